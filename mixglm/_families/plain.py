"""The Gaussian, Bernoulli and Poisson families, which have no shape to estimate."""

import numpy as np
from scipy.special import expit, gammaln, logit, ndtr, pdtr

from mixglm._families.base import MAX_ETA, TINY_RATE, Expansion, Family, bounded, times
from mixglm._families.elementary import clipped, exp, log1p
from mixglm._typing import Floats
from mixglm.compiling import compiled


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
        if exposure is None:
            return _logit_loss(*_plain(y, eta))
        hazard = _logit_loss(*_plain(np.zeros(len(eta)), eta)) * exposure
        events = np.flatnonzero(y > 0)
        hazard[events] = -np.log(-np.expm1(-hazard[events]))
        return hazard

    def expand(self, y: Floats, eta: Floats, exposure: Floats | None) -> Expansion:
        if exposure is None:
            return _logit_expansion(*_plain(y, eta))
        survived = _logit_expansion(*_plain(np.zeros(len(eta)), eta))
        loss, descent, curvature = (exposure * each for each in survived)
        events = np.flatnonzero(y > 0)
        risk, spared = -np.expm1(-loss[events]), np.exp(-survived[0][events])
        rise = -descent[events] / risk
        descent[events] = rise * np.exp(-loss[events])
        curvature[events] = np.maximum(descent[events] * (rise - spared), 0)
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
        return _log_loss(*_plain(y, eta, np.ones(len(eta)) if exposure is None else exposure))

    def expand(self, y: Floats, eta: Floats, exposure: Floats | None) -> Expansion:
        return _log_expansion(*_plain(y, eta, np.ones(len(eta)) if exposure is None else exposure))

    def constant(self, y: Floats, exposure: Floats | None) -> Floats:
        constant, counted = np.zeros(len(y)), np.flatnonzero(y != 0)
        constant[counted] = -gammaln(y[counted] + 1)
        return constant if exposure is None else constant + y * np.log(exposure)

    def mean(self, eta: Floats, exposure: Floats | None) -> Floats:
        return times(np.exp(bounded(eta)), exposure)

    def cdf(self, y: Floats, eta: Floats, exposure: Floats | None) -> Floats:
        return (y >= 0) * pdtr(np.floor(y).clip(0), self.mean(eta, exposure))

    def draw(self, eta: Floats, exposure: Floats | None, rng: np.random.Generator) -> Floats:
        return rng.poisson(self.mean(eta, exposure)).astype(float)

    def rough_intercept(self, mean_y: float, mean_exposure: float) -> float:
        return float(np.log(max(mean_y, TINY_RATE) / mean_exposure))


def _plain(*columns: Floats) -> list[Floats]:
    """Return arrays of one length, and of the one type that the loops below are compiled for."""
    arrays = [np.asarray(each, dtype=np.float64) for each in columns]
    if len({each.shape for each in arrays}) > 1:
        arrays = list(np.broadcast_arrays(*arrays))
    return [each if each.flags.carray else each.copy() for each in arrays]


@compiled(error_model="numpy")
def _logit_loss(y: Floats, eta: Floats) -> Floats:
    loss = np.empty(len(y))
    for i in range(len(y)):
        loss[i] = exp(clipped(eta[i], MAX_ETA))
    for i in range(len(y)):  # one long chain a row would leave the processor waiting
        loss[i] = log1p(loss[i]) - y[i] * clipped(eta[i], MAX_ETA)
    return loss


@compiled(error_model="numpy")
def _logit_expansion(y: Floats, eta: Floats) -> Expansion:
    loss, descent, curvature = np.empty(len(y)), np.empty(len(y)), np.empty(len(y))
    for i in range(len(y)):
        loss[i] = exp(clipped(eta[i], MAX_ETA))
    for i in range(len(y)):
        odds = loss[i]
        spared = 1 / (1 + odds)
        loss[i] = log1p(odds) - y[i] * clipped(eta[i], MAX_ETA)
        descent[i], curvature[i] = y[i] - odds * spared, odds * spared * spared
    return loss, descent, curvature


@compiled(error_model="numpy")
def _log_loss(y: Floats, eta: Floats, exposure: Floats) -> Floats:
    loss = np.empty(len(y))
    for i in range(len(y)):
        within = clipped(eta[i], MAX_ETA)
        loss[i] = exposure[i] * exp(within) - y[i] * within
    return loss


@compiled(error_model="numpy")
def _log_expansion(y: Floats, eta: Floats, exposure: Floats) -> Expansion:
    loss, descent, mean = np.empty(len(y)), np.empty(len(y)), np.empty(len(y))
    for i in range(len(y)):
        mean[i] = exposure[i] * exp(clipped(eta[i], MAX_ETA))
    for i in range(len(y)):
        loss[i], descent[i] = mean[i] - y[i] * clipped(eta[i], MAX_ETA), y[i] - mean[i]
    return loss, descent, mean
