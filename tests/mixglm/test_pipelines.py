"""The usual pipelines and searches, with scikit-learn's defaults."""

import warnings
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import logsumexp
from sklearn.base import is_classifier
from sklearn.compose import make_column_transformer
from sklearn.model_selection import GridSearchCV, cross_val_predict, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MaxAbsScaler, MinMaxScaler, RobustScaler, StandardScaler

from mixglm import (
    BernoulliMixtureClassifier,
    GaussianMixtureRegressor,
    MixtureWarning,
    PoissonMixtureRegressor,
)
from mixglm._estimators.pipelines import KEEP_COLUMNS, parted_by_class
from mixglm.metrics import fewest_components
from tests.mixglm.helpers import ESTIMATORS, draw, fit, naive_e_step, row_log_densities, simulate

pytestmark = pytest.mark.filterwarnings("error::mixglm.MixtureWarning")


def test_an_unseen_species_is_scored_by_its_joint_density_and_a_seen_one_row_by_row(family):
    data = simulate(family, n_species=60, rows=20, with_exposure=True)
    model = fit(family, data)
    unseen = model.score(data.X, data.y, data.species + 99, data.exposure)
    assert unseen == pytest.approx(naive_e_step(family, model, data)[0] / 1200)

    laws = model.intercept_, model.coef_, getattr(model, "scale_", None)
    rows = row_log_densities(family, *laws, data.X, data.y, data.exposure)
    weight, total = np.arange(1200) % 3, 0.0
    for s in range(60):
        own = data.species == s
        if s < 30:
            total += weight[own] @ logsumexp(rows[own], 1, model.responsibilities_[s])
        else:
            total += logsumexp(weight[own] @ rows[own], b=model.weights_)
    names = np.where(data.species < 30, data.species, data.species + 99)
    assert model.score(data.X, data.y, names, data.exposure, weight) == pytest.approx(total / 1200)


def test_the_joint_density_of_an_unseen_species_has_its_level_integrated_out():
    data = simulate("gaussian", n_species=12, rows=5)
    model = GaussianMixtureRegressor(1, species_levels=True).fit(data.X, data.y, data.species)
    covariance = model.scale_[0] ** 2 * np.eye(5) + model.species_sd_[0] ** 2
    law = stats.multivariate_normal(model.predict_components(data.X[:5])[:, 0], covariance)
    assert model.score(data.X[:5], data.y[:5], [99] * 5) == pytest.approx(
        law.logpdf(data.y[:5]) / 5
    )


@pytest.mark.slow
@pytest.mark.parametrize("order", ["by unit", "by group", "shuffled"])
def test_the_default_search_never_chooses_too_few_groups(family, order):
    warnings.simplefilter("ignore", MixtureWarning)  # of surplus components in the folds
    for seed in range(2):
        rng, unit = np.random.default_rng(seed), np.arange(45).repeat(80)
        groups = np.arange(45) // 15 if order == "by group" else rng.permutation(45) % 3
        X = pd.DataFrame({"x": rng.normal(size=3600), "id": unit})
        y = draw(
            family, (groups[unit] - 1) * (1.6 if family == "bernoulli" else 0.6) + X.x / 2, rng
        )
        rows = rng.permutation(3600) if order == "shuffled" else np.arange(3600)
        search = GridSearchCV(
            ESTIMATORS[family](species_column="id"), {"n_components": [1, 2, 3, 4]}
        )
        assert search.fit(X.iloc[rows], np.asarray(y)[rows]).best_params_["n_components"] >= 3


def test_rows_that_were_parted_by_class_are_scored_as_unseen():
    data = simulate("bernoulli")
    held = (data.species < 3) | ((data.species < 6) & (data.y == 1))
    model = BernoulliMixtureClassifier(2).fit(data.X[~held], data.y[~held], data.species[~held])
    X, y, species = data.X[held], data.y[held], data.species[held]
    with pytest.warns(MixtureWarning, match="parted by class.*KFold"):
        assert model.score(X, y, species) == pytest.approx(model.score(X, y, species + 99))


@pytest.mark.parametrize("size", [6, 7])
def test_a_parting_is_told_from_chance_as_enumeration_tells_it(size):
    draws = list(combinations(range(2 * size), size))
    chance = np.mean([min(each) >= size or max(each) < size for each in draws])
    fitted, scored = np.array([[size], [0]]), np.array([[0], [size]])
    assert parted_by_class(fitted, scored) == (chance < 1e-3) == (size == 7)


@pytest.mark.parametrize(("n_whole", "is_parted"), [(2, True), (3, False)])
def test_only_the_two_ends_of_a_fold_keep_both_classes(n_whole, is_parted):
    fitted, scored = np.full((2, 2, 1 + n_whole), 30)
    fitted[0, 0] = scored[1, 0] = 0
    assert parted_by_class(fitted, scored) == is_parted


@pytest.fixture(scope="module")
def table():
    rng, unit = np.random.default_rng(0), np.arange(900) // 30
    X = pd.DataFrame({"x": rng.normal(5, 2, 900), "t": rng.uniform(1, 2, 900), "id": unit})
    return X, rng.poisson(X.t * np.exp(unit % 2 + 0.2 * X.x))


def as_frame(transformer):
    return transformer.set_output(transform="pandas")


def test_the_prefixes_of_a_column_transformer_are_seen_through(table):
    model = PoissonMixtureRegressor(2, species_column="id", exposure_column="t", shared=["x"])
    expected = model.fit(*table).predict(table[0])
    scale = as_frame(make_column_transformer((StandardScaler(), ["x"]), remainder="passthrough"))
    assert_allclose(make_pipeline(scale, model).fit(*table).predict(table[0]), expected, rtol=1e-5)


@pytest.mark.parametrize(
    "step",
    [
        StandardScaler(),
        as_frame(StandardScaler()),
        as_frame(MinMaxScaler()),
        make_column_transformer((StandardScaler(), ["x"]), remainder="passthrough"),
        as_frame(make_column_transformer((StandardScaler(), ["x"]))),
    ],
)
@pytest.mark.parametrize("roles", [{"species_column": "id"}, {"formula": "~ x | id"}], ids=str)
def test_a_step_that_loses_a_column_stops_with_a_line_that_works(table, step, roles):
    model = PoissonMixtureRegressor(2, exposure_column="t", **roles)
    with pytest.raises(ValueError, match="transform only the covariates") as error:
        make_pipeline(step, model).fit(*table)
    line = str(error.value).rpartition("all the columns: ")[2]
    cure = eval(line, globals(), {"covariates": ["x"]})
    assert make_pipeline(cure, model).fit(*table)[-1].labels_.tolist() == [0, 1] * 15


@pytest.mark.parametrize(
    "scaler",
    [
        StandardScaler(),
        StandardScaler(with_mean=False),
        MinMaxScaler(),
        MaxAbsScaler(),
        RobustScaler(),
    ],
    ids=repr,
)
@pytest.mark.parametrize("roles", [{"offset_column": "t"}, {"formula": "~ x + offset(t)"}], ids=str)
def test_a_scaled_offset_is_named(table, scaler, roles):
    X, model = table[0][["x"]].assign(t=np.log(table[0].t)), PoissonMixtureRegressor(1, **roles)
    with pytest.warns(MixtureWarning, match=f"offset.*{type(scaler).__name__}") as said:
        make_pipeline(as_frame(scaler), model).fit(X, table[1])
    assert KEEP_COLUMNS in str(said[0].message)


@pytest.mark.parametrize("values", [[0, 0.5, 1], [-1, 1], [0.25, 1], [0]])
def test_an_offset_that_only_looks_scaled_is_left_in_peace(table, values):
    X = table[0].assign(t=np.resize(np.array(values, dtype=float), 900), id=table[0].id % 2)
    assert PoissonMixtureRegressor(1, offset_column="t").fit(X, table[1]).converged_


def test_so_are_fractions_of_a_year_beside_scaled_covariates(table):
    scale = as_frame(make_column_transformer((MinMaxScaler(), ["x"]), remainder="passthrough"))
    X, model = table[0].assign(t=table[0].t.clip(0, 1.5) / 1.5), PoissonMixtureRegressor(2)
    model.set_params(species_column="id", exposure_column="t")
    assert make_pipeline(scale, model).fit(X, table[1])[-1].converged_


def test_events_in_trials_are_cross_validated_or_refused_with_the_cure():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"x": rng.normal(size=44), "n": rng.integers(100, 1000, 44)})
    y, model = rng.binomial(X.n, 0.3), BernoulliMixtureClassifier(1, trials_column="n")
    assert np.isfinite(cross_val_score(model, X, y)).all()
    assert is_classifier(BernoulliMixtureClassifier())
    with pytest.raises(ValueError, match=r'ranks.*formula="events ~ \."'):
        cross_val_predict(model, X, y, method="predict_proba")
    model.set_params(formula="events ~ .")
    found = cross_val_predict(model, X.assign(events=y), method="predict_proba")
    assert_allclose(found, np.tile([0.7, 0.3], (44, 1)), atol=0.02)


def test_a_formula_needs_no_y_and_a_call_only_the_columns_that_it_reads(table):
    rows = table[0].assign(y=table[1])
    model = PoissonMixtureRegressor(2, formula="y ~ x + offset(log(t)) | id").fit(rows)
    search = GridSearchCV(model, {"n_components": [1, 2]}, error_score="raise").fit(rows)
    assert search.score(rows) == model.score(rows, table[1])
    assert model.classify(rows).shape == (30, 2)
    expected = np.exp(model.intercept_ + model.coef_[:, 0])
    assert_allclose(model.predict_components(pd.DataFrame({"x": [1], "t": 1})), [expected])
    with pytest.raises(ValueError, match=r"lacks the columns \['id'\]"):
        model.predict(rows[["x", "t"]])
    with pytest.raises(ValueError, match=r"lacks the columns \['y'\]"):
        model.score(table[0])
    plain = PoissonMixtureRegressor(2, species_column="id", exposure_column="t").fit(*table)
    assert_allclose(plain.predict_components(rows[["x", "t"]]), model.predict_components(rows))


def test_ties_go_to_the_fewest_components():
    # Against the best, K = 3 trails by 1 +- 1.15 and K = 2 by 2 +- 0.58.
    scores = np.array([[0, np.nan, -1, -3, 0], [10, 20, 8, 9, 9], [20, 30, 17, 21, 18]])
    results = {f"split{i}_test_score": each for i, each in enumerate(scores)}
    assert fewest_components(results | {"param_mix__n_components": [4, 1, 2, 3, 5]}) == 3
    with pytest.raises(ValueError, match="needs one n_components"):
        fewest_components(results)
