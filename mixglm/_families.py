"""Response distributions.

Each writes its log density as ``constant(y) - loss(y, eta) / scale**2 - log(scale)``, with a
scale of 1 where the family has none. An exposure of None means 1 on every row.
"""

from abc import ABC, abstractmethod

import numpy as np
from scipy.special import expit, gammaln, logit

from mixglm._typing import Floats

# Trial steps can overshoot; beyond this bound a loss is merely huge, never infinite.
_MAX_ETA = 200.0
_TINY_RATE = 1e-10


class Family(ABC):
    """A response distribution with its link."""

    name: str
    has_scale = False
    is_quadratic = False

    @abstractmethod
    def loss(self, y: Floats, eta: Floats, exposure: Floats | None) -> Floats:
        """Return the part of minus the log density that depends on eta."""

    @abstractmethod
    def expand(
        self, y: Floats, eta: Floats, exposure: Floats | None
    ) -> tuple[Floats, Floats, Floats]:
        """Return the loss, minus its first derivative in eta, and its second derivative."""

    @abstractmethod
    def constant(self, y: Floats, exposure: Floats | None) -> Floats:
        """Return the part of the log density that no parameter enters."""

    @abstractmethod
    def mean(self, eta: Floats, exposure: Floats | None) -> Floats:
        """Return the expected response."""

    @abstractmethod
    def rough_intercept(self, mean_y: float, mean_exposure: float) -> float:
        """Return a finite starting value for a model with no slopes."""

    @abstractmethod
    def draw(
        self, eta: Floats, scale: Floats, exposure: Floats | None, rng: np.random.Generator
    ) -> Floats:
        """Return one random response for each eta."""

    def log_density(self, y: Floats, eta: Floats, scale: float, exposure: Floats | None) -> Floats:
        return self.constant(y, exposure) - self.loss(y, eta, exposure) / scale**2 - np.log(scale)


class Gaussian(Family):
    """Identity link. The response is an average over the exposure, which divides the variance."""

    name = "gaussian"
    has_scale = True
    is_quadratic = True

    def loss(self, y: Floats, eta: Floats, exposure: Floats | None) -> Floats:
        return _times(0.5 * (y - eta) ** 2, exposure)

    def expand(
        self, y: Floats, eta: Floats, exposure: Floats | None
    ) -> tuple[Floats, Floats, Floats]:
        curvature = _times(np.ones_like(y), exposure)
        return self.loss(y, eta, exposure), curvature * (y - eta), curvature

    def constant(self, y: Floats, exposure: Floats | None) -> Floats:
        constant = np.full_like(y, -0.5 * np.log(2 * np.pi))
        return constant if exposure is None else constant + 0.5 * np.log(exposure)

    def mean(self, eta: Floats, exposure: Floats | None) -> Floats:
        return eta

    def rough_intercept(self, mean_y: float, mean_exposure: float) -> float:
        return mean_y

    def draw(
        self, eta: Floats, scale: Floats, exposure: Floats | None, rng: np.random.Generator
    ) -> Floats:
        return rng.normal(eta, scale if exposure is None else scale / np.sqrt(exposure))


class Bernoulli(Family):
    """Logit link for one unit of exposure; over t units the event has 1 - (1 - p)**t."""

    name = "bernoulli"

    def loss(self, y: Floats, eta: Floats, exposure: Floats | None) -> Floats:
        eta = _bounded(eta)
        hazard = np.log1p(np.exp(eta))
        if exposure is None:
            return hazard - y * eta
        hazard *= exposure
        events = np.flatnonzero(y > 0)
        hazard[events] = -np.log(-np.expm1(-hazard[events]))
        return hazard

    def expand(
        self, y: Floats, eta: Floats, exposure: Floats | None
    ) -> tuple[Floats, Floats, Floats]:
        eta = _bounded(eta)
        odds = np.exp(eta)
        hazard, spared = np.log1p(odds), 1 / (1 + odds)
        p = odds * spared
        if exposure is None:
            return hazard - y * eta, y - p, p * spared
        loss, descent, curvature = exposure * hazard, -exposure * p, exposure * p * spared
        events = np.flatnonzero(y > 0)
        risk = -np.expm1(-loss[events])
        rise = exposure[events] * p[events] / risk
        descent[events] = rise * np.exp(-loss[events])
        curvature[events] = np.maximum(descent[events] * (rise - spared[events]), 0)
        loss[events] = -np.log(risk)
        return loss, descent, curvature

    def constant(self, y: Floats, exposure: Floats | None) -> Floats:
        return np.zeros_like(y)

    def mean(self, eta: Floats, exposure: Floats | None) -> Floats:
        return expit(eta) if exposure is None else -np.expm1(-exposure * np.logaddexp(0, eta))

    def rough_intercept(self, mean_y: float, mean_exposure: float) -> float:
        p = 1 - max(1 - mean_y, _TINY_RATE) ** (1 / mean_exposure)
        return float(logit(np.clip(p, _TINY_RATE, 1 - _TINY_RATE)))

    def draw(
        self, eta: Floats, scale: Floats, exposure: Floats | None, rng: np.random.Generator
    ) -> Floats:
        return (rng.random(len(eta)) < self.mean(eta, exposure)).astype(float)


class Poisson(Family):
    """Log link; the mean is proportional to the exposure."""

    name = "poisson"

    def loss(self, y: Floats, eta: Floats, exposure: Floats | None) -> Floats:
        eta = _bounded(eta)
        return _times(np.exp(eta), exposure) - y * eta

    def expand(
        self, y: Floats, eta: Floats, exposure: Floats | None
    ) -> tuple[Floats, Floats, Floats]:
        eta = _bounded(eta)
        mean = _times(np.exp(eta), exposure)
        return mean - y * eta, y - mean, mean

    def constant(self, y: Floats, exposure: Floats | None) -> Floats:
        constant = -gammaln(y + 1)
        return constant if exposure is None else constant + y * np.log(exposure)

    def mean(self, eta: Floats, exposure: Floats | None) -> Floats:
        return _times(np.exp(_bounded(eta)), exposure)

    def rough_intercept(self, mean_y: float, mean_exposure: float) -> float:
        return float(np.log(max(mean_y, _TINY_RATE) / mean_exposure))

    def draw(
        self, eta: Floats, scale: Floats, exposure: Floats | None, rng: np.random.Generator
    ) -> Floats:
        return rng.poisson(self.mean(eta, exposure)).astype(float)


def _bounded(eta: Floats) -> Floats:
    return eta.clip(-_MAX_ETA, _MAX_ETA)


def _times(values: Floats, exposure: Floats | None) -> Floats:
    return values if exposure is None else values * exposure
