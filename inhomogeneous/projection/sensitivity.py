"""Elasticities of the stand's outputs to each group's parameters (Picard et al. 2002)."""

from dataclasses import replace

import numpy as np
import pandas as pd

from inhomogeneous.census import Stand
from inhomogeneous.model.forest import Forest
from inhomogeneous.model.formula import term_name
from inhomogeneous.projection.equilibrium import find_equilibrium
from inhomogeneous.projection.runner import project
from inhomogeneous.projection.scenario import Scenario

_CHANGE = 1e-4


def stand_elasticities(
    forest: Forest, stand: Stand, years: float | None, scenario: Scenario | None
) -> pd.DataFrame:
    """Change each non-zero coefficient a little either way, and compare the outputs."""
    if years is None and scenario is not None:
        raise ValueError("A scenario needs years: the equilibrium is that of the unlogged stand.")
    tables = []
    for process, rate in forest.rates.items():
        for k, j in np.argwhere(rate.grouping.coef):
            less, more = (
                _outputs(_scaled(forest, process, k, j, 1 + change), stand, years, scenario)
                for change in (-_CHANGE, _CHANGE)
            )
            elasticity = (more - less) / (more + less).where(more + less > 0) / _CHANGE
            keys = {"process": process, "number": k + 1, "term": term_name([(), *rate.terms][j])}
            tables.append(
                pd.DataFrame(keys | {"of": elasticity.index} | elasticity.to_dict("list"))
            )
    return pd.concat(tables, ignore_index=True)


def _scaled(forest: Forest, process: str, k: int, j: int, factor: float) -> Forest:
    rate = forest.rates[process]
    coef = rate.grouping.coef.copy()
    coef[k, j] *= factor
    return replace(
        forest,
        rates=forest.rates | {process: rate.with_coef(coef)},
    )


def _outputs(
    forest: Forest, stand: Stand, years: float | None, scenario: Scenario | None
) -> pd.DataFrame:
    if years is None:
        found = find_equilibrium(forest, stand, test_stability=False)
        if found.stand is None:
            raise ValueError(f"{found.message} Give years instead.")
        stand, years = found.stand, 0
    table = project(forest, stand, years, scenario, record_every=max(years, 1)).by_group()
    table = table[table["year"] == years].set_index("group")[["density", "basal_area"]]
    return pd.concat([table.sum().to_frame("stand").T, table])
