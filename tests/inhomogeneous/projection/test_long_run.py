"""Equilibria, anchoring and elasticities."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from inhomogeneous import ForestModel, Harvest, Scenario, read_census

pytestmark = pytest.mark.filterwarnings("ignore::inhomogeneous.ForestWarning")
CONSTANT = {f"{process}_formula": "1" for process in ("growth", "mortality", "recruitment")}


def test_the_equilibrium_is_where_a_long_run_ends(model, stand):
    found = model.equilibrium(stand)
    end = model.project(stand, 3000, record_every=3000).summary().iloc[-1]
    assert found.exists and found.is_stable
    assert (found.basal_area, found.density) == pytest.approx(
        (end.basal_area, end.density), rel=1e-4
    )
    assert_allclose(model.project(found.stand, 50).summary().basal_area, found.basal_area)


def test_with_constant_rates_density_is_recruits_over_mortality(census, stand):
    model = ForestModel(n_groups=1, safeguards=False, **CONSTANT).fit(census)
    balance = census.balance()
    hazard = -np.log(1 - census.mortality_table().died.mean())
    assert model.equilibrium().density == pytest.approx(balance.recruits.mean() / hazard, rel=0.002)

    table = model.elasticities(stand).query("of == 'stand'").set_index("process").density
    coef = model.coefficients_.set_index("process").coef
    assert table.to_dict() == pytest.approx(
        {"growth": 0, "mortality": -coef.mortality, "recruitment": coef.recruitment}, abs=0.05
    )


def test_elasticities_at_a_horizon(census, stand):
    model = ForestModel(n_groups=1, safeguards=False, **CONSTANT).fit(census)
    level = model.coefficients_.set_index("process").coef.recruitment
    survivors = stand.density * (1 - census.mortality_table().died.mean()) ** 20
    recruited = 1 - survivors / model.project(stand, 20).summary().density[20]
    table = model.elasticities(stand, 20).query("of == 'stand' and process == 'recruitment'")
    assert table.density.item() == pytest.approx(level * recruited, rel=1e-4)


def test_trees_that_do_not_die_have_no_equilibrium(forest):
    dead = forest.table.tree[forest.table.status == "dead"]
    census = read_census(forest.table[~forest.table.tree.isin(dead.iloc[5:])], plot_area=1)
    found = ForestModel(n_groups=1, safeguards=False, **CONSTANT).fit(census).equilibrium()
    assert not found.exists and found.stand is None
    assert "pile up" in found.message


def test_anchoring_holds_a_stand_that_would_otherwise_change(model, census, forest):
    stand = census.stand(plots=list(forest.plots["plot"][8:]))  # thinned, so far from equilibrium
    anchored = model.anchor(stand)
    assert model.project(stand, 300).summary().basal_area.max() > 1.3 * stand.basal_area
    course = anchored.project(stand, 300).summary()
    assert_allclose(course.basal_area, stand.basal_area, rtol=0.05)
    assert_allclose(course.density, stand.density, rtol=0.05)
    assert (
        anchored.project(stand, 100, Scenario([Harvest(0, 40)])).recovery().recovered.item() > 0.5
    )

    moved = anchored.anchoring_
    assert model.anchoring_ is None
    assert moved.density.sum() == pytest.approx(stand.density)
    assert moved.density @ moved.mortality_anchored > 1.1 * (moved.density @ moved.mortality_fitted)


def test_anchoring_at_the_models_own_equilibrium_moves_little(model, stand):
    moved = model.anchor(model.equilibrium(stand).stand).anchoring_.query("density > 5")
    for rate in ("growth", "mortality", "recruits"):
        assert_allclose(moved[f"{rate}_anchored"], moved[f"{rate}_fitted"], rtol=0.1)
