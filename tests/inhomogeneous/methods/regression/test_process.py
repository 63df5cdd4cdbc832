import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.stats import chi2_contingency
from sklearn.cluster import AgglomerativeClustering
from sklearn.metrics import adjusted_rand_score
from sklearn.preprocessing import scale

from inhomogeneous import ProcessGroups, SimulatedForest, read_census

pytestmark = pytest.mark.filterwarnings("ignore::inhomogeneous.ForestWarning")
FIVE = ["alpha0", "alpha1", "beta0", "beta1", "m"]


def random_parameters():
    values = np.random.default_rng(0).lognormal(size=(60, 5)) * [1, 1, 5, 5, 0.01]
    return pd.DataFrame(values, [f"s{number:02}" for number in range(60)], FIVE)


@pytest.fixture(scope="module")
def large():
    forest = SimulatedForest(n_species=40, n_blocks=3)
    census = read_census(forest.table, plot_area=1)
    return (
        forest,
        census,
        ProcessGroups({"growth": 4, "mortality": 3, "recruitment": 3}).fit(census),
    )


def test_known_groups_are_recovered(large):
    forest, _, model = large
    truth, groups = forest.species.set_index("species"), model.groups_
    assert adjusted_rand_score(truth.growth, groups.growth) == 1
    assert adjusted_rand_score(truth.recruitment, groups.recruitment) == 1
    common = truth.recruitment > 1  # the others have a handful of deaths each
    assert adjusted_rand_score(truth.mortality[common], groups.mortality[common]) > 0.8


@pytest.mark.parametrize("grouping", ["process", "comprehensive"])
def test_both_models_follow_the_trees_after_logging(large, grouping):
    forest, census, _ = large
    model = ProcessGroups(grouping=grouping).fit(census)
    stand = census.stand(1987, forest.plots.query("treatment == 'thinned'")["plot"])
    truth = forest.project(stand.trees, stand.area, 25, n_runs=3).query("year == 25").mean()
    found = model.project(stand, 25).summary().iloc[-1]
    assert truth.basal_area > 1.3 * stand.basal_area
    assert_allclose(found[["basal_area", "density"]], truth[["basal_area", "density"]], rtol=0.06)


def test_rare_species_join_the_groups_of_their_like(large):
    forest, census, model = large
    model = ProcessGroups(model.n_groups, min_trees=model.min_trees * 4).fit(census)
    rare = model.groups_[~model.groups_.core]
    truth = forest.species.set_index("species").growth[rare.index]
    assert len(rare) > 8
    assert np.mean(rare.growth == truth) > 0.85


@pytest.mark.parametrize("cluster_on", ["open", "stationary"])
def test_the_groups_are_wards(cluster_on):
    table = random_parameters()
    found = ProcessGroups(cluster_on=cluster_on).fit(table).groupings_
    if cluster_on == "stationary":
        table = table.assign(alpha0=table.alpha0 - table.alpha1, beta0=table.beta0 - table.beta1)
    columns = {
        "growth": FIVE[:2],
        "recruitment": FIVE[2:4],
        "mortality": ["m"],
        "comprehensive": FIVE,
    }
    for name, each in columns.items():
        oracle = AgglomerativeClustering(5).fit_predict(scale(table[each]))
        assert adjusted_rand_score(oracle, found[name]) == 1
        assert table[each[0]].groupby(found[name]).mean().is_monotonic_increasing


def test_independence_is_pearsons_test():
    table = random_parameters()
    model = ProcessGroups(3).fit(table.assign(beta0=table.alpha0, beta1=table.alpha1))
    tests = model.independence_tests()
    for row in tests.itertuples():
        oracle = chi2_contingency(pd.crosstab(model.groups_[row.first], model.groups_[row.second]))
        assert_allclose([row.chi2, row.p_asymptotic, row.df], oracle[:3])
    assert tests.p_value[0] < 0.01 < tests.p_value[1]


@pytest.mark.parametrize("weighted", [False, True])
def test_one_interval_gives_the_least_squares_of_the_paper(forest, weighted):
    """With no repeats the errors are independent, and statsmodels can check both stages."""
    table = forest.table.query("year in (1988, 1989)")
    census = read_census(table, plot_area=1)
    options = {"significance": 1, "shrink_mortality": False, "competition_only": False, "step": 1}
    model = ProcessGroups(1, reference_basal_area=35, weighted=weighted, **options).fit(census)

    trees = table.pivot(index=["plot", "tree"], columns="year", values="dbh").reset_index()
    size = ((trees[[1988, 1989]] - 10) // 5).clip(0, 10)
    dbh = (trees[[1988, 1989]].stack() ** 2).groupby(size.stack()).mean() ** 0.5
    trees = trees.assign(size=size[1988], died=trees[1989].isna()).dropna(subset=1988)
    cells = trees.groupby(["plot", "size"]).died.agg(["mean", "count"]).reset_index()
    design = np.vander(dbh[cells["size"]], 3, increasing=True)
    oracle = sm.OLS(cells["mean"], design).fit()
    if weighted:
        p = oracle.fittedvalues.clip(trees.died.mean() / 4)
        oracle = sm.WLS(cells["mean"], design, cells["count"] / (p * (1 - p))).fit()
    found = model.regressions_.query("process == 'mortality'")
    assert_allclose(found[["estimate", "std_error"]].T, [oracle.params, oracle.bse], rtol=1e-4)

    stocking = census.summary().query("year == 1988").basal_area / 35
    oracle = sm.OLS(census.balance().recruits.to_numpy(), sm.add_constant(stocking)).fit()
    found = model.set_params(recruitment="linear").fit(census).regressions_
    assert_allclose(found.query("process == 'recruitment'").estimate, oracle.params)


def test_log_recruitment_keeps_the_observed_total(census):
    model = ProcessGroups(1, recruitment="log", reference_basal_area=35).fit(census)
    assert set(model.regressions_.query("process == 'recruitment'").form) == {"log"}
    kept = census.balance().query("felled == 0").merge(census.summary())
    expected = sum(model.rates(each).recruits.sum() / model.step for each in kept.basal_area)
    assert expected == pytest.approx(kept.recruits.sum())


def test_combinations_share_their_groups_rates_and_recruits(process):
    rates, groups = process.rates(), process.groups_.groupby("name").first()
    for name, column in [("growth", "upgrowth"), ("mortality", "mortality")]:
        spread = rates.groupby([rates.group.map(groups[name]), "dbh"])[column].agg(np.ptp)
        assert spread.max() < 1e-12
    flows = rates.groupby(rates.group.map(groups.recruitment)).recruits.sum()
    for group, fit in process.regressions_.query("process == 'recruitment'").groupby("group"):
        at_one = fit.estimate.sum()
        assert flows[group] == pytest.approx(np.exp(at_one) if "log" in set(fit.form) else at_one)


def test_steady_state_mortality_keeps_the_first_census(census):
    options = {"grouping": "comprehensive", "classes": [10, 20, 40, 70]}
    model = ProcessGroups(1, steady_state_mortality=["g1"], **options).fit(census)
    stems = model.steady_diameters()
    assert_allclose(stems.predicted, stems.observed)


def test_a_known_plot_is_stocked_against_its_own_first_census(census):
    stand = census.stand(plots=["thinned 1.1"])
    model = ProcessGroups(1, reference_basal_area={"thinned 1.1": 60}).fit(census)
    nameless = type(stand)(stand.trees, stand.area)
    for each, b0 in [(stand, 60), (nameless, model.reference_basal_area_)]:
        run = model.project(each, 2).summary()
        rates = model.rates(run.basal_area[0] * model.reference_basal_area_ / b0)
        stems = np.histogram(stand.trees.dbh, [*range(10, 65, 5), 999])[0]
        assert run.density[2] == pytest.approx(stems @ (1 - rates.mortality) + rates.recruits.sum())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_groups": {"grow": 2}}, "Did you mean 'growth'"),
        ({"n_groups": 0}, "n_groups must be"),
        ({"min_trees": 1e6}, "lower min_trees"),
        ({"classes": [20, 30]}, "enter the census at 10 cm"),
        ({"reference_basal_area": {"nowhere": 30}}, "no plot 'nowhere'"),
        ({"steady_state_mortality": ["g9"]}, "cannot be 'g9'"),
        ({"step": 0}, "step must be"),
    ],
)
def test_bad_settings(census, options, message):
    with pytest.raises(ValueError, match=message):
        ProcessGroups(**options).fit(census.select(until=1984))
