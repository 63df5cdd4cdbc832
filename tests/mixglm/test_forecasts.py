"""Prediction intervals, and forecasts of a unit from its own history."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.special import expit

from mixglm import BernoulliMixtureClassifier, GaussianMixtureRegressor, PoissonMixtureRegressor
from tests.mixglm.extended import EVERY, simulate
from tests.mixglm.helpers import fit


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_the_ends_are_quantiles_of_the_mixture(unit):
    data = simulate("gaussian", n_species=60, rows=3)
    model = GaussianMixtureRegressor(3).fit(data.X, data.y * unit, data.species, data.exposure)
    ends = model.predict_interval(data.X, *data.given[1:], level=0.9)
    means, spread = model.predict_components(data.X), model.scale_ / data.exposure[:, None] ** 0.5
    for end, tail in zip(ends.T, (0.05, 0.95), strict=True):
        below = stats.norm.cdf(end[:, None], means, spread) * model.responsibilities_[data.species]
        assert_allclose(below.sum(axis=1), tail, atol=1e-7)


def test_counts_have_the_intervals_of_scipy():
    rng = np.random.default_rng(0)
    x, trials = rng.normal(0, 3, (200, 1)), rng.integers(1, 500, 200)
    counts = PoissonMixtureRegressor(1).fit(x, rng.poisson(np.exp(x[:, 0])))
    assert_array_equal(
        counts.predict_interval(x).T, stats.poisson.interval(0.95, counts.predict(x))
    )
    events = BernoulliMixtureClassifier(1).fit(
        x, rng.binomial(trials, expit(x[:, 0])), trials=trials
    )
    expected = stats.binom.interval(0.95, trials, events.predict_proba(x)[:, 1])
    assert_array_equal(events.predict_interval(x, trials=trials).T, expected)
    with pytest.raises(ValueError, match="level must lie between"):
        counts.predict_interval(x, level=95)


@pytest.mark.parametrize(
    ("name", "levels"),
    [*((name, False) for name in EVERY), ("gaussian", True), ("poisson", True), ("gamma", True)],
)
def test_new_units_fall_in_the_intervals_that_their_history_gives(name, levels):
    options = {"groups": [0, 2], "species_sd": 0.4 * levels, "n_species": 30}
    data, new = simulate(name, rows=60, **options), simulate(name, 1, rows=40, **options)
    model = EVERY[name](2, species_levels=levels).fit(data.X, *data.given)
    columns = (new.X, new.y, new.species + 99, new.exposure)
    known = model.with_history(*(each[:600] for each in columns))
    X, y, *rest = (each[600:] for each in columns)
    lower, upper = known.predict_interval(X, *rest, level=0.8).T
    assert np.mean((lower < y) & (y < upper)) < 0.86
    assert np.mean((lower <= y) & (y <= upper)) > 0.74
    assert known.log_density(X, y, *rest).mean() > model.log_density(X, y, *rest).mean()


def test_a_history_gives_the_posteriors_of_classify_and_leaves_the_rest():
    data = simulate("poisson", n_species=60, rows=4)
    model, own = fit("poisson", data), np.flatnonzero(data.species == 7)[:2]
    before = model.predict(data.X, data.species, data.exposure)
    history = (data.X[own], data.y[own], [7, 7], data.exposure[own])
    shares = model.responsibilities_.copy()
    shares[7] = model.classify(*history).loc[7]
    expected = np.sum(
        model.predict_components(data.X, data.exposure) * shares[data.species], axis=1
    )
    known = model.with_history(*history).with_history(*history[:2], [99, 99], history[3])
    assert_allclose(known.predict(data.X, data.species, data.exposure), expected)
    assert_array_equal(model.predict(data.X, data.species, data.exposure), before)
    with pytest.raises(ValueError, match="A history belongs to a species"):
        model.with_history(*history[:2], exposure=1)
