import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import chisquare
from sklearn.decomposition import PCA
from sklearn.metrics import adjusted_rand_score
from sklearn.preprocessing import scale

from inhomogeneous import EcologicalGroups, Stand, read_census
from inhomogeneous.methods import mbaiki_parameters
from inhomogeneous.usher import steady_state_mortality

pytestmark = pytest.mark.filterwarnings("ignore::inhomogeneous.ForestWarning")
DBH = 12.5 + 5 * np.arange(11)


def clouds():
    """Three simulated kinds of species, ten of each."""
    centres = np.repeat([[0.1, 15, 0.01], [0.3, 40, 0.01], [0.6, 20, 0.05]], 10, axis=0)
    values = centres * np.random.default_rng(0).normal(1, 0.05, centres.shape)
    names = pd.Index([f"s{number:02}" for number in range(30)], name="species")
    return pd.DataFrame(values, names, ["growth", "size", "turnover"]).assign(trees=40.0)


@pytest.mark.parametrize("basal_area", [None, 30])
def test_table_ii_settles_after_a_surge_of_group_c(basal_area):
    model = EcologicalGroups.from_parameters(mbaiki_parameters(), reference_basal_area=basal_area)
    table = model.from_bare_ground(300).by_group()
    stems, cover = (table.pivot_table(each, "year", "group") for each in ("density", "basal_area"))
    assert_allclose(stems.loc[300], stems.loc[250], rtol=0.01)
    assert_allclose(stems.loc[300], model.parameters_.density, rtol=0.01)
    assert cover.loc[300].sum() == pytest.approx(model.reference_basal_area_, rel=0.002)
    assert stems.c.idxmax() <= 20
    assert stems.c.max() > 1.4 * stems.c[300]
    assert stems.c[10] > 3 * stems.drop(columns="c").loc[10].max()
    assert cover.loc[300].idxmax() == "c"
    assert model.equilibrium().is_stable


def test_table_ii_is_the_papers_recurrence():
    table = mbaiki_parameters().assign(density=[30, 70, 160, 45, 20, 40, 130])
    alpha, beta, rate = table.iloc[:, :4].to_numpy(), table.iloc[:, 4:6].to_numpy(), table["lambda"]
    edges = np.r_[np.arange(0, 55, 5), np.inf]
    steady = -np.diff(np.exp(-np.outer(rate, edges))) * table[["density"]].to_numpy()
    areas = np.pi * DBH**2 / 4e4

    def upgrowth(b):
        return (alpha @ [DBH**0, DBH, DBH**2, -b * DBH**0]).clip(0) * (DBH < 60)

    a, gain = upgrowth(1), np.exp(5 * rate.to_numpy())[:, None]
    m = np.c_[
        beta @ [1, -1] / steady[:, 0] - a[:, 0],
        a[:, :-2] * gain - a[:, 1:-1],
        a[:, [-2]] * (gain - 1),
    ]
    stems = np.zeros((7, 11))
    for _ in range(40):
        b = stems.sum(axis=0) @ areas / (steady.sum(axis=0) @ areas)
        moving = np.minimum(upgrowth(b), 1 - m) * stems
        stems = stems * (1 - m) - moving + np.c_[(beta @ [1, -b]).clip(0), moving[:, :-1]]
    run = EcologicalGroups.from_parameters(table).from_bare_ground(80)
    assert_allclose(run.by_class(by="group").query("year == 80").density, stems.ravel())


@given(st.integers(0, 10**6), st.integers(1, 12))
def test_steady_state_mortality_makes_a_fixed_point(seed, count):
    stems, up = np.random.default_rng(seed).uniform([1, 0], [100, 0.3], (count, 2)).T
    m, moving = steady_state_mortality(stems, up, 7), np.r_[up[:-1], 0]
    matrix = np.diag(1 - m - moving) + np.diag(up[:-1], -1)
    assert_allclose(matrix @ stems + 7 * np.eye(count)[0], stems)


def test_the_control_plots_are_a_fixed_point_of_the_fitted_model(census, forest):
    controls = census.select(plots=list(forest.plots["plot"][:4]))
    options = {"mortality": "steady_state", "distribution": "observed", "classes": [10, 20, 40, 70]}
    model, stand = EcologicalGroups(1, **options).fit(controls), controls.stand()
    observed = np.histogram(stand.trees.dbh, [10, 20, 40, 70, 999])[0] / stand.area
    assert_allclose(model.project(stand, 200).by_class().density, np.tile(observed, 201))
    assert model.check_diameters().chi2.item() == pytest.approx(0, abs=1e-9)


def test_characteristics_are_those_of_the_field_sheets(ecological, forest):
    trees = forest.table.query("species == species.mode()[0]")
    name, dbh = trees.species.iloc[0], trees.pivot(index=["plot", "tree"], columns="year").dbh
    kind = dbh.index.get_level_values("plot").str.split().str[0]
    undisturbed = trees["plot"].str.startswith("control") | (trees.year <= 1984)
    alive = trees[undisturbed & (trees.status == "alive")]
    at_risk = np.sum(alive.year < np.where(alive["plot"].str.startswith("control"), 1990, 1984))
    expected = {
        "growth_thinned": dbh[kind == "thinned"].loc[:, 1987:].diff(axis=1).stack().mean(),
        "mean_dbh": alive.dbh.mean(),
        "mortality": np.sum(trees.status[undisturbed] == "dead") / at_risk,
        "recruitment": np.sum(alive.groupby("tree").year.min() > 1982) / at_risk,
    }
    found = ecological.characteristics_.loc[name, list(expected)]
    assert_allclose(found, list(expected.values()), rtol=0.01)


def test_treatments_can_be_named(census, forest):
    given = forest.plots.set_index("plot").treatment.replace({"logged": "T1", "thinned": "T1"})
    columns = EcologicalGroups(treatments=given).fit(census).characteristics_.columns
    assert list(columns) == ["growth_t1", "mean_dbh", "mortality", "recruitment"]


def test_crossing_dissolving_and_attaching():
    table = clouds()
    table.loc["rare"] = [0.62, np.nan, np.nan, 2]
    table.loc["giant"] = [0.3, 400, 0.01, 50]
    categories = {"timber": ["s00", "s10", "s11", "s12", "no such"]}
    model = EcologicalGroups(3, categories).fit(table)
    groups = model.groups_
    assert adjusted_rand_score(groups.ecological[clouds().index], np.arange(30) // 10) == 1
    assert model.crossing_.trees.tolist() == [360, 40, 280, 120, 400]
    assert groups.name[["s00", "s10", "s13", "rare"]].tolist() == [
        "g1 other",
        "g3 timber",
        "g2 other",
        "g4 other",
    ]
    assert set(groups.index[~groups.core]) == {"s00", "rare", "giant"}
    assert all(word in " ".join(model.notes_) for word in ("no such", "giant", "1 of the 5"))
    model.set_params(within_category=True, include=["Giant"], exclude="s29", n_groups=4).fit(table)
    assert model.groups_.name["s00"].endswith("timber")
    assert model.groups_.ecological[["giant", "s29"]].isna().tolist() == [False, True]
    with pytest.raises(ValueError, match="fit a Census"):
        model.from_bare_ground()


def test_the_components_are_scikit_learns():
    values = clouds().drop(columns="trees")
    found, oracle = EcologicalGroups(3).fit(clouds()).pca_, PCA().fit(scale(values))
    assert_allclose(found.explained, oracle.explained_variance_ratio_)
    scores = oracle.transform(scale(values))
    assert_allclose(found.correlations, np.corrcoef(values.T, scores.T)[:3, 3:])
    assert_allclose(found.scores, scores * np.sqrt(29 / 30))


def test_the_check_of_diameters_is_pearsons(census):
    model = EcologicalGroups(1, classes=[10, 20, 30, 50]).fit(census)
    stems, found = model.steady_diameters(), model.check_diameters().iloc[0]
    observed, expected = (
        found.trees * each / each.sum() for each in (stems.observed, stems.predicted)
    )
    assert_allclose([found.chi2, found.p_value], chisquare(observed, expected))


def test_a_group_that_cannot_be_steady_keeps_its_observed_mortality(forest):
    first_year = forest.table.groupby("tree").year.transform("min")
    no_recruits = read_census(forest.table[first_year == 1982], plot_area=1)
    model = EcologicalGroups(1).fit(no_recruits)
    assert model.parameters_.mortality.item() == "observed"
    assert "dies out" in model.equilibrium().message
    forced = EcologicalGroups(1, mortality="steady_state").fit(no_recruits)
    assert "will drift" in forced.notes_[-1]


def test_published_groups_take_a_users_species():
    groups = {f"sp {name}": name.upper() for name in "abcdefg"} | {"sipo": "c"}
    model = EcologicalGroups.from_parameters(mbaiki_parameters().reset_index(), groups)
    stand = Stand(pd.DataFrame({"species": ["Sipo"], "dbh": [70]}), 1)
    assert model.project(stand, 0).by_group().query("density > 0").group.item() == "c"


@pytest.mark.parametrize(
    ("options", "table", "message"),
    [
        ({}, clouds().drop(columns="trees"), "lacks trees"),
        ({}, clouds().reset_index(drop=True), "column named species"),
        ({}, clouds().assign(size=["big", *range(29)]), "'big' for 's00' in the column size"),
        ({}, clouds().rename({"s01": "S00"}), "twice"),
        ({}, clouds().rename({"s29": "Total"}), "row 'Total'"),
        ({}, "plots.csv", "Census or a DataFrame"),
        ({"min_trees": 50}, clouds(), "nothing to cluster"),
        ({"min_group_trees": 999}, clouds(), "Lower min_group_trees"),
        ({"include": ["s0"]}, clouds(), "Did you mean"),
        ({"categories": {"oak": "A"}}, clouds(), "none of the species"),
        ({"categories": {"A": ["s00"], "B": ["s00"]}}, clouds(), "'s00' twice"),
        ({"mortality": "steady"}, clouds(), "Did you mean 'steady_state'"),
    ],
)
def test_bad_input(options, table, message):
    with pytest.raises(ValueError, match=message):
        EcologicalGroups(**options).fit(table)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"lambda": 0}, "column lambda"),
        ({"alpha1": None}, "missing"),
        ({"beta0": 0}, "no recruits"),
    ],
)
def test_bad_parameters(change, message):
    with pytest.raises(ValueError, match=message):
        EcologicalGroups.from_parameters(mbaiki_parameters().assign(**change))
