"""From fitted regressions to a matrix model, and to the stand that it is held against."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from inhomogeneous._model.matrix_model import MatrixModel
from inhomogeneous._utils.labels import listing
from inhomogeneous._utils.pickles import Picklable
from inhomogeneous.methods._regression.panel import Panel
from inhomogeneous.methods._regression.rates import Fitted
from inhomogeneous.usher import steady_state_mortality
from inhomogeneous.usher._classes import BreakClasses

_PRIOR_RECRUITS = 0.5  # for each species, shared out by abundance


@dataclass(frozen=True)
class Reference(Picklable):
    """The plots that stand for the steady state, each at one census.

    ``trees`` has species (from 0), plot (its position in ``areas``) and dbh.
    """

    trees: pd.DataFrame
    areas: pd.Series

    @classmethod
    def of(cls, panel: Panel, visits: pd.DataFrame) -> "Reference":
        trees = panel.trees.assign(plot=visits.index.get_indexer(panel.trees["visit"]))
        return cls(trees[trees["plot"] >= 0], visits.set_index("plot")["area"])

    def counts(self, labels: np.ndarray, classes: BreakClasses) -> np.ndarray:
        """Return the trees by group and class."""
        counts = np.zeros((labels.max() + 1, classes.count))
        np.add.at(counts, (labels[self.trees["species"]], classes.index(self.trees["dbh"])), 1)
        return counts


def tabulate(
    panel: Panel,
    classes: BreakClasses,
    step: float,
    rows: pd.DataFrame,
    fits: dict[str, Fitted],
    reference_basal_area: float,
) -> MatrixModel:
    """Return a model with a row for each combination of groups.

    ``rows`` gives each species' group of each process, from 0, and the combination's name. A
    recruitment group's flow is shared among its species as their recruits were.
    """
    row = rows.groupby(["growth", "recruitment", "mortality"]).ngroup()
    first = rows.groupby(row).first()
    abundance = pd.Series(panel.mean_stems, panel.species)
    abundance /= panel.visits.groupby("plot")["area"].first().sum()
    prior = abundance / abundance.groupby(rows["recruitment"]).transform("mean")
    recruited = panel.recruits.sum(axis=1) + _PRIOR_RECRUITS * prior
    rho = recruited / recruited.groupby(rows["recruitment"]).transform("sum")
    share = rho.groupby(row).sum().to_numpy()

    growth, recruitment = fits["growth"], fits["recruitment"]
    g, r, m = (first[process].to_numpy() for process in ("growth", "recruitment", "mortality"))
    level, slope, is_log = recruitment.level[r, 0], recruitment.slope[r, 0], recruitment.is_log[r]
    visits = panel.visits[panel.hectare_years > 0]
    return MatrixModel(
        pd.DataFrame({"row": row, "group": rows["name"], "abundance": abundance, "rho": recruited}),
        classes,
        step,
        growth.level[g],
        fits["mortality"].level[m],
        recruits=np.where(is_log, level + np.log(share), level * share),
        log_recruits=is_log,
        upgrowth_slope=growth.slope[g] / reference_basal_area,
        recruits_slope=np.where(is_log, slope, slope * share) / reference_basal_area,
        ranges={
            name: (visits[name].min(), visits[name].max()) for name in ("basal_area", "density")
        },
        has_logging=bool(visits["fellings"].any()),
    )


def row_names(model: MatrixModel) -> np.ndarray:
    return model.species.groupby("row")["group"].first().to_numpy(object)


def implied_mortality(model: MatrixModel, stems: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the mortality that keeps these stems/ha as they are, and where there is none.

    There it is as near as can be: 0 where too few trees come in, and all that do not move up where
    too many do. A class that no tree enters or leaves keeps the model's own.
    """
    immortal = replace(model, mortality=np.zeros_like(stems))
    up, _, recruits = immortal.at(stems.sum(axis=0) @ model.classes.basal_areas)
    implied = steady_state_mortality(stems, up, recruits)
    mortality = np.where(np.abs(implied) > 0, np.clip(implied, 0, 1 - up), model.mortality)
    return mortality, (implied <= 0) | (implied > 1 - up)


def impossible_note(names: np.ndarray, is_impossible: np.ndarray) -> list[str]:
    if not (at := is_impossible.any(axis=1)).any():
        return []
    return [
        f"No mortality keeps the diameters of {listing(names[at])} steady in every class, so these "
        "groups will drift from them."
    ]
