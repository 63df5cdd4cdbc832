"""A unit's frequency is the unit given so many times."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import expit

from mixglm import BernoulliMixtureClassifier, MixtureWarning, PoissonMixtureRegressor
from mixglm.inference import bootstrap, coef_intervals, likelihood_ratio_test, weight_intervals
from tests.mixglm.helpers import ESTIMATORS, simulate


def test_patterns_of_answers_give_the_fit_of_flexmix():
    # stepFlexmix(cbind(y, 1 - y) ~ x | id, weights = ~ f, k = 2,
    #             model = FLXMRglm(family = "binomial"))
    rng, x = np.random.default_rng(0), np.arange(5)
    is_high = rng.random(1000)[:, None] < 0.4
    events = rng.random((1000, 5)) < np.where(is_high, expit(1 + 0.3 * x), expit(-1.5 + 0.1 * x))
    patterns, counts = np.unique(events, axis=0, return_counts=True)
    rows = np.tile(x, len(counts))[:, None], patterns.ravel(), np.arange(len(counts)).repeat(5)
    model = BernoulliMixtureClassifier(range(1, 6), penalty=None)
    model.fit(*rows, frequency=counts.repeat(5))
    assert model.log_likelihood_ == pytest.approx(-3019.54, abs=0.01)
    assert_allclose(model.weights_, [0.639, 0.361], atol=1e-3)
    errors = bootstrap(model, *rows, frequency=counts.repeat(5), n=40).coef_table().std_error
    assert_allclose(
        errors, coef_intervals(model, *rows, frequency=counts.repeat(5)).std_error, rtol=0.4
    )


def repeated(data, counts):
    copies = [
        (np.flatnonzero(data.species == s), s + 100 * i)
        for s, n in enumerate(counts)
        for i in range(n)
    ]
    rows = np.concatenate([own for own, _ in copies])
    return data.X[rows], data.y[rows], np.concatenate([[name] * len(own) for own, name in copies])


@pytest.mark.filterwarnings("ignore::mixglm.MixtureWarning")
@settings(max_examples=10)
@given(st.sampled_from(list(ESTIMATORS)), st.integers(0, 1000), st.booleans())
def test_a_frequency_is_a_repeated_unit(family, seed, levels):
    data = simulate(family, seed, rows=40)
    counts = np.r_[0, np.random.default_rng(seed).integers(1, 4, 17)]
    rows, frequency = (data.X, data.y, data.species), {"frequency": counts[data.species]}
    k, whole = 1 if levels else 3, repeated(data, counts)
    model = ESTIMATORS[family](k, species_levels=levels).fit(*rows, **frequency)
    peer = ESTIMATORS[family](k, species_levels=levels).fit(*whole)
    assert model.log_likelihood_ == pytest.approx(peer.log_likelihood_, abs=0.02)
    assert model.information_criterion(*rows, **frequency) == pytest.approx(
        peer.selection_.icl[0], abs=0.1
    )
    unseen = model.score(data.X, data.y, data.species + 0.5, **frequency)
    assert unseen == pytest.approx(peer.log_likelihood_ / len(whole[1]), abs=1e-4)
    for intervals in (coef_intervals, weight_intervals):
        assert_allclose(
            intervals(model, *rows, **frequency).upper, intervals(peer, *whole).upper, atol=5e-3
        )


def test_the_test_of_k_simulates_every_copy():
    data, counts = simulate("gaussian", n_species=6, rows=10), np.array([1, 2, 3, 1, 2, 0])
    rows, frequency = (data.X, data.y, data.species), counts[data.species]
    model = ESTIMATORS["gaussian"](1).fit(*rows, frequency=frequency)
    found = likelihood_ratio_test(model, *rows, frequency=frequency, n=2)
    peer = likelihood_ratio_test(model, *repeated(data, counts), frequency=1, n=2)
    assert found.statistic == pytest.approx(peer.statistic, abs=0.1)
    with pytest.raises(ValueError, match="frequency must be whole numbers"):
        likelihood_ratio_test(model, *rows, frequency=frequency / 2)
    with pytest.raises(ValueError, match="frequency belongs to a whole species"):
        model.fit(*rows, frequency=np.arange(60))


@pytest.mark.parametrize("role", ["sample_weight", "frequency"])
def test_inference_does_not_forget_how_often_a_row_counts(role):
    rng = np.random.default_rng(0)
    y, counts = np.unique(rng.poisson(np.where(rng.random(500) < 0.8, 1.8, 9)), return_counts=True)
    X = np.zeros((len(y), 1))
    model = PoissonMixtureRegressor(2, penalty=None).fit(X, y, **{role: counts})
    for call in (coef_intervals, weight_intervals, lambda *rows: bootstrap(*rows, n=2)):
        with pytest.warns(MixtureWarning, match=f"fitted with {role} but none is given"):
            call(model, X, y)
    table = coef_intervals(model, X, y, **{role: counts})
    assert_allclose(table.refit, table.coef, atol=1e-3)
