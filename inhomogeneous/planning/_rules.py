"""What a plan must meet, and how it is judged."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from inhomogeneous._model.parameters import FEW_TREES
from inhomogeneous._utils import limits
from inhomogeneous._utils.checks import check_count, check_number
from inhomogeneous._utils.labels import as_list
from inhomogeneous._utils.pickles import Picklable

SEED_AREA = 100  # ha, on which seed trees are counted
_SHARES = ("damage", "intensity", "seed_share")


@dataclass(frozen=True, kw_only=True)
class PlanRules(Picklable):
    """The rules of a management plan. `plan` takes each as a keyword.

    Attributes
    ----------
    cycle : float
        Years between fellings.
    recovery : float
        The share of each species' exploitable stems that must be back after a cycle.
    damage : float
        The share of the remaining trees that a felling destroys.
    intensity : float
        The share of the exploitable stems that is felled, where the species table gives none.
    dbh_step : float
        A diameter that fails is raised by this many cm.
    diameters : list of float, optional
        The diameters to try above the legal one, in cm, in place of steps.
    cautious : bool
        Ask the lower edge of the band to meet the recovery.
    seed_share, seed_trees : float
        The share of each species' exploitable stems that is kept, and their least number per
        100 ha, in each stratum.
    min_trees : float
        A recovery counts as a pass only if this many exploitable trees were tallied.
    formula_ceiling : float, optional
        The formula counts today's stock only up to this many cm above the cutting diameter.
    formula_kept : bool
        The formula adds the exploitable stems that are not felled to those that grow in.
    runs : int
        Projections behind the bands, or 0 for none.
    level : float
        The level of the bands and of the sampling errors.
    partial : bool, optional
        Whether the inventory leaves out the species that are not commercial, so that those of
        the census must stand in for them. By default it is judged from the inventory.
    closed_basal_area : float or mapping of stratum to float, optional
        That of the forest before any logging, in m²/ha and from the model's smallest diameter. A
        stratum that holds less regrows faster. By default it is judged from the census's plots.
    """

    cycle: float = 25
    recovery: float = 0.5
    damage: float = 0.07
    intensity: float = 1.0
    dbh_step: float = 10
    diameters: Sequence[float] | None = None
    cautious: bool = False
    seed_share: float = 0.0
    seed_trees: float = 0.0
    min_trees: float = FEW_TREES
    formula_ceiling: float | None = None
    formula_kept: bool = False
    runs: int = 40
    level: float = 0.9
    partial: bool | None = None
    closed_basal_area: float | Mapping[str, float] | None = None

    def __post_init__(self) -> None:
        check_number("cycle", self.cycle, 1, limits.PLAN_CYCLE.most)
        check_number("recovery, a share such as 0.5,", self.recovery, 0, 3)
        for name in _SHARES:
            check_number(f"{name}, a share such as 0.1,", getattr(self, name), 0, 1)
        check_number("dbh_step", self.dbh_step, 1)
        for each in limits.DIAMETERS.listed(
            "diameters", [] if self.diameters is None else self.diameters
        ):
            check_number("Each of diameters, in cm,", each, 5, 300)
        check_number("seed_trees", self.seed_trees)
        check_number("min_trees", self.min_trees)
        if self.formula_ceiling is not None:
            check_number("formula_ceiling", self.formula_ceiling, above=True)
        if self.runs != 0:
            check_count("The number of runs, unless 0,", self.runs, 2, limits.RUNS)
        check_number("level", self.level, 0, 0.999, above=True)
        for name in ("cautious", "formula_kept", *["partial"] * (self.partial is not None)):
            if not isinstance(getattr(self, name), bool | np.bool_):
                raise ValueError(f"{name} must be true or false, not {getattr(self, name)!r}.")
        if (closed := self.closed_basal_area) is not None:
            for each in closed.values() if isinstance(closed, Mapping) else [closed]:
                check_number("closed_basal_area, in m²/ha,", each, 1, 200)
        if self.cautious and not self.runs:
            raise ValueError("The cautious choice needs bands, so runs cannot be 0.")

    def _ladder(self, legal: np.ndarray, largest: float) -> np.ndarray:
        """Return (steps, species) of diameters from the legal one up. The last step is infinite."""
        if self.diameters is None:
            n_steps = int(max(largest - legal.min(initial=largest), 0) // self.dbh_step) + 1
            raised = legal + self.dbh_step * np.arange(1, n_steps)[:, None]
        else:
            given = np.unique(as_list(self.diameters))[:, None]
            raised = np.sort(np.where(given > legal, given, np.inf), axis=0)
        return np.vstack([legal, raised, np.full(len(legal), np.inf)])

    def _felled_share(self, asked: np.ndarray, stock: np.ndarray) -> np.ndarray:
        """Return the share of a stock, in stems/ha, that may be felled once seed trees are kept."""
        kept = np.maximum(self.seed_share, self.seed_trees / SEED_AREA / stock.clip(1e-12))
        return np.minimum(asked, 1 - kept).clip(0)
