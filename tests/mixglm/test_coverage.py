"""Intervals hold the truth as often as they say, or a warning says why they cannot."""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

from mixglm import GaussianMixtureRegressor, MixtureWarning, PoissonMixtureRegressor
from mixglm._estimators import refit
from mixglm.datasets import make_species_mixture
from mixglm.inference import coef_intervals, likelihood_ratio_test, weight_intervals
from tests.mixglm.helpers import simulate

sys.path.append(str(Path(__file__).parents[2] / "benchmarks"))
from interval_study import DESIGNS, intervals


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::mixglm.MixtureWarning")
@pytest.mark.parametrize(
    ("design", "terms", "n_tables"),
    [
        ("correlated neighbours", ["x1"], 150),
        ("survey, 10 units", ["intercept", "x0"], 100),
        ("survey, sampled by response", ["intercept", "x0"], 200),
    ],
)
def test_default_intervals_hold_92_to_98_times_in_100(design, terms, n_tables):
    table = pd.concat(intervals(DESIGNS[design], seed) for seed in range(n_tables))
    assert 0.92 <= table[table.term.isin(terms) & ~table.warned].holds.mean() <= 0.98


@pytest.mark.parametrize(("n_units", "is_warned"), [(1, True), (2, True), (4, True), (8, False)])
def test_a_surveyed_component_of_few_units_is_named(n_units, is_warned):
    model, rows, *_ = DESIGNS["survey, 1 units"].func(n_units, np.random.default_rng(1))
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        table = coef_intervals(model.fit(**rows), **rows)
    assert [str(each.message)[:29] for each in said] == [
        "Component 1 has too few units"
    ] * is_warned
    assert not (table.std_error < 0.02).any()
    assert table.std_error[2:].isna().all() == (n_units <= 2)
    assert ("too few units" in model.summary()) == is_warned


def test_equal_units_have_the_interval_of_their_means():
    y, unit = np.random.default_rng(0).normal(size=60), np.arange(60) // 10
    rows = np.zeros((60, 1)), y, unit
    peer = sm.OLS(y.reshape(6, 10).mean(axis=1), np.ones(6)).fit().conf_int()
    surveyed = GaussianMixtureRegressor(1).fit(*rows, survey_weight=3)
    dispersed = GaussianMixtureRegressor(1, dispersion="auto").fit(*rows)
    for table in (
        coef_intervals(surveyed, *rows, survey_weight=3),
        coef_intervals(dispersed, *rows),
    ):
        assert_allclose(table[["lower", "upper"]], peer, rtol=1e-4)


@pytest.mark.filterwarnings("error::mixglm.MixtureWarning")
def test_the_test_of_k_says_that_it_ignores_informative_weights():
    model, rows, *_ = DESIGNS["survey, sampled by response"](np.random.default_rng(0))
    with pytest.warns(MixtureWarning, match="rejects too often"):
        likelihood_ratio_test(model.fit(**rows), **rows, n=2)
    assert likelihood_ratio_test(model, **rows | {"survey_weight": 2}, n=2).p_value >= 1 / 3


@pytest.mark.parametrize("dispersion", ["auto", 6.0])
def test_dispersed_rows_leave_sure_weights_their_multinomial_errors(dispersion):
    data = make_species_mixture("gaussian", n_trees=10, autocorrelation=0.9, random_state=0)
    rows = data.X, data.y, data.species
    model = GaussianMixtureRegressor(3, dispersion=dispersion).fit(*rows)
    expected = np.sqrt(model.weights_ * (1 - model.weights_) / 30)
    assert_allclose(weight_intervals(model, *rows).std_error, expected, rtol=0.01)


def test_dependent_rows_widen_an_intercept_more_than_a_slope():
    rng, unit = np.random.default_rng(0), np.arange(4000) // 20
    x = rng.normal(size=(4000, 1))
    y = rng.normal(x[:, 0] + rng.normal(size=200)[unit])
    model = GaussianMixtureRegressor(1, dispersion="auto").fit(x, y, unit)
    peer = sm.OLS(y, sm.add_constant(x)).fit(cov_type="cluster", cov_kwds={"groups": unit})
    assert_allclose(coef_intervals(model, x, y, unit).std_error, peer.bse, rtol=0.01)


def test_after_the_lasso_the_intervals_are_those_of_the_unpenalised_fit():
    model, rows, *_ = DESIGNS["correlated neighbours"](np.random.default_rng(0))
    plain = GaussianMixtureRegressor(2, penalty=None).fit(**rows)
    expected, ends = coef_intervals(plain, **rows), ["lower", "upper"]
    assert_allclose(
        coef_intervals(model.fit(**rows), **rows, with_dropped=True)[ends],
        expected[ends],
        atol=1e-4,
    )
    selected = model.coef_table().selected
    assert not selected.all()
    assert_allclose(coef_intervals(model, **rows)[ends], expected[ends][selected], atol=1e-4)


def test_a_dropped_column_that_adds_nothing_costs_no_error():
    data = simulate("poisson")
    X = np.c_[data.X, np.ones(2700), data.species == 0]  # constant in all components, or in two
    model = PoissonMixtureRegressor(3).fit(X, data.y, data.species)
    table = coef_intervals(model, X, data.y, data.species, with_dropped=True)
    assert table.groupby("component").size().tolist() == [5, 4, 4]
    assert table.std_error.between(0, 1).all()


@pytest.mark.parametrize(
    ("n_rows", "limit", "holds"), [(12, 5, True), (11, 5, False), (12, 4, False)]
)
def test_without_room_for_the_dropped_terms_the_intervals_say_so(n_rows, limit, holds, monkeypatch):
    monkeypatch.setattr(refit, "_MAX_RESTORED", limit)
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n_rows, 5))
    model = GaussianMixtureRegressor(1, alpha=1.0).fit(X, rng.normal(5 * X[:, 0]))
    assert ("take the selection as known" in " ".join(model.summary().split())) != holds
