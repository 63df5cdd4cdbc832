"""Random slopes, against statsmodels' mixed model, the dense likelihood and known truth."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import logsumexp

from mixglm import GaussianMixtureRegressor
from mixglm.inference import bootstrap, coef_intervals, quantile_residuals

GROUPS = [[10, -1], [10, 1.5], [16, 1.5]]


def curves(means, seed=0, n_units=120):
    """Uneven histories at uneven times; z has a fixed effect and a random one."""
    rng = np.random.default_rng(seed)
    unit = np.arange(n_units).repeat(rng.integers(4, 10, n_units))
    own = rng.multivariate_normal([0, 0], [[1, 0.09], [0.09, 0.09]], n_units)
    intercept, slope = (own + np.array(means)[np.arange(n_units) % len(means)])[unit].T
    t, z = rng.uniform(0, 6, len(unit)), rng.normal(size=len(unit))
    y = rng.normal(intercept + slope * t + z * rng.normal(0.5, 0.5, n_units)[unit], 0.8)
    return pd.DataFrame({"id": unit, "t": t, "z": z, "y": y})


def mixture(n_components, **params):
    usual = {"formula": "y ~ t + z | id", "random_slopes": ["t", "z"]}
    return GaussianMixtureRegressor(n_components, **usual | params)


@pytest.mark.parametrize("slopes", [["t"], ["t", "z"]])
def test_one_component_is_the_mixed_model_of_statsmodels(slopes):
    table = curves([[10, 1]])
    model = mixture(1, random_slopes=slopes, penalty=None).fit(table)
    peer = smf.mixedlm("y ~ t + z", table, groups="id", re_formula="+".join(slopes))
    peer = peer.fit(reml=False, gtol=1e-8)
    assert model.log_likelihood_ == pytest.approx(peer.llf, abs=1e-4)
    assert model.selection_.bic[0] == pytest.approx(peer.bic, abs=1e-3)
    assert model.scale_[0] ** 2 == pytest.approx(peer.scale, rel=1e-3)
    assert_allclose(model.random_cov_[0], peer.cov_re, atol=1e-3)
    own = np.c_[model.levels_, model.slopes_[:, 0]]
    assert_allclose(own, pd.DataFrame(peer.random_effects).T, atol=1e-3)
    assert_allclose(model.predict(table), peer.fittedvalues, atol=1e-3)
    found = coef_intervals(model, table)
    assert_allclose(found[["refit", "std_error"]], np.c_[peer.fe_params, peer.bse_fe], rtol=2e-3)
    model.fit(table.assign(t=2000 - 12 * table.t))
    assert model.log_likelihood_ == pytest.approx(peer.llf, abs=1e-4)


@pytest.mark.parametrize(
    "params", [{}, {"equal_scales": True}, {"alpha": "cv"}, {"shared": ["z"]}], ids=str
)
def test_the_likelihood_is_that_of_dense_normal_laws(params):
    table = curves(GROUPS[:2], n_units=40)
    table["y"] *= np.where(table.id % 2, 4, 1)  # so that the two differ in spread
    years = np.resize([1.0, 2.0, 0.5], len(table))
    model = mixture(2, **params).fit(table, exposure=years)
    total = 0.0
    for _, own in table.groupby("id"):
        Z, noise = np.c_[np.ones(len(own)), own.t, own.z], np.diag(1 / years[own.index])
        laws = zip(
            np.c_[model.intercept_, model.coef_], model.random_cov_, model.scale_, strict=True
        )
        each = [
            stats.multivariate_normal.logpdf(own.y, Z @ b, Z @ D @ Z.T + s**2 * noise)
            for b, D, s in laws
        ]
        total += logsumexp(each, b=model.weights_)
    assert_allclose([model.log_likelihood_, model.selection_.log_likelihood[0]], total)
    assert model.score(table.assign(id=table.id + 99), exposure=years) == pytest.approx(
        total / len(table)
    )
    assert np.allclose(*model.random_cov_) == model.equal_scales_ == ("equal_scales" in params)
    n_tied = 7 * ("equal_scales" in params) + ("shared" in params)
    assert model.n_parameters_ == 17 + np.count_nonzero(model.coef_) - n_tied
    assert model.labels_.tolist() == [0, 1] * 20


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::mixglm.MixtureWarning")
@pytest.mark.parametrize("k", [1, 3])
def test_the_number_of_groups_is_found_in_nine_tables_of_ten(k):
    model = mixture(range(1, k + 2), random_slopes=["t"], formula="y ~ t | id")
    assert sum(model.fit(curves(GROUPS[:k], s)).n_components_ == k for s in range(10)) >= 9
    assert k > 1 or model.set_params(random_slopes=None).fit(curves(GROUPS[:1])).n_components_ > 1


def test_a_new_unit_is_forecast_by_the_conditional_normal_law():
    model, new = mixture(1).fit(curves([[10, 1]])), curves([[10, 1]], 1, 1).assign(id=999)
    Z = np.c_[np.ones(len(new)), new.t, new.z]
    mean = Z @ np.r_[model.intercept_, model.coef_[0]]
    joint = Z @ model.random_cov_[0] @ Z.T + model.scale_[0] ** 2 * np.eye(len(new))
    pull = np.linalg.solve(joint[:-1, :-1], joint[-1, :-1])
    centre = mean[-1] + pull @ (new.y - mean)[:-1]
    law = stats.norm(centre, np.sqrt(joint[-1, -1] - pull @ joint[-1, :-1]))
    known = pickle.loads(pickle.dumps(model.with_history(new[:-1])))
    assert known.predict(new[-1:]) == pytest.approx(centre)
    assert_allclose(known.predict_interval(new[-1:], level=0.8)[0], law.interval(0.8))
    assert_allclose(
        model.predict_interval(new[-1:])[0],
        stats.norm.interval(0.95, mean[-1], joint[-1, -1] ** 0.5),
    )


@pytest.mark.slow
def test_draws_residuals_and_the_bootstrap_know_of_the_slopes():
    table = curves([[10, 1]], n_units=1000)
    model, unseen = mixture(1).fit(table), table.assign(id=table.id + 1000)
    drawn = unseen.assign(y=model.sample(unseen, random_state=0)[0])
    noise = np.sqrt(
        np.diag(model.random_cov_[0]) + np.array([0.6, 0.05, 0.15])
    )  # of a unit's own fit
    gaps = mixture(1).fit(drawn).random_cov_[0] - model.random_cov_[0]
    assert (np.abs(gaps) < 3 * np.outer(noise, noise) * np.sqrt(2 / 1000)).all()
    assert stats.kstest(quantile_residuals(model, drawn), "norm").statistic < 0.035
    errors = bootstrap(model, table, n=30).coef_table().std_error
    assert_allclose(errors, coef_intervals(model, table).std_error, rtol=0.4)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"formula": "y ~ t + z"}, "random_slopes needs species"),
        ({"random_slopes": ["age"]}, "random_slopes names 'age'"),
        ({"tree_column": "id"}, "cannot be joined with tree_column"),
        ({"solver": "glum"}, "glum has no random"),
        ({"formula": "y ~ t + (1 + t | id)"}, r"random_slopes=\['t'\]"),
        ({"formula": "y ~ poly(t, 5) + z | id"}, "6 terms; at most 5"),
    ],
)
def test_mistakes_are_named(params, message):
    with pytest.raises(ValueError, match=message):
        mixture(1, **params).fit(curves([[10, 1]], n_units=10))


def test_five_slopes_are_fitted():
    model = mixture(1, formula="y ~ poly(t, 4) + z | id", tol=1e-3).fit(
        curves([[10, 1]], n_units=40)
    )
    assert model.random_cov_.shape == (1, 6, 6)
    assert model.scale_[0] == pytest.approx(0.8, rel=0.25)
