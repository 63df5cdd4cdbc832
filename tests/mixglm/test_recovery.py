"""Known simulated truth comes back."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from mixglm.datasets import make_species_mixture
from mixglm.metrics import i1_score, i2_score
from tests.mixglm.helpers import ESTIMATORS, INTERCEPTS, SLOPES, draw, fit, simulate


@pytest.mark.parametrize("params", [{}, {"search": "random"}, {"alpha": "cv_1se"}], ids=str)
def test_groups_their_number_and_their_covariates(family, params):
    data = simulate(family, rows=400, with_exposure=True)
    model = fit(family, data, range(1, 6), **params)
    assert model.selection_.n_components.tolist() == [1, 2, 3, 4, 5]
    assert model.n_components_ == model.selection_.n_components[model.selection_.icl.idxmin()] == 3
    assert_array_equal(model.labels_, data.labels)
    assert_array_equal(model.coef_ != 0, SLOPES != 0)
    assert model.converged_
    if "alpha" not in params:
        assert_allclose(model.coef_, SLOPES, atol=0.12)
        assert_allclose(model.intercept_, INTERCEPTS, atol=0.12)


def test_cross_validation_keeps_every_true_slope(family):
    assert_allclose(fit(family, simulate(family, rows=400), alpha="cv").coef_, SLOPES, atol=0.12)


def test_new_species_are_classified_without_refitting(family):
    model, new = fit(family, simulate(family)), simulate(family, seed=5)
    posterior = model.classify(new.X, new.y, species=new.species + 100)
    assert posterior.index.tolist() == list(range(100, 118))
    assert_array_equal(posterior.idxmax(axis=1), new.labels)


@pytest.mark.parametrize("n", [400, 30_000])
def test_crossing_lines_with_each_row_its_own_unit(n):
    rng = np.random.default_rng(0)
    X, slope = rng.normal(size=(n, 8)), rng.choice([-2.0, 2.0], n, p=[0.3, 0.7])
    model = ESTIMATORS["gaussian"](range(1, 4)).fit(X, rng.normal(slope * X[:, 0], 0.5))
    order = model.coef_[:, 0].argsort()
    assert_allclose(model.coef_[order, 0], [-2, 2], atol=3 / np.sqrt(n))
    assert_allclose(model.weights_[order], [0.3, 0.7], atol=1.5 / np.sqrt(n))
    assert model.responsibilities_.shape == (n, 2)


def test_counts_with_each_of_many_rows_its_own_unit():
    data = simulate("poisson", rows=2000)
    model = ESTIMATORS["poisson"](3, penalty=None).fit(data.X, data.y)
    assert_allclose(model.coef_, SLOPES, atol=0.1)


@pytest.mark.parametrize("alpha", ["bic", "cv", 0.01])
def test_both_solvers_agree(family, alpha):
    data = simulate(family, rows=60, with_exposure=True)
    gram, glum = (fit(family, data, alpha=alpha, n_folds=3, solver=s) for s in ("gram", "glum"))
    assert (gram.solver_, glum.solver_) == ("gram", "glum")
    assert_allclose(glum.coef_, gram.coef_, atol=1e-3)
    assert glum.log_likelihood_ == pytest.approx(gram.log_likelihood_, abs=0.01)


def test_a_sparse_design_gives_the_dense_fit(family):
    data = simulate(family)
    data.X[np.abs(data.X) < 0.7] = 0
    dense = fit(family, data, alpha=0.005)
    data.X = sparse.csc_array(data.X)
    assert_allclose(fit(family, data, alpha=0.005).coef_, dense.coef_)
    model = fit(family, data, alpha=0.005, solver="glum")
    assert_allclose(model.coef_, dense.coef_, atol=1e-3)
    assert model.score(data.X, data.y, data.species) == pytest.approx(
        dense.score(data.X, data.y, data.species), abs=1e-4
    )


def test_a_large_sparse_design_goes_through_glum():
    X = sparse.random_array((20_000, 80), density=0.02, random_state=0).tocsr()
    species = np.arange(20_000) % 10
    y = np.random.default_rng(0).normal(np.where(species < 5, 3, -3) * (X @ np.eye(80)[7]))
    model = ESTIMATORS["gaussian"](2).fit(X, y, species)
    assert model.solver_ == "glum"
    assert_allclose(model.coef_, np.outer([-3, 3], np.eye(80)[7]), atol=0.4)


@pytest.mark.parametrize(("family", "rows"), [("gaussian", 40), ("poisson", 120)])
@pytest.mark.slow
def test_five_hundred_columns(family, rows):
    rng = np.random.default_rng(0)
    species = np.repeat(np.arange(20), rows)
    X, coef = rng.normal(size=(len(species), 500)), np.zeros((2, 500))
    coef[0, [3, 250]], coef[1, [250, 499]] = [0.7, 0.6], [-0.6, 0.7]
    y = draw(family, species % 2 + np.sum(X * coef[species % 2], axis=1), rng)
    model = ESTIMATORS[family]([1, 2]).fit(X, y, species)
    assert model.solver_ == "glum"
    assert_array_equal(model.labels_, np.arange(20) % 2)
    assert_allclose(model.coef_, coef, atol=0.15)
    assert np.count_nonzero(model.coef_) <= 10


def test_estimated_dispersion_stops_autocorrelation_from_buying_components():
    data = make_species_mixture(autocorrelation=0.9, random_state=0)
    data.exposure = None
    plain, robust = (fit("gaussian", data, range(1, 8), dispersion=d) for d in (1, "auto"))
    assert plain.n_components_ > robust.n_components_ == 3
    assert 3 < robust.dispersion_ < 10  # a slope's variance is inflated 3.5 times, a mean's 9.6
    assert i1_score(data.labels, robust.labels_) == i2_score(data.labels, robust.labels_) == 1


def test_independent_rows_have_no_dispersion(family):
    assert (
        fit(family, simulate(family, n_species=90), range(1, 6), dispersion="auto").dispersion_
        < 1.3
    )
