"""The safeguards of every model. A rule takes the switches, and is neutral when its own is off.

The four that only stand in for the departures are in `paper`.
"""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from inhomogeneous._model.formula import STAND_VARIABLES, Factor, Term, evaluate
from inhomogeneous._model.groups import Observations
from inhomogeneous._model.parameters import FREE_REACH, MORTALITY_FLOOR, SIZE_LIMIT
from inhomogeneous._utils.pickles import Picklable
from inhomogeneous.census._indeterminate import died_before_named


@dataclass(frozen=True)
class Safeguards(Picklable):
    """What keeps long projections within biology. They act on rates, never on a run's totals.

    Four are off by default, and on only where what replaces them is off: ``crowding`` without a
    response to opening, and the other three without species' levels.

    Attributes
    ----------
    competition : bool
        More basal area or density never raises growth or recruitment, and no regression lets
        it lower mortality. Without a response to opening, the lasso leaves growth's slope on basal
        area alone, and default formulas leave density out.
    crowding : bool, optional
        In a stand with x times the basal area of the densest plot seen, growth is divided by x².
    size_limit : bool
        Growth fades from a species' adult size, or else its group's largest tree, to nothing at
        1.2 times that size. The trees in between die faster, so that they do not pile up.
    covariate_limits : bool
        Covariates are held at the edge of their observed range, and dbh at that of each group.
        With ``competition``, a stand denser than any observed keeps slowing.
    mortality_floor : bool
        No class dies at less than a quarter of the mean rate of all trees.
    dead_basal_area : bool, optional
        All mortality slopes on dbh move together, toward the basal area observed to die, as far
        as the evidence goes. The lasso weighs a giant's death no more than a sapling's.
    indeterminate : bool
        Deaths of indeterminate trees are spread over all groups, if they are more than chance
        allows. Trees often lack a name because they died before they got one, which makes the
        named ones look longer-lived than they are.
    rare_species : bool, optional
        A mortality group dies at the mean rate that its species' posteriors imply. Species too
        rare to place all join the likeliest group, though some of them belong to others.
    mid_interval : bool
        Growth and recruitment are fitted to the stand halfway through each interval, not at its
        start. A stand that is logged, or regrows fast, is far from its start for most of it.
    recruit_shares : bool, optional
        A group's recruits are shared out as they were observed, with live trees as the prior. By
        those alone, long-lived species would get too many.
    dispersion : bool
        Groups and covariates are selected allowing for deaths and recruits that come in clumps,
        and for species that differ within a group.
    steady_state : bool
        In a stand that is about steady, the large trees that stand there are evidence of how fast
        they die. One that is plainly still growing is not crowded until its gains and losses
        would balance. Only a model with departures uses this.
    """

    competition: bool = True
    crowding: bool | None = None
    size_limit: bool = True
    covariate_limits: bool = True
    mortality_floor: bool = True
    dead_basal_area: bool | None = None
    indeterminate: bool = True
    rare_species: bool | None = None
    mid_interval: bool = True
    recruit_shares: bool | None = None
    dispersion: bool = True
    steady_state: bool = True

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not isinstance(value, bool) and not (value is None and name in _STAND_INS):
                raise ValueError(f"The safeguard {name} must be true or false, not {value!r}.")

    def __setstate__(self, state: dict[str, Any]) -> None:
        """As in a model file, a safeguard that came after the pickle is off."""
        super().__setstate__({each.name: False for each in fields(self)} | state)


_STAND_INS = {
    "crowding": "response",
    "dead_basal_area": "mortality",
    "rare_species": "mortality",
    "recruit_shares": "recruitment",
}


def resolved(on: Safeguards, has_response: bool, species_levels: list[str]) -> Safeguards:
    """Switch on each stand-in left at None, unless the departure that replaces it is fitted."""
    fitted = {*species_levels, *["response"] * has_response}
    left = [name for name in _STAND_INS if getattr(on, name) is None]
    return replace(on, **{name: _STAND_INS[name] not in fitted for name in left})


def default_stand_variables(on: Safeguards) -> tuple[str, ...]:
    """Density is collinear with basal area, and rebounds with the very recruits it predicts."""
    return ("basal_area",) if on.competition else STAND_VARIABLES


def competition_parameters(
    on: Safeguards, process: str, terms: tuple[Term, ...], frame: pd.DataFrame
) -> dict[str, Any]:
    """Bound each term that moves one way with competition, wherever its other factors lie."""
    if not on.competition:
        return {}
    signs = {}
    for j, term in enumerate(terms):
        slopes = {f.power >= 0 for f in term if f.variable in STAND_VARIABLES}
        others = tuple(f for f in term if f.variable not in STAND_VARIABLES)
        if len(slopes) == 1 and evaluate([others], frame, len(frame)).min() >= 0:
            signs[j] = 1 if slopes.pop() == (process == "mortality") else -1
    if process != "growth":
        return {"signs": signs}
    # A slope that the lasso drops would mean no response to logging.
    kept = [j for j, term in enumerate(terms) if term == (Factor("basal_area"),)]
    return {"signs": signs, "unpenalized": kept}


def size_reach(on: Safeguards) -> float:
    """Return how far past the largest tree the classes go; the last one stops growth too."""
    return SIZE_LIMIT if on.size_limit else FREE_REACH


def covariate_limits(on: Safeguards, variable: str, low: Any, high: Any) -> tuple[Any, Any]:
    """Return the values that a variable is held between, given those observed."""
    if not on.covariate_limits:
        return (1e-9 if variable in STAND_VARIABLES else -np.inf), np.inf
    return low, np.inf if variable in STAND_VARIABLES and on.competition else high


def mortality_floor(on: Safeguards, rows: Observations) -> float:
    """Return the least annual hazard."""
    mean = (rows.weight @ rows.y) / (rows.weight @ rows.exposure)
    return float(MORTALITY_FLOOR * mean * on.mortality_floor)


def shared_deaths(on: Safeguards, mortality: pd.DataFrame, indeterminate: list[str]) -> list[str]:
    """Return the taxa whose deaths place no species, and count only in the total."""
    can_fit_the_rest = mortality["died"][~mortality["species"].isin(indeterminate)].any()
    is_shared = on.indeterminate and can_fit_the_rest
    return indeterminate if is_shared and died_before_named(mortality, indeterminate) else []


def at_mid_interval(
    on: Safeguards, process: str, table: pd.DataFrame, stocking: pd.DataFrame
) -> pd.DataFrame:
    """Return a rate table with the mean of the stand's state at the two ends of each interval."""
    # A death lowers the basal area after it, which would pass for an effect on mortality.
    if not on.mid_interval or process == "mortality":
        return table
    end = table[["plot", "end_year"]].join(stocking, on=["plot", "end_year"])
    return table.assign(**{name: (table[name] + end[name]) / 2 for name in STAND_VARIABLES})


def dispersion(on: Safeguards, process: str, is_k_chosen: bool, has_levels: bool) -> dict[str, Any]:
    """Without a choice of K, groups would pass for dispersion.

    Growth has a variance of its own, and needs none unless its species get levels: a large census
    would then spend ever more groups on differences that the levels are there to hold.
    """
    is_needed = is_k_chosen and (process != "growth" or has_levels)
    return {"dispersion": "auto"} if on.dispersion and is_needed else {}
