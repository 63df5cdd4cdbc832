"""DataFrames, predictions, tables, plots, metrics and the generator."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mixglm import MixtureWarning
from mixglm.datasets import make_species_mixture
from mixglm.metrics import i1_score, i2_score
from mixglm.plots import plot_coefficients, plot_criterion, plot_memberships
from tests.mixglm.helpers import ESTIMATORS, fit, row_log_densities, simulate


@pytest.mark.parametrize(
    "convert",
    [
        lambda s: [f"sp{i:02}" for i in s],
        lambda s: pd.Series(s * 10, dtype="Int64"),
        lambda s: pd.Categorical(
            [f"sp{i:02}" for i in s], [f"sp{i:02}" for i in range(30, -1, -1)]
        ),
    ],
    ids=["text", "integer", "categorical"],
)
def test_kinds_of_species(convert):
    data = simulate("gaussian")
    model = ESTIMATORS["gaussian"](3).fit(data.X, data.y, convert(data.species))
    assert list(model.species_) == list(convert(np.arange(18)))
    assert_array_equal(model.labels_, data.labels)


def test_categorical_columns_keep_their_names():
    data = simulate("gaussian")
    soil = np.array(["clay", "loam", "sand"])[np.arange(len(data.y)) % 3]
    table = data.frame.assign(soil=soil, sp=data.species)
    model = ESTIMATORS["gaussian"](3, species_column="sp", unpenalized=["soil"])
    model.fit(table, data.y + 2 * (soil == "sand"))
    assert list(model.feature_names_in_) == ["a", "b", "c", "soil", "sp"]
    assert list(model.coef_names_) == ["a", "b", "c", "soil[loam]", "soil[sand]"]
    assert_allclose(model.coef_[:, 3:], [[0, 2]] * 3, atol=0.15)
    assert model.coef_[:, 3].all()
    assert_allclose(model.predict(table[soil == "sand"]), model.predict(table)[soil == "sand"])
    with pytest.raises(ValueError, match="'soil' of X, row 0: 'peat' was not seen in fit"):
        model.predict(table.assign(soil="peat"))
    with pytest.raises(ValueError, match="given twice"):
        model.predict(table, species=data.species)


def test_a_model_with_no_covariates():
    data = simulate("poisson")
    model = ESTIMATORS["poisson"](range(1, 3), species_column="sp")
    model.fit(pd.DataFrame({"sp": data.species}), data.y)
    high = model.labels_[data.species] == 1
    assert_allclose(
        np.exp(model.intercept_), [data.y[~high].mean(), data.y[high].mean()], rtol=1e-3
    )


def test_predictions_average_over_the_posterior_or_the_prior():
    data = simulate("poisson", n_species=60, rows=4, with_exposure=True)
    model = fit("poisson", data)
    means = data.exposure[:, None] * np.exp(data.X @ model.coef_.T + model.intercept_)
    posterior = model.responsibilities_[data.species]
    assert_allclose(model.predict_components(data.X, data.exposure), means)
    assert_allclose(
        model.predict(data.X, data.species, data.exposure), np.sum(means * posterior, 1)
    )
    assert_allclose(model.predict(data.X, data.species + 99, data.exposure), means @ model.weights_)
    with pytest.warns(MixtureWarning, match="fitted with species"):
        assert_allclose(model.predict(data.X, exposure=data.exposure), means @ model.weights_)
    with pytest.warns(MixtureWarning, match="numbers in one"):
        model.predict(data.X, data.species.astype(str), data.exposure)

    rows = row_log_densities(
        "poisson", model.intercept_, model.coef_, None, data.X, data.y, data.exposure
    )
    expected = np.log(np.sum(np.exp(rows) * posterior, axis=1)).mean()
    assert model.score(data.X, data.y, data.species, data.exposure) == pytest.approx(expected)


def test_classes_may_be_words():
    data = simulate("bernoulli")
    words = np.array(["alive", "dead"])[data.y]
    model = ESTIMATORS["bernoulli"](3).fit(data.X, words, data.species)
    assert_allclose(model.coef_, fit("bernoulli", data).coef_)
    assert set(model.sample(data.X, data.species)[0]) == {"alive", "dead"}


def test_a_fit_to_samples_finds_the_model_that_drew_them(family):
    data = simulate(family, rows=1500, with_exposure=True)
    model = fit(family, data)
    data.y, component = model.sample(data.X, data.species, data.exposure, random_state=0)
    assert_array_equal(component, data.labels[data.species])
    assert_allclose(fit(family, data).coef_, model.coef_, atol=0.08)
    _, unseen = model.sample(data.X, data.species + 99, data.exposure, random_state=0)
    assert pd.Series(unseen).groupby(data.species).nunique().max() == 1 < len(set(unseen))


def test_tables_summary_and_progress(capsys):
    data = simulate("gaussian")
    model = ESTIMATORS["gaussian"](range(1, 5), verbose=True).fit(
        data.frame * 10, data.y, data.species
    )
    assert "100%" in capsys.readouterr().err
    table = model.coef_table().set_index(["component", "term"])
    assert table.coef[0, "a"] == pytest.approx(0.08, abs=0.01)
    assert table.standardized[0, "a"] == pytest.approx(0.8, abs=0.1)
    assert not table.selected[0, "b"]
    assert model.membership_table().rows.tolist() == [150] * 18
    assert "3 components" in model.summary()
    assert f"{model.coef_[2, 2]:.6g}" in model.summary()


def test_plots_show_the_fit_and_leave_names_as_text():
    data = simulate("gaussian")
    table = data.frame.rename(columns={"a": r"$\broken{$"})
    model = ESTIMATORS["gaussian"](range(1, 5)).fit(
        table, data.y, [rf"$\x{s}$" for s in data.species]
    )
    figure, axes = plt.subplots(1, 3)
    assert plot_criterion(model, axes[0]).lines[0].get_ydata().argmin() == 2
    assert plot_coefficients(model, axes[1]).images[0].get_array().count() == 4
    assert plot_memberships(model, axes[2]).images[0].get_array().shape == (18, 3)
    figure.canvas.draw()
    plt.close(figure)


def test_matching_indices():
    truth, split = [0, 0, 0, 1, 1, 1], ["a", "a", "b", "c", "c", "c"]
    assert (i1_score(truth, split), i2_score(truth, split)) == (5 / 6, 1)
    assert (i1_score(truth, [7] * 6), i2_score(truth, [7] * 6)) == (1, 0.5)


def test_the_generator_has_the_stated_correlations():
    data = make_species_mixture(autocorrelation=0.5, feature_correlation=0.3, random_state=0)
    group = data.labels[data.species]
    residual = data.y - data.intercept[group] - np.sum(data.X * data.coef[group], axis=1)
    same_tree = np.diff(data.tree) == 0
    for series, rho in [(residual, 0.5), (data.X[:, 0], 0.7)]:
        assert np.corrcoef(series[1:][same_tree], series[:-1][same_tree])[0, 1] == pytest.approx(
            rho, abs=0.03
        )
    assert np.corrcoef(data.X.T)[0, 1] == pytest.approx(0.3, abs=0.04)
    assert len(data.y) == pytest.approx(30 * 30 * 15, rel=0.1)


@pytest.mark.parametrize(("dependence", "ratio"), [("response", 1), ("predictor", np.exp(0.5))])
def test_generated_counts_have_the_stated_mean(dependence, ratio):
    data = make_species_mixture(
        "poisson", n_trees=200, n_features=1, dependence=dependence, random_state=0
    )
    group = data.labels[data.species]
    mean = np.exp(data.intercept[group] + data.X[:, 0] * data.coef[group, 0])
    assert np.mean(data.y / mean) == pytest.approx(ratio, rel=0.03)


def test_em_can_start_from_the_groups_of_some_species(family):
    data = simulate(family)
    searched = fit(family, data)
    for init in ({0: "low", 1: "middle", 2: "high", 3: "low", 99: "absent"}, {0: 0, 2: 1}):
        assert fit(family, data, init=init).log_likelihood_ == pytest.approx(
            searched.log_likelihood_, abs=0.5
        )
    # With two components either the lowest or the highest group can keep one to itself.
    for alone in (0, 2):
        labels = fit(family, data, 2, init=dict(enumerate(data.labels == alone))).labels_
        assert_array_equal(labels == labels[alone], data.labels == alone)
    for init, message in [
        ({99: 0}, "none of the species"),
        (dict(enumerate("abcd")), "has 4 groups"),
    ]:
        with pytest.raises(ValueError, match=message):
            fit(family, data, init=init)
