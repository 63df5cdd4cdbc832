"""What every family provides.

Each writes its log density as ``constant(y) - loss(y, eta) / scale**2 - log(scale)``, with a
scale of 1 where it has none. An exposure of None means 1 on every row.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from mixglm._typing import Floats

Expansion = tuple[Floats, Floats, Floats]

# Trial steps can overshoot; beyond this bound a loss is merely huge, never infinite.
MAX_ETA = 200.0
TINY_RATE = 1e-10


@dataclass(frozen=True)
class Family(ABC):
    """A response distribution with its link, and the values of its parameters other than eta."""

    name: ClassVar[str]
    link: ClassVar[str] = "log"
    has_scale: ClassVar[bool] = False
    is_quadratic: ClassVar[bool] = False
    is_discrete: ClassVar[bool] = False
    has_true_curvature: ClassVar[bool] = True
    shapes: ClassVar[tuple[str, ...]] = ()  # fields that are estimated, besides the scale
    # The slope of log curvature in eta, and whether that holds at every eta or is a first guess.
    skew: ClassVar[float] = 1.0
    has_constant_skew: ClassVar[bool] = False

    scale: float = 1.0

    @abstractmethod
    def loss(self, y: Floats, eta: Floats, exposure: Floats | None) -> Floats:
        """Return the part of minus the log density that the parameters enter, times scale**2."""

    @abstractmethod
    def expand(self, y: Floats, eta: Floats, exposure: Floats | None) -> Expansion:
        """Return the loss, minus its slope in eta, and a curvature that is never negative."""

    @abstractmethod
    def constant(self, y: Floats, exposure: Floats | None) -> Floats:
        """Return the part of the log density that no parameter enters."""

    @abstractmethod
    def mean(self, eta: Floats, exposure: Floats | None) -> Floats:
        """Return the expected response."""

    @abstractmethod
    def cdf(self, y: Floats, eta: Floats, exposure: Floats | None) -> Floats:
        """Return the probability of a response of at most y."""

    @abstractmethod
    def draw(self, eta: Floats, exposure: Floats | None, rng: np.random.Generator) -> Floats:
        """Return one random response for each eta."""

    @abstractmethod
    def rough_intercept(self, mean_y: float, mean_exposure: float) -> float:
        """Return a finite starting value for a model with no slopes."""

    def relative_variance(self, mean_y: float) -> float:
        """Return about the variance of a response with this mean, over scale**2."""
        return 1.0

    def working_weight(self, eta: Floats, exposure: Floats | None, curvature: Floats) -> Floats:
        """Return the weight of each row in iteratively reweighted least squares."""
        return curvature

    def probability_below(self, y: Floats, eta: Floats, exposure: Floats | None) -> Floats:
        return self.cdf(np.ceil(y) - 1 if self.is_discrete else y, eta, exposure)

    def log_density(self, y: Floats, eta: Floats, exposure: Floats | None) -> Floats:
        loss = self.loss(y, eta, exposure)
        return self.constant(y, exposure) - loss / self.scale**2 - np.log(self.scale)


def bounded(eta: Floats) -> Floats:
    return eta.clip(-MAX_ETA, MAX_ETA)


def times(values: Floats, exposure: Floats | None) -> Floats:
    return values if exposure is None else values * exposure
