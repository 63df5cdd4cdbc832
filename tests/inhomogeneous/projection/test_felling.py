"""Fellings, against counts of the trees themselves."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from inhomogeneous import Chave2014, Harvest, PowerLaw, Scenario, Stand, Thinning, best_rule

pytestmark = pytest.mark.filterwarnings("ignore::inhomogeneous.ForestWarning")
VOLUME = PowerLaw(0.0002, 2.4)


@pytest.fixture
def big(stand):
    """The three species with most trees of 40 cm and more."""
    return list(stand.trees.query("dbh >= 40").species.value_counts().index[:3])


def stems(stand, min_dbh, species=None):
    trees = stand.trees if species is None else stand.trees[stand.trees.species.isin(species)]
    return np.sum(trees.dbh >= min_dbh) / stand.area


def taken(model, stand, *harvests, **scenario):
    return model.project(stand, 1, Scenario(harvests, **scenario)).harvests()


@given(st.integers(10, 90), st.floats(0.01, 1), st.floats(0, 1), st.booleans(), st.booleans())
def test_the_books_balance(model, stand, min_dbh, intensity, damage, has_strangers, is_selective):
    strangers = pd.DataFrame({"species": "unknown", "dbh": [15.5, 70.5] * has_strangers})
    stand = Stand(pd.concat([stand.trees, strangers]), stand.area)
    harvest = Harvest(
        2,
        min_dbh,
        intensity,
        ["sp002", "sp005"] if is_selective else None,
        damage=damage,
        damage_per_stem=2,
    )
    run, control = (
        model.project(stand, 2, Scenario(each, volume=VOLUME)) for each in ([harvest], [])
    )
    measures = ["density", "basal_area"]
    lost = control.summary()[measures].iloc[-1] - run.summary()[measures].iloc[-1]
    assert_allclose(run.harvests()[measures].sum(), lost, atol=1e-9)
    assert run.by_class().density.min() >= 0


def test_diameter_and_intensity(model, stand):
    assert taken(model, stand, Harvest(0, 60, 0.5)).density.sum() == pytest.approx(
        stems(stand, 60) / 2
    )
    halfway = (stems(stand, 20) + stems(stand, 21)) / 2
    assert taken(model, stand, Harvest(0, 20.5)).density.sum() == pytest.approx(halfway)


def test_rules_by_species_and_category(model, stand, big):
    harvest = Harvest(min_dbh={big[0].upper(): 30, "timber": 50}, intensity={"*": 1, big[2]: 0.5})
    found = taken(model, stand, harvest, categories={"Timber": big}).set_index("species").density
    expected = {
        big[0]: stems(stand, 30, big[:1]),
        big[1]: stems(stand, 50, big[1:2]),
        big[2]: stems(stand, 50, big[2:]) / 2,
    }
    assert found.to_dict() == pytest.approx(expected)


def test_thinning_spares_and_yields_nothing(model, stand, big):
    run = model.project(
        stand, 9, Scenario([Thinning(0, 50, spare="timber")], categories={"timber": big})
    )
    assert set(run.harvests().kind) == {"thinning"}
    assert run.harvests().density.sum() == pytest.approx(stems(stand, 50) - stems(stand, 50, big))
    assert run.stock_recovery().empty


def test_caps(model, stand):
    assert taken(model, stand, Harvest(0, 50, max_stems=3)).density.sum() == pytest.approx(3)
    assert taken(model, stand, Harvest(0, 50, max_stems=999)).density.sum() == pytest.approx(
        stems(stand, 50)
    )
    capped = taken(model, stand, Harvest(0, 50, max_stems=30, max_volume=10), volume=VOLUME)
    assert capped.volume.sum() == pytest.approx(10)


def test_damage(model, stand):
    harvest = Harvest(0, 70, damage=0.1, damage_per_stem=3, damage_max_dbh=30)
    run = model.project(stand, 0, Scenario([harvest]))
    small = stems(stand, 0) - stems(stand, 30)
    assert run.harvests().query("kind == 'damage'").density.sum() == pytest.approx(
        0.1 * small + 3 * stems(stand, 70)
    )
    assert run.by_class().query("dbh >= 30").density.sum() == pytest.approx(
        stems(stand, 30) - stems(stand, 70)
    )


def test_cycles_and_stock_recovery(model, stand, big):
    scenario = Scenario([Harvest(5, 40, 0.6, big, every=20, until=25)])
    run = model.project(stand, 60, scenario)
    assert run.harvests().year.unique().tolist() == [5, 25]
    after = (
        run.by_class(by="species")
        .query("species == @big[0] and dbh >= 40")
        .groupby("year")
        .density.sum()
    )
    found = run.stock_recovery().query("species == @big[0]")
    assert_allclose(found.stock, after[[5, 25]] / 0.4)
    assert_allclose(found.recovery, [after[25] / after[5], after[60] / (after[25] / 0.4)])
    stocks = run.stock_recovery().query("cycle == 1").set_index("species").stock
    assert stocks["all"] == pytest.approx(stocks[big].sum())


def test_basal_area_recovery(model, census):
    stand = census.stand(plots="thinned 1.1")
    scenario = Scenario([Harvest(0, 50, 0.3), Thinning(0, 70)])
    course = model.project(stand, 60, scenario, record_every=0.1).summary()
    found = model.project(stand, 60, scenario).recovery().iloc[0]
    assert found.before == pytest.approx(stand.basal_area, rel=0.005)
    assert found.after == pytest.approx(course.basal_area[0])
    assert found.years_to_recover == pytest.approx(
        course.year[course.basal_area >= found.before].min(), abs=0.11
    )
    assert found.rate == pytest.approx((found.before - found.after) / found.years_to_recover)
    assert np.isnan(model.project(stand, 1, scenario).recovery().years_to_recover.item())


def test_chave_2014():
    # 0.0673 * (0.6 * 50**2 * 30)**0.976 kg, and equation 7 at E = 0.1
    assert Chave2014(0.6, height=lambda dbh, _: 30)(50, "any") == pytest.approx(2.3418, abs=1e-3)
    by_stress = np.exp(
        -1.803 - 0.976 * 0.1 + 0.976 * np.log(0.6) + 2.673 * np.log(50) - 0.0299 * np.log(50) ** 2
    )
    assert Chave2014({"Oak": 0.6}, stress=0.1)(50, "oak") == pytest.approx(by_stress / 1000)
    with pytest.raises(ValueError, match="no value for 'ash'"):
        Chave2014({"Oak": 0.6}, stress=0.1)(50, "ash")


def test_biomass_is_the_sum_over_trees(model, stand, big):
    biomass = Chave2014({big[0]: 0.3, "*": 0.8}, stress=0)
    expected = sum(
        biomass(np.floor(tree.dbh) + 0.5, tree.species) for tree in stand.trees.itertuples()
    )
    assert model.project(stand, 0, Scenario(biomass=biomass)).summary().biomass[0] == pytest.approx(
        expected / stand.area
    )


def test_a_grid_of_rules(model, stand, big):
    base = Scenario([Harvest(species=big, damage=0.02)], volume=VOLUME)
    rules = model.compare_rules(
        stand, min_dbh=[40, 60], intensity=[0.2, 0.9], cycle=[20, 40], scenario=base, n_cycles=2
    )
    rule = rules.query("min_dbh == 60 and intensity == 0.9 and cycle == 20").iloc[0]
    run = model.project(
        stand,
        40,
        Scenario([Harvest(0, 60, 0.9, big, every=20, until=20, damage=0.02)], volume=VOLUME),
    )
    assert rule["yield"] == pytest.approx(
        run.harvests().query("kind == 'harvest'").volume.sum() / 40
    )
    assert rule.recovery == pytest.approx(
        run.stock_recovery().query("species == 'all'").recovery.min()
    )

    target = rules.recovery.median()
    best = best_rule(rules, target)
    assert best["yield"] == rules["yield"][rules.recovery >= target].max() < rules["yield"].max()
    with pytest.raises(ValueError, match="No rule reaches"):
        best_rule(rules, 9)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Harvest(intensity=50), "intensity must be .* at most 1"),
        (lambda: Harvest(min_dbh={"oak": "60"}), "min_dbh must be a number"),
        (lambda: Harvest(every=0), "every"),
        (lambda: Harvest(until=30), "needs every"),
        (lambda: Scenario([Harvest(max_volume=20)]), "volume allometry"),
        (lambda: Chave2014(600, stress=0), "wood_density"),
    ],
)
def test_bad_scenarios(build, message):
    with pytest.raises(ValueError, match=message):
        build()


def test_a_category_may_name_species_of_other_forests(model, stand, big):
    harvest = Harvest(np.int64(0), 40, species="timber")
    run = model.project(stand, 0, Scenario([harvest], categories={"timber": [big[0], "Okoumé"]}))
    assert run.harvests().density.sum() == pytest.approx(stems(stand, 40, big[:1]))
    assert "the census lacks: Okoumé" in run.warnings[0]
    with pytest.raises(ValueError, match="no species or category 'Okoumé'"):
        model.project(stand, 0, Scenario([harvest], categories={"timber": ["Okoumé"]}))
