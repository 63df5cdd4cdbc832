"""The disaggregation error of a grouping (eqs 1 and 2), with the weights of section 4.1."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from inhomogeneous._utils.labels import listing, species_key
from inhomogeneous._utils.pickles import Picklable
from inhomogeneous.methods._aggregation.annealing import FLOOR, Landscape
from inhomogeneous.methods._aggregation.predictions import Prediction, rates_of

Moments = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
_KNOTS = 24


class DisaggregationError(Picklable):
    """Computes the error of any grouping of some species, and remembers each group's moments.

    Attributes
    ----------
    targets : ndarray of shape (S, p)
        Each species' expected prediction.
    precision : ndarray of shape (S, p)
        The inverse squares of the fixed normalising weights.
    is_relative : bool
        Whether a group's own prediction normalises its error.
    """

    def __init__(
        self, outcomes: np.ndarray, moments: Moments, weights: object, species: pd.Index
    ) -> None:
        self.outcomes, self._moments = outcomes, moments
        self._known: dict[tuple[int, ...], np.ndarray] = {}
        self.targets = self._moments_of(outcomes)[0]
        self.is_relative = isinstance(weights, str) and weights == "group"
        if isinstance(weights, str) and weights == "overall":
            overall = np.abs(self._moments_of(outcomes.sum(axis=0, keepdims=True))[0])
            weights = np.where(overall > 0, overall, 1)
        scales = 1.0 if weights is None or self.is_relative else weights
        self.precision = _checked_scales(scales, species, self.targets.shape) ** -2.0

    def parts(self, labels: np.ndarray) -> tuple[float, float]:
        """Return the two terms of eq. 1, squared bias and variance, summed over the species."""
        pooled = np.zeros((labels.max() + 1, 4), np.int64)
        np.add.at(pooled, labels, self.outcomes)
        mean, variance = (each[labels] for each in self._moments_of(pooled))
        precision = self.precision / (mean**2 + FLOOR) if self.is_relative else self.precision
        bias = np.sum(precision * (mean - self.targets) ** 2)
        return float(bias), float(np.sum(precision * variance))

    def total(self, labels: np.ndarray) -> float:
        return sum(self.parts(labels))

    def landscape(self, prediction: Prediction) -> Landscape:
        """Return the error in the form that the annealer updates in constant time.

        A group's rates lie between those of its species, so the prediction is tabulated there.
        Interpolation is exact for a linear one.
        """
        levels = np.linspace(0, 1, 2 if prediction.is_linear else _KNOTS)
        rates = rates_of(self.outcomes).T
        low = np.minimum(rates.min(axis=1), 1 - 1e-6)[:, None]
        high = np.maximum(rates.max(axis=1)[:, None], low + 1e-6)
        # Knots crowd where the species do, and leave no wide gap.
        knots = 0.7 * np.quantile(rates, levels, axis=1).T + 0.3 * (low + (high - low) * levels)
        grid = np.stack(np.meshgrid(*knots, indexing="ij"), axis=-1)
        values = prediction.function(grid.reshape(-1, 3)).reshape(*grid.shape[:3], -1)
        centre = self.targets.mean(axis=0)  # centring spares the sums of squares a cancellation
        sums = [self.precision * (self.targets - centre) ** power for power in range(3)]
        terms = np.ascontiguousarray(np.hstack([self.outcomes, *sums]), float)
        return Landscape(
            terms, np.ascontiguousarray(knots), values - centre, centre, self.is_relative
        )

    def _moments_of(self, outcomes: np.ndarray) -> np.ndarray:
        keys = [tuple(row) for row in outcomes.tolist()]
        if new := [key for key in dict.fromkeys(keys) if key not in self._known]:
            self._known.update(
                zip(new, np.stack(self._moments(np.array(new)), axis=1), strict=True)
            )
        return np.stack([self._known[key] for key in keys], axis=1)


def _checked_scales(weights: object, species: pd.Index, shape: tuple[int, ...]) -> np.ndarray:
    if isinstance(weights, pd.Series | pd.DataFrame):
        table = pd.DataFrame(weights)
        table = table.set_index("species") if "species" in table else table
        weights = table = table.rename(species_key).reindex(species.map(species_key))
        if (absent := table.isna().any(axis=1).to_numpy()).any():
            raise ValueError(f"weights has no value for {listing(species[absent], 5)}.")
    try:
        scales = np.broadcast_to(np.asarray(weights, dtype=float), shape)
    except (TypeError, ValueError):
        scales = np.zeros(shape)
    if not np.all(np.isfinite(scales) & (scales > 0)):
        raise ValueError(
            "weights must be 'group', 'overall', a positive number for each of the "
            f"{shape[1]} predicted values, or a table of them by species."
        )
    return scales
