"""Heavy-tailed and skewed responses. Each is an average over its exposure, as in the Gaussian."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammainc, stdtr
from scipy.stats import poisson

from mixglm._families.base import TINY_RATE, Expansion, Family, bounded, times
from mixglm._families.plain import Gaussian
from mixglm._families.special import log_rising, stirling_error, tweedie_terms
from mixglm._typing import Floats

_MAX_DF = 1e14


@dataclass(frozen=True)
class StudentT(Gaussian):
    """Eta is the location; the scale is divided by the root of the exposure."""

    name = "student_t"
    shapes = ("df",)
    is_quadratic = has_constant_skew = has_true_curvature = False

    df: float = 6.0

    @property
    def _df(self) -> float:
        return min(self.df, _MAX_DF)

    def loss(self, y: Floats, eta: Floats, exposure: Floats | None) -> Floats:
        return self._loss(times((y - eta) ** 2, exposure) / (self._df * self.scale**2))

    def expand(self, y: Floats, eta: Floats, exposure: Floats | None) -> Expansion:
        df, residual = self._df, y - eta
        excess = times(residual**2, exposure) / (df * self.scale**2)
        weight = times((1 + 1 / df) / (1 + excess), exposure)
        # The true curvature is negative in the tails. This one has the same expectation.
        return self._loss(excess), weight * residual, weight * ((df + 1) / (df + 3))

    def cdf(self, y: Floats, eta: Floats, exposure: Floats | None) -> Floats:
        return stdtr(self._df, (y - eta) / self._spread(exposure))

    def draw(self, eta: Floats, exposure: Floats | None, rng: np.random.Generator) -> Floats:
        return eta + self._spread(exposure) * rng.standard_t(self._df, len(eta))

    def _loss(self, excess: Floats) -> Floats:
        variance = self.scale**2
        peak = log_rising(self._df / 2, 0.5)
        return variance * (self._df + 1) / 2 * np.log1p(excess) - variance * peak


class _PowerVariance(Family):
    """Log link, and a variance of ``scale**2 * mean**power / exposure``."""

    has_scale = True
    power: float

    def mean(self, eta: Floats, exposure: Floats | None) -> Floats:
        return np.exp(bounded(eta))

    def rough_intercept(self, mean_y: float, mean_exposure: float) -> float:
        return float(np.log(mean_y if mean_y > 0 else TINY_RATE))

    def relative_variance(self, mean_y: float) -> float:
        return float(mean_y**self.power)

    def working_weight(self, eta: Floats, exposure: Floats | None, curvature: Floats) -> Floats:
        return times(np.exp((2 - self.power) * bounded(eta)), exposure)

    def _precision(self, exposure: Floats | None) -> Floats | float:
        return (1.0 if exposure is None else exposure) / self.scale**2


class Gamma(_PowerVariance):
    """Positive responses whose coefficient of variation is the scale."""

    name = "gamma"
    power = 2.0
    skew = -1.0
    has_constant_skew = True

    def loss(self, y: Floats, eta: Floats, exposure: Floats | None) -> Floats:
        return self._loss(y * np.exp(-bounded(eta)), exposure)

    def expand(self, y: Floats, eta: Floats, exposure: Floats | None) -> Expansion:
        ratio = y * np.exp(-bounded(eta))
        return self._loss(ratio, exposure), times(ratio - 1, exposure), times(ratio, exposure)

    def constant(self, y: Floats, exposure: Floats | None) -> Floats:
        return Gaussian().constant(y, exposure) - np.log(y)

    def cdf(self, y: Floats, eta: Floats, exposure: Floats | None) -> Floats:
        shape = self._precision(exposure)
        return gammainc(shape, shape * y.clip(0) / self.mean(eta, None))

    def draw(self, eta: Floats, exposure: Floats | None, rng: np.random.Generator) -> Floats:
        shape = self._precision(exposure)
        return rng.gamma(shape, self.mean(eta, None) / shape)

    def _loss(self, ratio: Floats, exposure: Floats | None) -> Floats:
        deviance = times(ratio - 1 - np.log(np.maximum(ratio, 1e-300)), exposure)
        return deviance + self.scale**2 * stirling_error(self._precision(exposure))


@dataclass(frozen=True)
class Tweedie(_PowerVariance):
    """A Poisson sum of gamma jumps: exact zeros among positive responses."""

    name = "tweedie"
    skew = 0.0

    power: float = 1.5

    def loss(self, y: Floats, eta: Floats, exposure: Floats | None) -> Floats:
        return self._loss(y, *self._parts(y, eta, exposure), exposure)

    def expand(self, y: Floats, eta: Floats, exposure: Floats | None) -> Expansion:
        seen, expected = self._parts(y, eta, exposure)
        curvature = (self.power - 1) * seen + (2 - self.power) * expected
        return self._loss(y, seen, expected, exposure), seen - expected, curvature

    def constant(self, y: Floats, exposure: Floats | None) -> Floats:
        log_y = np.log(np.where(y > 0, y, 1.0))
        return (y > 0) * (0.5 * self._log_jumps(log_y, exposure, 1.0) - log_y)

    def cdf(self, y: Floats, eta: Floats, exposure: Floats | None) -> Floats:
        jumps, shape, size = self._jumps(eta, exposure)
        first = np.maximum(np.floor(jumps - 8 * np.sqrt(jumps)), 1)
        total, pending = np.exp(-jumps), np.flatnonzero(y > 0)
        count = first[pending]
        while len(pending):
            mean = jumps[pending]
            below = gammainc(count * shape, y[pending] / size[pending])
            total[pending] += poisson.pmf(count, mean) * below
            goes_on = (count < mean + 8 * np.sqrt(mean) + 8) & (below > 1e-15)
            pending, count = pending[goes_on], count[goes_on] + 1
        return np.where(y >= 0, np.minimum(total, 1), 0.0)

    def probability_below(self, y: Floats, eta: Floats, exposure: Floats | None) -> Floats:
        return np.where(y > 0, self.cdf(y, eta, exposure), 0.0)

    def draw(self, eta: Floats, exposure: Floats | None, rng: np.random.Generator) -> Floats:
        jumps, shape, size = self._jumps(eta, exposure)
        return rng.gamma(rng.poisson(jumps) * shape, size)

    def _jumps(self, eta: Floats, exposure: Floats | None) -> tuple[Floats, float, Floats]:
        """Return the mean number of jumps, and the shape and the scale of one."""
        shape = (2 - self.power) / (self.power - 1)
        jumps = np.exp(self._log_jumps(bounded(eta), exposure, self.scale))
        return jumps, shape, self.mean(eta, None) / (jumps * shape)

    def _log_jumps(self, log_mean: Floats, exposure: Floats | None, scale: float) -> Floats:
        log_jumps = (2 - self.power) * log_mean - np.log((2 - self.power) * scale**2)
        return log_jumps if exposure is None else log_jumps + np.log(exposure)

    def _parts(self, y: Floats, eta: Floats, exposure: Floats | None) -> tuple[Floats, Floats]:
        eta = bounded(eta)
        seen, expected = y * np.exp((1 - self.power) * eta), np.exp((2 - self.power) * eta)
        return times(seen, exposure), times(expected, exposure)

    def _loss(self, y: Floats, seen: Floats, expected: Floats, exposure: Floats | None) -> Floats:
        power, variance = self.power, self.scale**2
        log_jumps = self._log_jumps(np.log(y + 1e-300), exposure, self.scale)
        rest = tweedie_terms(y, log_jumps, power, np.log(self.scale))
        return seen * (1 / (power - 1)) + expected * (1 / (2 - power)) - variance * rest
