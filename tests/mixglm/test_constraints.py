"""Shared coefficients, equal scales and zeros, against a general optimiser and known truth."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize
from scipy.special import expit
from statsmodels.tools.numdiff import approx_hess

from mixglm import GaussianMixtureRegressor, PoissonMixtureRegressor
from mixglm.inference import bootstrap, coef_intervals, weight_intervals
from tests.mixglm import extended
from tests.mixglm.extended import EVERY, coefs_of, simulate
from tests.mixglm.helpers import draw


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["gaussian", "bernoulli", "poisson", "student_t", "gamma", "negative_binomial"]
)
def test_a_constrained_fit_is_the_optimum_of_the_naive_likelihood_and_has_its_errors(name):
    data = simulate(name, groups=[1, 2], n_species=100, rows=5)
    is_equal = name in ("gaussian", "student_t", "gamma")
    constraints = {"shared": ["a"], "zeros": {1: ["b"]}, "equal_scales": is_equal}
    model = EVERY[name](2, penalty=None, tol=1e-9, **constraints).fit(data.frame, *data.given)
    names = list(model.distributions_[0].parameters)
    full = np.c_[coefs_of(model), [list(each.parameters.values()) for each in model.distributions_]]
    place = np.arange(full.size).reshape(full.shape)
    place[1, [1, *[4] * is_equal]] = place[0, [1, *[4] * is_equal]]
    free = np.setdiff1d(place, place[1, 2])
    assert_allclose(full, full.ravel()[place])
    assert full[1, 2] == 0
    assert model.n_parameters_ == len(free) + 1

    def cost(point):
        values = np.zeros(full.size)
        values[free] = point[:-1]
        laws = [dict(zip(names, each[4:], strict=True)) for each in values[place]]
        prior = [point[-1], 1 - point[-1]]
        return -extended.log_likelihood(name, data, values[place][:, :4], laws, prior)

    point = np.r_[full.ravel()[free], model.weights_[0]]
    assert -cost(point) == pytest.approx(model.log_likelihood_)
    with np.errstate(all="ignore"):
        assert minimize(cost, point).fun > cost(point) - 1e-4
    errors = np.zeros(full.size + 1)
    errors[[*free, -1]] = np.sqrt(np.diag(np.linalg.inv(approx_hess(point, cost))))
    expected = np.delete(errors[place][:, :4].ravel(), 6)
    assert_allclose(coef_intervals(model, data.frame, *data.given).std_error, expected, rtol=5e-3)
    assert_allclose(
        weight_intervals(model, data.frame, *data.given).std_error, errors[-1], rtol=5e-3
    )


def table(family, n_species, rows, n_columns=4):
    """Two groups that share a slope of 0.5 on x0, and differ in level and on x1."""
    rng = np.random.default_rng(0)
    X, species = rng.normal(size=(n_species * rows, n_columns)), np.arange(n_species * rows) // rows
    eta = 0.5 * X[:, 0] + np.where(species % 2, 1 + 0.7 * X[:, 1], -0.5)
    return X, draw(family, eta, rng), species


@pytest.mark.slow
@pytest.mark.parametrize(
    "params",
    [{}, {"alpha": "cv_1se"}, {"alpha": 0.005}, {"search": "random"}, {"species_levels": True}],
    ids=str,
)
def test_the_lasso_keeps_or_drops_a_shared_column_for_all(family, params):
    rows = table(family, 20, 200)
    k = 2 if "species_levels" in params else range(1, 4)
    model = EVERY[family](k, shared=[0, 2], **params).fit(*rows)
    truth = np.array([[0.5, 0, 0, 0], [0.5, 0.7, 0, 0]])
    assert_array_equal(model.coef_ != 0, truth != 0)
    if params.get("alpha") != "cv_1se":  # which shrinks them far
        assert_allclose(model.coef_, truth, atol=0.25)
    assert model.coef_[0, 0] == model.coef_[1, 0]
    assert model.shared_alpha_ > 0


@pytest.mark.parametrize(
    "size",
    [(9000, 2, 4), (40, 50, 40), pytest.param((30_000, 1, 12), marks=pytest.mark.slow)],
    ids=str,
)
def test_constraints_hold_on_large_tables(size):
    constraints = {"shared": [0, 3], "equal_scales": True, "zeros": {1: [1]}}
    model = GaussianMixtureRegressor(2, **constraints).fit(*table("gaussian", *size))
    assert_allclose(model.coef_[:, :4], [[0.5, 0.7, 0, 0], [0.5, 0, 0, 0]], atol=0.06)
    assert model.scale_[0] == model.scale_[1] == pytest.approx(0.7, abs=0.03)


def test_a_given_penalty_on_a_shared_column_meets_its_optimality_condition():
    X, y, species = table("bernoulli", 20, 100)
    model = EVERY["bernoulli"](2, shared=[0], penalty="lasso", alpha=0.02, tol=1e-10)
    model.fit(X, y, species)
    residual = y[:, None] - expit(model.intercept_ + X @ model.coef_.T)
    slope = X[:, 0] @ np.sum(model.responsibilities_[species] * residual, axis=1)
    assert slope == pytest.approx(0.02 * len(y) * X[:, 0].std(), rel=1e-3)


def test_the_bootstrap_keeps_the_constraints():
    rows = table("poisson", 10, 30)
    model = PoissonMixtureRegressor(2, penalty=None, shared=[0], zeros={1: [1]}).fit(*rows)
    coefs = bootstrap(model, *rows, n=4).coefs
    assert_array_equal(coefs[:, 0, 1], coefs[:, 1, 1])
    assert not coefs[:, 1, 2].any()


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"shared": ["x9"]}, "shared names 'x9'"),
        ({"shared": [0], "solver": "glum"}, "glum has no shared"),
        ({"equal_scales": True}, "poisson family has no scale"),
        ({"zeros": [0]}, "zeros must be a mapping"),
        ({"zeros": {2: [0]}}, "zeros names component 2"),
        ({"zeros": {0: [0]}, "shared": [0]}, "both in shared and in zeros"),
        ({"trait_prior_sd": 0}, "trait_prior_sd must be"),
    ],
)
def test_mistakes_are_named(params, message):
    with pytest.raises(ValueError, match=message):
        PoissonMixtureRegressor(2, **params).fit(*table("poisson", 4, 10))


@pytest.mark.parametrize("name", ["gaussian", "bernoulli", "poisson"])
def test_a_common_intercept_is_the_optimum_of_the_naive_likelihood(name):
    rng, data = np.random.default_rng(0), simulate(name, n_species=40, rows=30)
    data.X = rng.uniform(0, 3, (1200, 1))
    data.y = draw(
        name, 0.3 + data.X[:, 0] * np.where(data.species % 2, 0.6, -0.6), rng, data.exposure
    )
    rows = (data.X, data.y, data.species, data.exposure)
    model = EVERY[name](2, shared=["intercept"], penalty=None, tol=1e-9).fit(*rows)
    scales = getattr(model, "scale_", [])

    def cost(point):
        laws = [{"scale": each} for each in point[4:]] or [{}, {}]
        prior = expit([point[3], -point[3]])
        return -extended.log_likelihood(name, data, point[[[0, 1], [0, 2]]], laws, prior)

    peer = minimize(cost, np.r_[0.3, -0.6, 0.6, 0, [0.7] * len(scales)])
    assert model.log_likelihood_ == pytest.approx(-peer.fun, abs=1e-4)
    assert model.intercept_[0] == model.intercept_[1] == pytest.approx(peer.x[0], abs=1e-3)
    assert model.n_parameters_ == len(peer.x)
    errors = np.sqrt(np.diag(np.linalg.inv(approx_hess(peer.x, cost))))
    assert_allclose(coef_intervals(model, *rows).std_error, errors[[0, 1, 0, 2]], rtol=3e-3)
    chosen = EVERY[name](range(1, 4), shared=["intercept"]).fit(*rows)
    assert (chosen.n_components_, np.ptp(chosen.intercept_)) == (2, 0)


def test_extra_zeros_leave_no_intercept_to_share():
    with pytest.raises(ValueError, match="its own extra zeros"):
        EVERY["zero_inflated_poisson"](1, shared=["intercept"]).fit(np.eye(4), [0, 1, 2, 3])
