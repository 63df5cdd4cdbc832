"""The Gaussian, Bernoulli and Poisson families, which have no shape to estimate."""

import numpy as np
from scipy.special import expit, gammaln, logit, ndtr, pdtr

from mixglm._families.base import TINY_RATE, Expansion, Family, bounded, times
from mixglm._typing import Floats


class Gaussian(Family):
    """Identity link. The response is an average over the exposure, which divides the variance."""

    name = "gaussian"
    link = "identity"
    has_scale = is_quadratic = has_constant_skew = True
    skew = 0.0

    def loss(self, y: Floats, eta: Floats, exposure: Floats | None) -> Floats:
        return times(0.5 * (y - eta) ** 2, exposure)

    def expand(self, y: Floats, eta: Floats, exposure: Floats | None) -> Expansion:
        curvature = times(np.ones_like(y), exposure)
        return self.loss(y, eta, exposure), curvature * (y - eta), curvature

    def constant(self, y: Floats, exposure: Floats | None) -> Floats:
        constant = np.full_like(y, -0.5 * np.log(2 * np.pi))
        return constant if exposure is None else constant + 0.5 * np.log(exposure)

    def mean(self, eta: Floats, exposure: Floats | None) -> Floats:
        return eta

    def cdf(self, y: Floats, eta: Floats, exposure: Floats | None) -> Floats:
        return ndtr((y - eta) / self._spread(exposure))

    def draw(self, eta: Floats, exposure: Floats | None, rng: np.random.Generator) -> Floats:
        return rng.normal(eta, self._spread(exposure))

    def rough_intercept(self, mean_y: float, mean_exposure: float) -> float:
        return mean_y

    def _spread(self, exposure: Floats | None) -> Floats | float:
        return self.scale if exposure is None else self.scale / np.sqrt(exposure)


class Bernoulli(Family):
    """Logit link for one unit of exposure; over t units the event has 1 - (1 - p)**t."""

    name = "bernoulli"
    link = "logit"
    is_discrete = True

    def loss(self, y: Floats, eta: Floats, exposure: Floats | None) -> Floats:
        eta = bounded(eta)
        hazard = np.log1p(np.exp(eta))
        if exposure is None:
            return hazard - y * eta
        hazard *= exposure
        events = np.flatnonzero(y > 0)
        hazard[events] = -np.log(-np.expm1(-hazard[events]))
        return hazard

    def expand(self, y: Floats, eta: Floats, exposure: Floats | None) -> Expansion:
        eta = bounded(eta)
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
        if exposure is None:
            return expit(eta)
        return -np.expm1(-exposure * np.log1p(np.exp(bounded(eta))))

    def cdf(self, y: Floats, eta: Floats, exposure: Floats | None) -> Floats:
        return np.where(y >= 1, 1.0, (y >= 0) * (1 - self.mean(eta, exposure)))

    def draw(self, eta: Floats, exposure: Floats | None, rng: np.random.Generator) -> Floats:
        return (rng.random(len(eta)) < self.mean(eta, exposure)).astype(float)

    def rough_intercept(self, mean_y: float, mean_exposure: float) -> float:
        p = 1 - max(1 - mean_y, TINY_RATE) ** (1 / mean_exposure)
        return float(logit(np.clip(p, TINY_RATE, 1 - TINY_RATE)))


class Poisson(Family):
    """Log link; the mean is proportional to the exposure."""

    name = "poisson"
    is_discrete = has_constant_skew = True

    def loss(self, y: Floats, eta: Floats, exposure: Floats | None) -> Floats:
        eta = bounded(eta)
        return times(np.exp(eta), exposure) - y * eta

    def expand(self, y: Floats, eta: Floats, exposure: Floats | None) -> Expansion:
        eta = bounded(eta)
        mean = times(np.exp(eta), exposure)
        return mean - y * eta, y - mean, mean

    def constant(self, y: Floats, exposure: Floats | None) -> Floats:
        constant = -gammaln(y + 1)
        return constant if exposure is None else constant + y * np.log(exposure)

    def mean(self, eta: Floats, exposure: Floats | None) -> Floats:
        return times(np.exp(bounded(eta)), exposure)

    def cdf(self, y: Floats, eta: Floats, exposure: Floats | None) -> Floats:
        return (y >= 0) * pdtr(np.floor(y).clip(0), self.mean(eta, exposure))

    def draw(self, eta: Floats, exposure: Floats | None, rng: np.random.Generator) -> Floats:
        return rng.poisson(self.mean(eta, exposure)).astype(float)

    def rough_intercept(self, mean_y: float, mean_exposure: float) -> float:
        return float(np.log(max(mean_y, TINY_RATE) / mean_exposure))
