"""A matrix model given as tables, with a time step of its own."""

from dataclasses import KW_ONLY, dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from inhomogeneous._model.paper.group_rates import GroupRates, Predictor, RateArrays
from inhomogeneous._model.populations import Populations, sort_species
from inhomogeneous._utils import limits
from inhomogeneous._utils.checks import check_number
from inhomogeneous._utils.pickles import Picklable
from inhomogeneous.usher._classes import BreakClasses


@dataclass(frozen=True, eq=False)
class MatrixModel(Picklable):
    """N(t + step) = A N + R for each row of some tables, whose entries are linear in basal area.

    ``species`` is indexed by species and has the columns row (of the tables, from 0), group (its
    name in results) and abundance (stems/ha). An optional rho weighs its part of the row's
    recruits, in place of abundance.

    ``upgrowth`` is the chance of surviving and moving up, and ``mortality`` that of dying, both
    (rows, classes). ``recruits`` are /ha and by row, or their log in rows with ``log_recruits``.
    ``fecundity`` is recruits a tree, (rows, 1) or (rows, classes). All are for one step, and each
    slope is the change for 1 m²/ha of the whole stand. Mortality is held within [0, 1], upgrowth
    within what that leaves, and recruits at 0 or above.

    ``unplaced`` names the species seen but in no group, and ``ranges`` the least and greatest
    basal_area or density in the data.
    """

    species: pd.DataFrame
    classes: BreakClasses
    step: float
    upgrowth: np.ndarray
    mortality: np.ndarray
    _: KW_ONLY
    fecundity: ArrayLike = 0.0
    recruits: ArrayLike = 0.0
    log_recruits: ArrayLike = False
    upgrowth_slope: ArrayLike = 0.0
    mortality_slope: ArrayLike = 0.0
    recruits_slope: ArrayLike = 0.0
    unplaced: tuple[str, ...] = ()
    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)
    has_logging: bool = False

    def __post_init__(self) -> None:
        check_number("step", self.step, above=True)
        limits.STEP.check("step", self.step)
        shape = (len(self.upgrowth), self.classes.count)
        if not np.shape(self.upgrowth) == np.shape(self.mortality) == shape:
            raise ValueError(f"upgrowth and mortality must both have the shape {shape}.")
        if np.ndim(self.fecundity) == 1:
            raise ValueError("fecundity must be (rows, 1) or (rows, classes).")
        if not self.species["row"].isin(range(shape[0])).all():
            raise ValueError(f"Every species needs a row from 0 to {shape[0] - 1}.")
        slopes = ["upgrowth_slope", "mortality_slope", "recruits_slope"]
        for name in ["upgrowth", "mortality", "fecundity", "recruits", *slopes]:
            if not np.isfinite(getattr(self, name)).all():
                raise ValueError(f"{name} holds a missing or infinite value.")

    def assemble(self, apart: pd.Series | None = None) -> Populations:
        """Return the populations; species with different values of ``apart`` never share one."""
        species = self.species.rename_axis("species").assign(apart=0 if apart is None else apart)
        # A species with no stems must still be able to take its population's trees.
        species["abundance"] = species["abundance"].astype(float).clip(lower=1e-12)
        weight = species.get("rho", species["abundance"]).astype(float).clip(lower=1e-12)
        species["rho"] = weight / weight.groupby(species["row"]).transform("sum")
        population, populations = sort_species(species, ["row", "group", "apart"])

        shape, row = np.shape(self.upgrowth), populations["row"].to_numpy(np.int64, copy=True)
        growth = self._predictor(self.upgrowth, self.upgrowth_slope, shape)
        growth.parts[:, :, -1] = 0
        recruits = (np.reshape(each, (-1, 1)) for each in (self.recruits, self.recruits_slope))
        recruitment = self._predictor(next(recruits), next(recruits), (shape[0], 1))
        recruitment.log_link[:] = self.log_recruits
        unused = np.zeros((0, shape[1]))
        arrays = RateArrays(
            growth=growth,
            growth_factor=unused,
            growth_shift=unused,
            crowded_from=np.inf,
            mortality=self._predictor(self.mortality, self.mortality_slope, shape),
            hazard_floor=0.0,
            hazard_source=row[:0],
            hazard_factor=unused,
            hazard_shift=unused,
            recruitment=recruitment,
            recruit_shares=np.eye(shape[0])[row] * populations[["rho"]].to_numpy() / self.step,
            fecundity=np.ascontiguousarray(np.broadcast_to(self.fecundity, shape)[row] / self.step),
            period=float(self.step),
            growth_row=row,
            mortality_row=row,
        )
        seen = np.ones((len(row), shape[1]), bool)
        return Populations(species, self.classes, population, populations, GroupRates(arrays), seen)

    def at(self, basal_area: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return upgrowth, mortality and recruits/ha by row, in one step of the engine."""
        rates = self.assemble().rates
        assert isinstance(rates, GroupRates)
        up, survival, recruits = rates.of_period(basal_area)
        by_row = np.bincount(rates.arrays.growth_row, recruits * self.step, len(up))
        return up * survival, 1 - survival, by_row

    def _predictor(self, level: ArrayLike, slope: ArrayLike, shape: tuple[int, ...]) -> Predictor:
        parts = np.empty((shape[0], 2, shape[1]))
        parts[:, 0], parts[:, 1] = level, slope
        powers, limits = np.array([[0.0, 0], [1, 0]]), np.array([[0, np.inf]] * 2)
        return Predictor(parts, powers, np.zeros((2, 2)), limits, np.zeros(shape[0], bool))
