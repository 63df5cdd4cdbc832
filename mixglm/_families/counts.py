"""Counts with more spread or more zeros than the Poisson has.

In all of them exp(eta) is the mean count, extra zeros included, so that eta means the same in
components whose shapes differ.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import betaincc

from mixglm._families.base import Expansion, Family, bounded, times
from mixglm._families.plain import Poisson
from mixglm._families.special import log_rising
from mixglm._typing import Floats

_LEAST_OVERDISPERSION = 1e-14
_LEAST_CURVATURE = 0.05  # of what a zero would have if it were known not to be an extra one


@dataclass(frozen=True)
class NegativeBinomial(Poisson):
    """The variance is ``mean + overdispersion * mean**2``."""

    name = "negative_binomial"
    shapes = ("overdispersion",)
    has_constant_skew = False

    overdispersion: float = 0.3

    @property
    def _size(self) -> float:
        return 1 / max(self.overdispersion, _LEAST_OVERDISPERSION)

    def loss(self, y: Floats, eta: Floats, exposure: Floats | None) -> Floats:
        eta = bounded(eta)
        return self._loss(y, eta, times(np.exp(eta), exposure) * (1 / self._size))

    def expand(self, y: Floats, eta: Floats, exposure: Floats | None) -> Expansion:
        eta = bounded(eta)
        mean = times(np.exp(eta), exposure)
        excess = mean / self._size
        shrink = 1 / (1 + excess)
        curvature = mean * shrink * (1 + y / self._size) * shrink
        return self._loss(y, eta, excess), (y - mean) * shrink, curvature

    def cdf(self, y: Floats, eta: Floats, exposure: Floats | None) -> Floats:
        mean = self.mean(eta, exposure)
        return (y >= 0) * betaincc(np.floor(y).clip(0) + 1, self._size, mean / (mean + self._size))

    def draw(self, eta: Floats, exposure: Floats | None, rng: np.random.Generator) -> Floats:
        frailty = rng.gamma(self._size, 1 / self._size, len(eta))
        return rng.poisson(frailty * self.mean(eta, exposure)).astype(float)

    def _loss(self, y: Floats, eta: Floats, excess: Floats) -> Floats:
        loss = (y + self._size) * np.log1p(excess) - y * eta
        several = np.flatnonzero((y != 0) & (y != 1))
        loss[several] -= log_rising(self._size, y[several])
        return loss


@dataclass(frozen=True)
class ZeroInflatedPoisson(Poisson):
    """A share ``zero_inflation`` of the rows is zero, whatever their exposure."""

    name = "zero_inflated_poisson"
    shapes = ("zero_inflation",)
    has_constant_skew = has_true_curvature = False

    zero_inflation: float = 0.1

    @property
    def _counts(self) -> Family:
        return Poisson()

    @property
    def _lift(self) -> float:
        return -float(np.log1p(-self.zero_inflation))

    def loss(self, y: Floats, eta: Floats, exposure: Floats | None) -> Floats:
        loss = self._counts.loss(y, eta + self._lift, exposure) + self._lift
        return np.where(y > 0, loss, -np.log(self._chance(loss))) if self.zero_inflation else loss

    def expand(self, y: Floats, eta: Floats, exposure: Floats | None) -> Expansion:
        loss, descent, curvature = self._counts.expand(y, eta + self._lift, exposure)
        if not self.zero_inflation:
            return loss, descent, curvature
        loss += self._lift
        chance = self._chance(loss)
        extra = (y == 0) * (self.zero_inflation / chance)
        bend = np.maximum(curvature - extra * descent**2, _LEAST_CURVATURE * curvature)
        return np.where(y > 0, loss, -np.log(chance)), (1 - extra) * descent, (1 - extra) * bend

    def cdf(self, y: Floats, eta: Floats, exposure: Floats | None) -> Floats:
        counted = self._counts.cdf(y, eta + self._lift, exposure)
        return (y >= 0) * self.zero_inflation + (1 - self.zero_inflation) * counted

    def draw(self, eta: Floats, exposure: Floats | None, rng: np.random.Generator) -> Floats:
        counts = self._counts.draw(eta + self._lift, exposure, rng)
        return counts * (rng.random(len(eta)) >= self.zero_inflation)

    def _chance(self, loss: Floats) -> Floats:
        """Return the chance of a zero of either kind; it means nothing on other rows."""
        return self.zero_inflation + np.exp(-np.abs(loss))


@dataclass(frozen=True)
class ZeroInflatedNegativeBinomial(ZeroInflatedPoisson):
    """Extra zeros among negative binomial counts."""

    name = "zero_inflated_negative_binomial"
    shapes = ("overdispersion", "zero_inflation")  # type: ignore[assignment]

    overdispersion: float = 0.3

    @property
    def _counts(self) -> Family:
        return NegativeBinomial(overdispersion=self.overdispersion)
