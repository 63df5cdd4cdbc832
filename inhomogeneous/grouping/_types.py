"""What a way of grouping is given, and what it returns."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import gammaln

PROCESSES = ("growth", "mortality", "recruitment")


@dataclass(frozen=True)
class Observations:
    """The rows of one process: increments in cm/yr, deaths or recruits.

    The exposure is the interval in years, times the area in ha for recruits.
    """

    process: str
    X: np.ndarray
    y: np.ndarray
    species: np.ndarray
    exposure: np.ndarray
    weight: np.ndarray

    def take(self, rows: np.ndarray) -> "Observations":
        names = ("X", "y", "species", "exposure", "weight")
        return replace(self, **{name: getattr(self, name)[rows] for name in names})

    def expected(self, eta: np.ndarray) -> np.ndarray:
        """Return each row's expected response under its linear predictor."""
        if self.process == "growth":
            return eta
        if self.process == "mortality":
            return -np.expm1(-self.exposure * _hazard(eta))
        return self.exposure * np.exp(np.minimum(eta, 200))

    def log_density(self, eta: np.ndarray, scale: float) -> np.ndarray:
        if self.process == "growth":
            variance = scale**2 / self.exposure
            return -0.5 * (np.log(2 * np.pi * variance) + (self.y - eta) ** 2 / variance)
        log_expected = np.log(np.maximum(self.expected(eta), 1e-300))
        if self.process == "mortality":
            return np.where(self.y > 0, log_expected, -self.exposure * _hazard(eta))
        return self.y * log_expected - self.expected(eta) - gammaln(self.y + 1)


@dataclass(frozen=True)
class Grouping:
    """Groups of species for one process, and the regression of each.

    ``coef`` is (K, 1 + p), intercept first. ``membership`` has a row of K probabilities for each
    species. ``scale`` is the standard deviation of a year's increment, and 1 for other processes.
    ``link`` is that of growth: "identity" or "log".
    """

    coef: np.ndarray
    scale: np.ndarray
    weights: np.ndarray
    membership: pd.DataFrame
    selection: pd.DataFrame
    dispersion: float = 1.0
    link: str = "identity"

    @property
    def labels(self) -> pd.Series:
        """Each species' likeliest group, from 0."""
        return pd.Series(self.membership.to_numpy().argmax(axis=1), self.membership.index)


def _hazard(logit: np.ndarray) -> np.ndarray:
    return np.log1p(np.exp(np.minimum(logit, 200)))  # several times faster than np.logaddexp
