"""Awkward data gives a finite, sensible fit, or a message that names the cause."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import ConvergenceWarning, NotFittedError

from mixglm import MixtureWarning
from tests.mixglm.helpers import ESTIMATORS, SLOPES, draw, fit, simulate


def assert_finite(model):
    for values in (model.coef_, model.intercept_, model.responsibilities_, model.selection_.icl):
        assert np.isfinite(values).all()
    assert model.weights_.sum() == pytest.approx(1)


@pytest.mark.parametrize("family", ["bernoulli", "poisson"])
@pytest.mark.parametrize("alpha", ["bic", "cv"])
def test_nearly_all_zeros(family, alpha):
    data = simulate(family)
    data.y = (np.arange(len(data.y)) < 2).astype(int)
    model = fit(family, data, range(1, 5), alpha=alpha)
    assert model.n_components_ == 1
    predict = getattr(model, "predict_components", None)
    assert predict(data.X).sum() == pytest.approx(2, rel=1e-3)


@pytest.mark.parametrize(
    ("family", "cause"), [("bernoulli", "one class"), ("poisson", "zero on every row")]
)
def test_no_events_at_all(family, cause):
    data = simulate(family)
    data.y[:] = 0
    with pytest.raises(ValueError, match=cause):
        fit(family, data)


@pytest.mark.parametrize("value", [0.0, 0.1, 3e8])
def test_a_constant_gaussian_response(value):
    data = simulate("gaussian")
    data.y[:] = value
    with pytest.warns(MixtureWarning, match="variance of component 0 collapsed"):
        model = fit("gaussian", data, range(1, 4))
    assert_finite(model)
    assert_allclose(model.predict(data.X, data.species), value, atol=1e-9)


@pytest.mark.parametrize("family", ["bernoulli", "poisson"])
@pytest.mark.parametrize("penalty", ["adaptive_lasso", None])
def test_a_component_with_no_events(family, penalty):
    data = simulate(family)
    data.y[data.labels[data.species] == 0] = 0
    with pytest.warns(MixtureWarning, match="Component 0 has no events"):
        model = fit(family, data, penalty=penalty)
    assert_finite(model)
    assert_array_equal(model.labels_, data.labels)
    assert model.predict_components(data.X)[:, 0].max() < 1e-4


@pytest.mark.parametrize("params", [{}, {"penalty": None}, {"alpha": "cv"}], ids=str)
def test_a_perfectly_separated_component(params):
    data = simulate("bernoulli")
    rows = data.labels[data.species] == 1
    data.y[rows] = data.X[rows, 1] < 0
    with pytest.warns(MixtureWarning, match="perfectly separated"):
        model = fit("bernoulli", data, **params)
    assert_finite(model)
    assert_array_equal(model.predict(data.X, data.species)[rows], data.y[rows])


@pytest.mark.parametrize(("min_scale", "floor"), [(None, 0.5 / np.sqrt(12)), (0.3, 0.3)])
def test_variance_collapsing_on_repeated_values(min_scale, floor):
    data = simulate("gaussian")
    data.y = np.where(data.species == 0, 0, np.round(data.y * 2) / 2)
    with pytest.warns(MixtureWarning, match="collapsed"):
        model = fit("gaussian", data, 4, min_scale=min_scale)
    assert model.scale_.min() == pytest.approx(floor)


@pytest.mark.parametrize("search", ["split", "random"])
def test_identical_species_still_give_the_components_asked_for(family, search):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 2))
    y = draw(family, X[:, 0], rng)
    with pytest.warns(MixtureWarning, match="duplicates|is empty"):
        model = ESTIMATORS[family](3, search=search)
        model.fit(np.tile(X, (4, 1)), np.tile(y, 4), np.repeat(np.arange(4), 200))
    assert model.coef_.shape == (3, 2)
    assert_finite(model)


@pytest.mark.filterwarnings("ignore::mixglm.MixtureWarning")
def test_as_many_components_as_species(family):
    model = fit(family, simulate(family, n_species=6, rows=40), 6)
    assert model.n_components_ == len(model.weights_) == 6
    assert_finite(model)


def test_more_components_than_species(family):
    data = simulate(family, n_species=3)
    with pytest.raises(ValueError, match="n_components=4 is more than the 3 species"):
        fit(family, data, 4)
    with pytest.warns(MixtureWarning, match="only 3 species"):
        assert fit(family, data, range(1, 9)).selection_.n_components.max() == 3


def test_species_of_one_row_beside_species_of_100_000(family):
    rng = np.random.default_rng(0)
    species = np.r_[np.repeat([0, 1], 100_000), np.arange(2, 40)]
    X = rng.normal(size=(len(species), 1))
    y = draw(family, species % 2 - 0.5 * X[:, 0], rng)
    model = ESTIMATORS[family](range(1, 4)).fit(X, y, species)
    assert_array_equal(model.responsibilities_[:2], np.eye(2))
    assert 0 < model.responsibilities_[2:].min() < model.responsibilities_[2:].max() < 1
    assert_allclose(model.intercept_, [0, 1], atol=0.03)


@pytest.mark.parametrize(
    "params", [{}, {"penalty": None}, {"penalty": "lasso"}, {"solver": "glum"}], ids=str
)
@pytest.mark.slow
def test_constant_and_collinear_columns(family, params):
    data = simulate(family)
    expected = fit(family, data, **params).predict_components(data.X)
    data.X = np.c_[data.X, np.full(len(data.y), 0.1), np.zeros(len(data.y)), 3 - 2 * data.X[:, 0]]
    model = fit(family, data, **params)
    assert not model.coef_[:, 3:5].any()  # also a zero unpenalised coefficient in the weights
    assert np.abs(model.coef_).max() < 2
    assert np.median(np.abs(model.predict_components(data.X) - expected)) < 0.02
    assert model.n_parameters_ <= 3 * (4 + (family == "gaussian")) + 2


def test_a_column_that_is_constant_within_each_component(family):
    data = simulate(family)
    data.X = np.c_[data.X, data.labels[data.species] ** 2]
    model = fit(family, data)
    assert_allclose(model.coef_[:, :3], SLOPES, atol=0.25)
    assert np.abs(model.coef_[:, 3]).max() < 2


@pytest.mark.parametrize(("value", "name"), [(np.nan, "NaN"), (np.inf, "infinity")])
def test_non_finite_input_is_located(family, value, name):
    data = simulate(family)
    model, spoilt = ESTIMATORS[family](2), np.where(np.arange(len(data.y)) == 7, value, 1.0)
    with pytest.raises(ValueError, match=f"{name} in column 'b', first at row 7"):
        model.fit(data.frame.assign(b=spoilt), data.y)
    with pytest.raises(ValueError, match=r"y contains NaN or infinity: row 7"):
        model.fit(data.X, spoilt)
    for argument in ("exposure", "sample_weight"):
        with pytest.raises(ValueError, match=f"{argument} contains NaN or infinity: row 7"):
            model.fit(data.X, data.y, **{argument: spoilt})
    with pytest.raises(NotFittedError):
        model.predict(data.X)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"y": [1, -2, 0, 3]}, "negative counts: row 1"),
        ({"exposure": [1, 1, 0, 1]}, "exposure must be positive: row 2"),
        ({"sample_weight": [1, 1, 1, -1]}, "must not be negative: row 3"),
        ({"species": ["a", None, "b", "b"]}, "species has missing values: row 1"),
        ({"species": ["a", "b"]}, "X has 4 rows"),
    ],
)
def test_invalid_values_are_located(change, message):
    with pytest.raises(ValueError, match=message):
        ESTIMATORS["poisson"](1).fit(**{"X": np.eye(4), "y": [1, 2, 0, 3]} | change)


@pytest.mark.parametrize(
    "params",
    [
        {"n_components": 0},
        {"n_components": []},
        {"n_components": 2.5},
        {"criterion": "ICL"},
        {"alpha": -1},
        {"alpha": "aic"},
        {"n_folds": 1},
        {"dispersion": 0},
        {"min_scale": -1},
        {"signs": {"a": 2}},
        {"signs": {"z": 1}},
        {"unpenalized": ["z"]},
        {"species_column": "z"},
    ],
    ids=str,
)
def test_a_bad_parameter_is_named(params):
    data = simulate("gaussian", rows=5)
    with pytest.raises(ValueError, match=next(iter(params))):
        ESTIMATORS["gaussian"](**params).fit(data.frame, data.y)


@pytest.mark.parametrize("family", ["bernoulli", "poisson"])
def test_forgotten_exposure(family):
    data = simulate(family, with_exposure=True)
    model = fit(family, data)
    with pytest.warns(MixtureWarning, match="fitted with exposure"):
        assert_array_equal(
            model.predict(data.X, data.species), model.predict(data.X, data.species, 1)
        )
    for method in (model.score, model.classify):
        with pytest.raises(ValueError, match="fitted with exposure"):
            method(data.X, data.y, data.species)


@pytest.mark.filterwarnings("ignore::mixglm.MixtureWarning")
def test_labels_agree_with_classify_after_restarts(family):
    data = simulate(family, n_species=60, rows=6)
    model = fit(family, data, 4, search="random", n_init=4)
    assert_array_equal(model.classify(data.X, data.y, data.species).idxmax(axis=1), model.labels_)


@pytest.mark.filterwarnings("ignore::mixglm.MixtureWarning")
def test_stopping_early_is_reported():
    with pytest.warns(ConvergenceWarning, match="max_iter=1"):
        model = fit("gaussian", simulate("gaussian", n_species=90, rows=2), max_iter=1)
    assert not model.converged_
