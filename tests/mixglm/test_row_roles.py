"""Offsets, trials and survey weights."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.special import expit, logsumexp
from sklearn import config_context
from sklearn.model_selection import cross_val_score

from mixglm import BernoulliMixtureClassifier, GaussianMixtureRegressor, MixtureWarning
from mixglm.inference import bootstrap, coef_intervals, quantile_residuals, weight_intervals
from tests.mixglm.extended import EVERY, coefs_of, draw, simulate

GLMS = {
    "gaussian": sm.families.Gaussian(),
    "bernoulli": sm.families.Binomial(),
    "poisson": sm.families.Poisson(),
    "gamma": sm.families.Gamma(sm.families.links.Log()),
    "tweedie": sm.families.Tweedie(var_power=1.5),
}


@pytest.mark.parametrize("name", GLMS)
def test_an_offset_is_that_of_statsmodels(name):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(500, 1))
    offset = 1 + rng.normal(0.5 * x[:, 0], 0.3)
    y = draw(name, offset - 1 + 0.5 * x[:, 0], rng, 1.0)
    model = EVERY[name](1, penalty=None, tol=1e-10).fit(x, y, offset=offset)
    peer = sm.GLM(y, sm.add_constant(x), GLMS[name], offset=offset).fit(tol=1e-12)
    assert_allclose(coefs_of(model)[0], peer.params, atol=1e-5)
    assert_allclose(model.predict_components(x, offset=offset)[:, 0], peer.mu, atol=1e-3, rtol=1e-4)
    with pytest.warns(MixtureWarning, match="fitted with offset"):
        model.predict(x)
    with pytest.raises(ValueError, match="fitted with offset"):
        model.score(x, y)


@pytest.mark.parametrize("levels", [False, pytest.param(True, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", EVERY)
def test_an_offset_along_a_column_only_moves_its_slope(name, levels):
    data = simulate(name, groups=[1, 2], n_species=10, rows=80, species_sd=0.3 * levels)
    X, params = (
        data.frame.assign(known=3 + 0.4 * data.frame.a),
        {"species_levels": levels, "penalty": None},
    )
    plain = EVERY[name](2, **params).fit(data.frame, *data.given)
    model = EVERY[name](2, offset_column="known", **params).fit(X, *data.given)
    assert model.log_likelihood_ == pytest.approx(plain.log_likelihood_, abs=0.02)
    assert_allclose(coefs_of(model) + np.array([3, 0.4, 0, 0]), coefs_of(plain), atol=0.02)
    errors = [
        coef_intervals(*each, *data.given).std_error for each in [(model, X), (plain, data.frame)]
    ]
    assert_allclose(*errors, rtol=0.03)


@pytest.fixture(scope="module")
def counted():
    rng = np.random.default_rng(0)
    X, trials = rng.normal(size=(200, 2)), rng.integers(10, 40, 200)
    p = expit(np.where(np.arange(200) % 2, 1.5, -1.5) + 0.5 * X[:, 0])
    return X, rng.binomial(trials, p), trials


def test_events_in_trials_need_no_species(counted):
    X, y, trials = counted
    model = BernoulliMixtureClassifier(range(1, 4)).fit(X, y, trials=trials)
    assert_allclose(coefs_of(model), [[-1.5, 0.5, 0], [1.5, 0.5, 0]], atol=0.15)
    chances = expit(model.intercept_ + X @ model.coef_.T)
    rows = logsumexp(stats.binom.logpmf(y[:, None], trials[:, None], chances), 1, model.weights_)
    assert_allclose(model.log_density(X, y, trials=trials), rows)
    assert model.log_likelihood_ == pytest.approx(rows.sum())
    table = model.selection_.query("selected")
    assert model.information_criterion(X, y, trials=trials) == pytest.approx(table.icl.item())
    drawn, _ = model.sample(X, trials=trials, random_state=0)
    for each in (y, drawn):
        assert stats.kstest(quantile_residuals(model, X, each, trials=trials), "norm").pvalue > 0.01


def test_events_as_weighted_rows_without_species_are_sent_to_trials(counted):
    X, y, trials = counted
    model, weight = BernoulliMixtureClassifier(range(1, 4)), np.r_[y, trials - y]
    with pytest.warns(MixtureWarning, match="not identifiable.*or trials if they count events"):
        model.fit(np.r_[X, X], np.repeat([1, 0], 200), sample_weight=weight)


@pytest.mark.parametrize("params", [{}, {"alpha": "cv_1se"}, {"species_levels": True}], ids=str)
def test_trials_are_their_bernoulli_rows_with_the_binomial_coefficients(counted, params):
    (X, y, trials), species = counted, np.arange(200) % 20
    model = BernoulliMixtureClassifier(2, trials_column=2, **params).fit(
        np.c_[X, trials], y, species
    )
    rows = (
        np.r_[X, X],
        np.repeat([1, 0], 200),
        np.r_[species, species],
        None,
        np.r_[y, trials - y],
    )
    peer = BernoulliMixtureClassifier(2, **params).fit(*rows)
    orderings = np.sum(stats.binom.logpmf(y, trials, 0.5) + trials * np.log(2))
    assert_array_equal(model.coef_ != 0, peer.coef_ != 0)
    if "alpha" not in params:  # the folds differ
        assert model.log_likelihood_ == pytest.approx(peer.log_likelihood_ + orderings, abs=0.01)
        errors = coef_intervals(model, np.c_[X, trials], y, species).std_error
        assert_allclose(errors, coef_intervals(peer, *rows).std_error, rtol=0.01)
    every_count = model.log_density(np.tile([1, 0, 12], (13, 1)), np.arange(13), np.full(13, 99))
    assert np.exp(every_count).sum() == pytest.approx(1, abs=1e-4)


def test_trials_are_routed_and_resampled(counted):
    X, y, trials = counted
    by_column = BernoulliMixtureClassifier(2, trials_column=2)
    folds = [(np.arange(100), np.arange(100, 200))]
    with config_context(enable_metadata_routing=True):
        routed = cross_val_score(
            BernoulliMixtureClassifier(2), X, y, cv=folds, params={"trials": trials}
        )
    assert_allclose(routed, cross_val_score(by_column, np.c_[X, trials], y, cv=folds))
    rows = (by_column.fit(np.c_[X, trials], y), np.c_[X, trials], y)
    errors = bootstrap(*rows, n=20).coef_table().std_error[0]
    assert errors == pytest.approx(coef_intervals(*rows).std_error[0], rel=0.5)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"trials": 2}, "from 0 to the row's trials: row 3"),
        ({"trials": [3, 0, 3, 3]}, "trials must be positive: row 1"),
        ({"trials": 3.5}, "whole numbers: row 0"),
        ({}, "If it counts events, pass trials"),
        ({"trials": 3, "offset": [0, 0, np.nan, 0]}, "offset contains NaN or infinity: row 2"),
        ({"trials": 3, "survey_weight": [1, -1, 1, 1]}, "survey_weight must not be negative"),
        ({"trials": 3, "survey_weight": [1, 1, 1, 2], "species": list("aabb")}, "species 'b'"),
    ],
)
def test_mistakes_are_located(given, message):
    with pytest.raises(ValueError, match=message):
        BernoulliMixtureClassifier(1).fit(np.eye(4), [0, 1, 2, 3], **given)


@pytest.mark.parametrize("params", [{}, {"alpha": "cv"}, {"species_levels": True}], ids=str)
def test_survey_weights_undo_the_design_whatever_their_scale(params):
    data = simulate(
        "poisson",
        groups=[0, 2],
        n_species=80,
        rows=20,
        species_sd=0.2 * ("species_levels" in params),
    )
    weight = np.where(data.labels == 0, 3.0, 1.0)[data.species]
    model, scaled = (
        EVERY["poisson"](range(1, 4), survey_weight_column="w", **params).fit(
            data.frame.assign(w=factor * weight), *data.given
        )
        for factor in (1, 1024)
    )
    assert_allclose(model.weights_, [0.75, 0.25], atol=0.01)
    pd.testing.assert_frame_equal(model.selection_, scaled.selection_)
    rows = (data.frame.assign(w=weight), *data.given)
    assert model.information_criterion(*rows) == pytest.approx(model.selection_.icl[1], abs=0.1)
    # The ratio estimator's variance: 40 units each of weight 3 and 1, which add up to 160.
    expected = np.sqrt(40 * (3 * 0.25) ** 2 + 40 * 0.75**2) / 160
    assert_allclose(weight_intervals(model, *rows).std_error, expected, rtol=0.03)


def test_survey_weights_give_the_sandwich_errors_of_weighted_least_squares():
    rng = np.random.default_rng(0)
    X, weight = rng.normal(size=(300, 2)), rng.lognormal(size=300) * (np.arange(300) > 4)
    y = rng.normal(X[:, 0], 1 + X[:, 1] ** 2)
    model = GaussianMixtureRegressor(1, penalty=None).fit(X, y, survey_weight=weight)
    peer = sm.WLS(y[5:], sm.add_constant(X[5:]), weights=weight[5:]).fit(cov_type="HC0")
    table = coef_intervals(model, X, y, survey_weight=weight)
    assert_allclose(table.coef, peer.params, rtol=1e-4)
    # The sandwich, divided by the share of it that rows of equal variance would show.
    design, pull = peer.model.exog, peer.model.pinv_wexog * np.sqrt(weight[5:])
    expected = (
        pull**2 @ np.sum((np.eye(295) - design @ pull) ** 2, axis=1) / np.sum(pull**2, axis=1)
    )
    assert (table.std_error > peer.bse).all()
    assert_allclose(table.std_error, peer.bse / np.sqrt(expected), rtol=0.02)
    resampled = bootstrap(model, X, y, survey_weight=weight, n=60).coef_table()
    assert_allclose(resampled.std_error, peer.bse, rtol=0.3)
    with pytest.raises(ValueError, match="fitted with survey_weight"):
        coef_intervals(model, X, y)
