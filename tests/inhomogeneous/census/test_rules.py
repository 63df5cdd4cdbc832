"""Each field error, on a history small enough to work out by hand."""

import numpy as np
import pytest

from inhomogeneous.census import CensusError, read_census

from .forests import histories, rule_counts, table


def story(census, tree=1):
    """A tree's cleaned history in the notation of `histories`; * marks a filled-in diameter."""
    rows = census.trees.query("tree == @tree").set_index("year")
    words = {
        year: f"{row.dbh:g}{'*' * row.missed}" if row.status == "alive" else row.status
        for year, row in rows.iterrows()
    }
    return " ".join(words.get(year, "_") for year in census.years)


@pytest.mark.parametrize(
    ("recorded", "cleaned", "rules", "increments"),
    [
        ("20 21 dead dead", "20 21 dead _", {"not_in_stand": 1}, [1]),
        ("20 _ _ 23", "20 21* 22* 23", {"missed": 1}, []),
        ("20 missing 22 22", "20 21* 22 22", {"missed": 1}, [0]),
        ("20 dead 22 23", "20 21* 22 23", {"resurrected": 1}, [1]),
        ("20 alive 22 alive", "20 21* 22 22*", {"no_diameter": 2}, []),
        ("20 -999 22 22", "20 21* 22 22", {"placeholder": 1, "no_diameter": 1}, [0]),
        ("alive 21 22 23", "20* 21 22 23", {"no_diameter": 1}, [1, 1]),
        ("alive alive dead _", "_ _ _ _", {"never_measured": 2, "not_in_stand": 1}, []),
        ("20 21 _ _", "20 21 dead _", {"vanished": 1}, [1]),
        ("20 _ _ dead", "20 dead _ _", {}, []),
        ("20 missing _ _", "20 lost _ _", {"lost": 1}, []),
        ("20 21 harvested _", "20 21 felled _", {"felled": 1}, [1]),
        ("_ 11 12 12", "_ 11 12 12", {}, [1, 0]),
        ("_ _ 40 41", "38* 39* 40 41", {"oversized_recruit": 1}, [1]),
        ("_ _ 16 20", "_ 12* 16 20", {"oversized_recruit": 1}, [4]),
        ("8 9 10 11", "_ _ 10 11", {"below_threshold": 2}, [1]),
        ("9 _ _ 12", "_ 10* 11* 12", {"below_threshold": 1}, []),
        ("10 9.75 10.5 11", "10 10.25* 10.5 11", {"shrunk": 1}, [-0.25, 0.5]),
        ("10 10 10 9.75", "10 10 10 10*", {"shrunk": 1}, [0, 0, -0.25]),
        ("30 3 4 5", "30 dead _ _", {"broken": 1, "below_threshold": 2}, []),
        ("60 felled _ 11", "60 felled _ 11", {"tag_reused": 1, "felled": 1}, []),
        ("20 21 31 32", "20 21 31 32", {"impossible_increment": 1}, [1, 1]),
        ("20 23 20.5 21", "20 23 20.5 21", {"impossible_increment": 1}, [0.5]),
    ],
)
def test_history(recorded, cleaned, rules, increments):
    census = histories(recorded)
    assert story(census) == cleaned
    assert rule_counts(census) == rules
    assert census.growth_table().query("tree == 1")["increment"].tolist() == increments


def test_gaps_are_filled_in_proportion_to_time_and_count_in_the_stand():
    census = histories("20 _ 30", years=(2000, 2001, 2005))
    assert story(census) == "20 22* 30"
    assert census.summary()[["stems", "missed"]].to_numpy().tolist() == [[2, 0], [1, 1], [2, 0]]
    cover = np.pi * (0.10**2 + 0.11**2)
    assert census.summary(fill_missed=True)["basal_area"][1] == pytest.approx(cover)
    assert census.stand(2001).basal_area == pytest.approx(cover)
    assert census.recruitment_table()["basal_area"][1] == pytest.approx(cover)


def test_felled_trees_are_at_risk_until_the_interval_in_which_they_fall():
    census = histories("20 20 cut _", "20 20 dead _")
    deaths = census.mortality_table().groupby("tree")["died"].agg(list).to_dict()
    assert deaths == {0: [0, 0, 0], 1: [0], 2: [0, 1]}


def test_the_range_of_increments_can_be_changed_and_its_losses_are_counted():
    census = histories("20 19.6 19.6 25.6", "20 23 20 _")
    assert sorted(census.growth_table(None)["increment"].round(6)) == [-3, -0.4, 0, 0, 0, 0, 3, 6]
    assert sorted(census.growth_table((0, 10))["increment"].round(6)) == [0, 0, 0, 0, 6]
    counts = census.exclusions().query("table == 'growth' and intervals > 0")
    assert dict(counts[["reason", "intervals"]].to_numpy()) == {
        "kept": 5,
        "out_of_range": 2,
        "rebound": 1,
    }
    with pytest.raises(CensusError, match="increment_range"):
        census.growth_table((4, -1))


def test_misread_diameters_do_not_bias_mean_growth():
    rng = np.random.default_rng(0)
    sizes = rng.uniform(20, 50, (400, 1)) + 0.2 * np.arange(20)
    sizes[:, 1:-1] += rng.choice([-2, 0, 2], (400, 18), p=[0.015, 0.97, 0.015])
    census = histories(*(" ".join(map(str, life)) for life in sizes), years=range(2000, 2020))
    steps = np.diff(sizes)
    assert steps[steps >= -0.4].mean() > 0.25  # what the range alone would give
    assert census.growth_table().query("tree > 0")["increment"].mean() == pytest.approx(0.2, 0.03)


def test_a_crowd_that_vanishes_from_a_file_with_deaths_has_left_the_study():
    crowd = ["20 20 _ _"] * 12
    census = histories("20 dead _ _", *crowd)
    assert census.balance()[["died", "lost"]].sum().tolist() == [1, 12]
    assert "--vanished" in census.report.notes[0]
    assert histories("20 dead _ _", *crowd, vanished="dead").balance()["died"].sum() == 13
    unrecorded = histories(*crowd)
    assert unrecorded.balance()["died"].sum() == 12
    assert "count as natural deaths" in unrecorded.report.notes[0]
    assert histories("20 20 _ _", vanished="lost").balance()["lost"].sum() == 1


def test_of_duplicates_the_live_one_nearest_the_other_censuses_is_kept():
    frame = table(
        """tree,species,year,dbh,status
        1,a,2000,20,alive
        1,a,2001,,dead
        1,a,2001,71,alive
        1,a,2001,21,alive
        1,a,2001,12,alive"""
    )
    census = read_census(frame, plot_area=1)
    assert story(census) == "20 21"
    assert census.report.rows("duplicate")["line"].tolist() == [2, 3, 5]


def test_tags_that_repeat_between_subplots_are_not_taken_for_duplicates():
    rows = [f"{part},{tag},a,2000,{20 + part}" for part in (1, 2) for tag in range(20)]
    frame = table("\n".join(["square,tree,species,year,dbh", *rows]))
    with pytest.raises(CensusError, match="subplot=NAME"):
        read_census(frame, plot_area=1)
    census = read_census(frame, plot_area=1, columns={"subplot": "square"})
    assert census.summary()["density"].tolist() == [40, 40]


def test_the_latest_determinate_name_holds():
    frame = table(
        """tree,species,year,dbh
        1,Inga alba,2000,20
        1,Inga edulis,2001,20
        1,Inga sp.,2002,20
        2,,2000,20
        3,Inga sp.2,2000,20
        4,inga_EDULIS,2000,20"""
    )
    census = read_census(frame, plot_area=1)
    names = census.trees.groupby("tree")["species"].agg(set).tolist()
    assert names == [{"Inga edulis"}, {"Indet."}, {"Inga sp.2"}, {"Inga edulis"}]
    assert census.indeterminate == ["Indet."]
    assert census.report.rows("renamed")["line"].tolist() == [1, 3]
    assert census.report.rows("respelt_name")["line"].tolist() == [6]


def test_a_threshold_that_changes_between_censuses_is_noted():
    census = histories(*["20 20", "_ 5"] * 100, years=(2000, 2005), min_dbh=None)
    assert "under 7.5 cm in 2000" in census.report.notes[0]


@pytest.mark.parametrize(
    ("threshold", "slips", "inferred"),
    [(1, 0, 1), (5, 8, 5), (10, 8, 10), (30 / np.pi, 0, 9.5), (20, 0, 20)],
)
def test_the_threshold_is_inferred(threshold, slips, inferred):
    sizes = threshold + np.random.default_rng(0).exponential(8, 2000)
    sizes[:slips] = threshold - 0.3
    census = histories(*map(str, sizes), years=[2000], min_dbh=None)
    assert census.min_dbh == inferred
    assert census.summary()["stems"].item() == 2001 - slips
