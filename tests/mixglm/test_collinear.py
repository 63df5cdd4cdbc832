"""A column's origin and units change no fit, even through its powers."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse

from mixglm import GaussianMixtureRegressor, MixtureWarning
from mixglm._data import collinear
from mixglm.inference import coef_intervals
from tests.mixglm.helpers import ESTIMATORS, draw, simulate

pytestmark = pytest.mark.filterwarnings("error::mixglm.MixtureWarning")
families = st.sampled_from(list(ESTIMATORS))
factors = st.builds(
    lambda sign, power: sign * 10**power, st.sampled_from([-1, 1]), st.floats(-8, 8)
)
CUBIC = "y ~ t + I(t^2) + I(t^3) + noise | id"


def curves(family="gaussian", seed=0, origin=0.0):
    rng, unit = np.random.default_rng(seed), np.arange(1200) // 40
    t = np.tile(np.arange(10) - 4.5, 120)
    eta = np.where(unit % 2, 0.05 * t**3 - 0.7 * t, 0.1 * t**2 - 1)
    columns = {"y": draw(family, eta, rng), "t": t + origin, "noise": rng.normal(size=1200)}
    return pd.DataFrame(columns).assign(id=unit)


@given(families, st.integers(0, 999), factors, st.floats(-1e7, 1e7), st.booleans())
def test_any_affine_change_of_a_column_leaves_the_likelihood(family, seed, factor, shift, grouped):
    data = simulate(family, seed, n_species=9, rows=30)
    species = data.species if grouped or family == "bernoulli" else None
    model = ESTIMATORS[family](3, penalty=None)
    moved = data.X.copy()
    moved[:, seed % 3] = (moved[:, seed % 3] + shift) * factor
    with np.testing.suppress_warnings() as quiet:
        quiet.filter(MixtureWarning)
        before, after = (model.fit(X, data.y, species).log_likelihood_ for X in (data.X, moved))
    assert after == pytest.approx(before, abs=1e-3)


@given(families, st.integers(0, 999), factors, st.floats(-5000, 5000))
def test_so_it_does_when_the_formula_takes_its_powers(family, seed, factor, shift):
    table, model = curves(family, seed), ESTIMATORS[family](2, formula=CUBIC, penalty=None)
    before = model.fit(table).log_likelihood_
    after = model.fit(table.assign(t=(table.t + shift) * factor)).log_likelihood_
    assert after == pytest.approx(before, abs=1e-3)


@pytest.mark.parametrize("origin", [100, 500, 2014.5])  # on both sides of what counts as tangled
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix])
def test_powers_of_years_have_the_estimates_and_errors_of_least_squares(origin, form):
    table = curves().query("id % 2 == 1")
    peer = sm.OLS(table.y, np.vander(table.t, 4, True)).fit()
    X = form(np.vander(table.t + origin, 4, True)[:, 1:])
    solver = "glum" if sparse.issparse(X) else "gram"
    model = GaussianMixtureRegressor(1, penalty=None, solver=solver).fit(X, table.y)
    assert_allclose(model.predict(X), peer.fittedvalues, atol=1e-3)
    last = coef_intervals(model, X, table.y).iloc[-1]
    assert_allclose([last.lower, last.upper], peer.conf_int().iloc[-1], rtol=1e-3)


@pytest.mark.parametrize(
    "params", [{}, {"signs": {"I(t^3)": 1}}, {"shared": ["noise"]}, {"alpha": "cv"}], ids=str
)
def test_the_lasso_keeps_a_true_cubic_in_years_and_drops_a_false_one(params):
    model = GaussianMixtureRegressor(2, formula=CUBIC, **params).fit(curves(origin=2014.5))
    free = GaussianMixtureRegressor(2, formula=CUBIC, penalty=None).fit(curves())
    assert model.log_likelihood_ > free.log_likelihood_ - 5
    assert_allclose(model.coef_[:, 2], [0, 0.05], atol=0.005)
    assert "alpha" in params or not (model.coef_[:, 3].any() or model.coef_[0, 2])


def test_a_sum_that_was_rounded_is_dropped_by_the_lasso():
    data = simulate("gaussian")
    X = np.c_[data.X, (data.X[:, 0] + data.X[:, 1]).round(6)]
    model = GaussianMixtureRegressor(3).fit(X, data.y, data.species)
    assert np.abs(model.coef_).max() < 1


@pytest.mark.parametrize(
    ("params", "origin"),
    [
        ({"signs": {"I(t^2)": 1, "I(t^3)": 1}}, 2014.5),
        ({"shared": ["intercept"]}, 2014.5),
        ({}, 1e9),
        ({"formula": "y ~ t + I(t^2) + I(t^3) + I(t^4) + I(t^5) + I(t^6) | id"}, 2014.5),
    ],
)
def test_what_cannot_be_told_apart_is_named(params, origin):
    model = GaussianMixtureRegressor(1, **{"formula": CUBIC, "penalty": None} | params)
    with pytest.warns(MixtureWarning, match="too nearly collinear.*Centre"):
        model.fit(curves(origin=origin))


@pytest.mark.parametrize("limit", [4, 5])
def test_among_too_many_columns_to_compare_the_uncentred_ones_still_are(limit, monkeypatch):
    monkeypatch.setattr(collinear, "MAX_COLUMNS", limit)
    model = GaussianMixtureRegressor(2, formula=CUBIC, penalty=None)
    centred, raw = (model.fit(curves(origin=each)).log_likelihood_ for each in (0, 2014.5))
    assert raw == pytest.approx(centred, abs=1e-3)


def test_a_sparse_column_far_from_zero_keeps_its_effect():
    data = simulate("poisson")
    model = ESTIMATORS["poisson"](3, penalty=None)
    expected = model.fit(data.X, data.y, data.species).log_likelihood_
    model.set_params(solver="glum").fit(sparse.csr_matrix(data.X + 1e7), data.y, data.species)
    assert model.log_likelihood_ == pytest.approx(expected, abs=1e-3)
