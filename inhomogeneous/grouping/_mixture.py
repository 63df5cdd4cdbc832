"""Group species with a penalised mixture of GLMs (Mortier et al. 2015)."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from inhomogeneous.grouping._types import Grouping, Observations
from mixglm import (
    BernoulliMixtureClassifier,
    GaussianMixtureRegressor,
    MixtureWarning,
    PoissonMixtureRegressor,
)

_ESTIMATORS = {
    "growth": GaussianMixtureRegressor,
    "mortality": BernoulliMixtureClassifier,
    "recruitment": PoissonMixtureRegressor,
}
# Many real increments are exactly zero, so a rare species could take a group of no variance.
_MIN_SCALE_SHARE = 0.25


def fit_mixture(
    rows: Observations, candidates: list[int], **params: Any
) -> tuple[Grouping, list[str]]:
    """Return the best mixture among the candidate numbers of groups, and its warnings."""
    n_species = len(pd.unique(rows.species))
    if min(candidates) > n_species:
        raise ValueError(
            f"{min(candidates)} {rows.process} groups were asked for, but only {n_species} "
            "species or nested groups have the data for it."
        )
    if rows.process == "growth":
        params = {"min_scale": least_scale(rows)} | params
    model = _ESTIMATORS[rows.process]([k for k in candidates if k <= n_species], **params)
    # The estimators want at least one column, and give a constant one no coefficient.
    X = rows.X if rows.X.shape[1] else np.zeros((len(rows.y), 1))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", MixtureWarning)
        model.fit(X, rows.y, rows.species, rows.exposure, rows.weight)
    grouping = Grouping(
        np.column_stack([model.intercept_, model.coef_[:, : rows.X.shape[1]]]),
        getattr(model, "scale_", np.ones(model.n_components_)),
        model.weights_,
        pd.DataFrame(model.responsibilities_, index=model.species_),
        model.selection_.rename(columns={"n_components": "n_groups"}),
        model.dispersion_,
    )
    return grouping, [f"{rows.process} (components count from 0): {w.message}" for w in caught]


def least_scale(rows: Observations) -> float:
    """Return the floor on a group's standard deviation of one year's increment, in cm."""
    deviations = rows.y - np.average(rows.y, weights=rows.weight * rows.exposure)
    spread = float(np.average(deviations**2 * rows.exposure, weights=rows.weight)) ** 0.5
    return _MIN_SCALE_SHARE * max(spread, 1e-4)
