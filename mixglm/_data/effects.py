"""Random intercepts, integrated out of each unit's loss.

A unit's own level is removed by Laplace's method, which is exact for the Gaussian. Trees'
intercepts, in the Gaussian family, are removed exactly. A ``ratio`` is the variance of an
intercept over the family's scale**2.
"""

from dataclasses import dataclass, replace

import numpy as np

from mixglm._data.design import chunks, sums_by
from mixglm._families import Family
from mixglm._typing import Floats, Indices
from mixglm.compiling import compiled

_MAX_PASSES = 12
_MAX_STEP = 3.0  # of a level on a log or logit scale, before the rows are read again
_NEAR, _EXACT_WITHIN = 0.1, 6.0
_SETTLED = 1e-3  # log-likelihood by which a curve may be off


@dataclass(frozen=True)
class Predicted:
    """Rows with their linear predictors, sorted by unit."""

    y: Floats
    eta: Floats
    exposure: Floats | None
    weight: Floats
    unit: Indices
    n_units: int

    def of_units(self, chosen: np.ndarray) -> "Predicted":
        rows = np.flatnonzero(chosen[self.unit])
        exposure = None if self.exposure is None else self.exposure[rows]
        kept = (self.y[rows], self.eta[rows], exposure, self.weight[rows], self.unit[rows])
        return Predicted(*kept, self.n_units)

    def at(self, levels: Floats) -> "Predicted":
        return replace(self, eta=self.eta + levels[self.unit])

    def losses(self, family: Family, shift: float = 0.0) -> Floats:
        totals = np.zeros(self.n_units)
        for part in chunks(len(self.y), is_dear=True):
            eta = self.eta[part] + shift if shift else self.eta[part]
            loss = family.loss(self.y[part], eta, self._exposure(part))
            add_by_unit(totals, self.unit[part], self.weight[part], loss)
        return totals

    def expand(self, family: Family, levels: Floats) -> Floats:
        """Return each unit's loss, descent and curvature at its level, as (3, units)."""
        totals, is_shifted = np.zeros((3, self.n_units)), levels.any()
        for part in chunks(len(self.y), is_dear=True):
            eta = self.eta[part] + levels[self.unit[part]] if is_shifted else self.eta[part]
            by_row = family.expand(self.y[part], eta, self._exposure(part))
            for total, values in zip(totals, by_row, strict=True):
                add_by_unit(total, self.unit[part], self.weight[part], values)
        return totals

    def _exposure(self, part: slice) -> Floats | None:
        return None if self.exposure is None else self.exposure[part]


@compiled(fastmath=True)
def add_by_unit(totals: Floats, unit: Indices, weight: Floats, values: Floats) -> None:
    start = 0
    while start < len(unit):
        stop = start + 1
        if stop < len(unit) and unit[stop] == unit[start]:
            stop = start + np.searchsorted(unit[start:], unit[start] + 1)
        total = 0.0
        for i in range(np.uintp(start), np.uintp(stop)):
            total += weight[i] * values[i]
        totals[unit[start]] += total
        start = stop


@dataclass(frozen=True)
class Integrated:
    """Each unit's loss with its level integrated out, and the level's posterior.

    ``spread`` is its variance over scale**2.
    """

    loss: Floats
    level: Floats
    spread: Floats


@dataclass(frozen=True)
class Curve:
    """Each unit's loss along its level, near ``at``; the curvature grows as exp(skew * level)."""

    at: Floats
    loss: Floats
    descent: Floats
    curvature: Floats
    skew: Floats

    @classmethod
    def near_mode(cls, family: Family, rows: Predicted, ratio: Floats | float) -> "Curve":
        """Read the rows until each unit's curve is taken close to its likeliest level."""
        at, skew = np.zeros(rows.n_units), np.full(rows.n_units, family.skew)
        loss, descent, curvature = rows.expand(family, at)
        curve = cls(at, loss, descent, curvature, skew)
        if family.is_quadratic:
            return curve
        is_safe = family.link == "identity" or family.has_constant_skew
        reach = np.full(rows.n_units, np.inf if is_safe else _MAX_STEP)
        step = np.zeros(rows.n_units)
        for _ in range(_MAX_PASSES):
            found, before = curve.integrate(ratio, family.scale), step
            step = found.level - curve.at
            moves = curve._is_unsettled(found, family)
            if not moves.any():
                return curve
            reach = np.where(np.abs(before) < reach, reach, 2 * reach)
            reach = np.where(step * before < 0, np.abs(before) / 2, reach)  # it overshot
            step = np.where(moves, step.clip(-reach, reach), 0.0)
            if np.mean(moves[rows.unit]) < 0.5:
                rows = rows.of_units(moves)
            curve = curve._moved(step, moves, rows.expand(family, curve.at + step), family)
        # A unit that is still far from its mode stays where it was read: its curve may mislead.
        stationary = curve.at / np.maximum(ratio, 1e-100)
        return replace(curve, descent=np.where(moves, stationary, curve.descent))

    def with_exact_skew(self, family: Family, rows: Predicted) -> "Curve":
        if family.has_constant_skew or family.link == "identity":
            return self
        step = np.full(rows.n_units, 1e-4)
        nearby = self._moved(step, step > 0, rows.expand(family, self.at + step), family)
        return replace(self, skew=nearby.skew)

    def _is_unsettled(self, found: Integrated, family: Family) -> np.ndarray:
        distance, scale = np.abs(found.level - self.at), family.scale
        if family.has_constant_skew:  # the curve is exact, but far down it digits cancel
            return distance > _EXACT_WITHIN
        order = 3 if family.has_true_curvature else 2  # of the curve's error
        has_gain = distance**order * self.curvature > 2 * _SETTLED * scale**2
        # Far out in a tail there is no curvature, however much is left to gain.
        if family.link == "identity":
            return has_gain | (distance > _NEAR * scale)
        moves_determinant = distance * found.spread * self.curvature > 10 * _SETTLED
        return has_gain | (distance > _NEAR) | moves_determinant

    def _moved(self, step: Floats, moves: np.ndarray, sums: Floats, family: Family) -> "Curve":
        loss, descent, curvature = np.where(moves, sums, [self.loss, self.descent, self.curvature])
        skew = self.skew.copy()
        if family.link != "identity" and not family.has_constant_skew:
            change = np.log((curvature + 1e-300) / (self.curvature + 1e-300))
            skew[moves] = (change[moves] / step[moves]).clip(-1, 1)
        return Curve(self.at + step, loss, descent, curvature, skew)

    def without_trees(self, trees: "Trees", ratio: float, scale: float) -> "Curve":
        """Return the Gaussian curves with each tree's intercept integrated out."""
        shrink, totals = ratio / (1 + ratio * trees.size), np.zeros((3, len(self.at)))
        spent = scale**2 * np.log1p(ratio * trees.size) - shrink * trees.residual**2
        add_by_unit(totals[0], trees.unit, spent, np.full_like(spent, 0.5))
        add_by_unit(totals[1], trees.unit, shrink * trees.size, trees.residual)
        add_by_unit(totals[2], trees.unit, shrink * trees.size, trees.size)
        return replace(
            self,
            loss=self.loss + totals[0],
            descent=self.descent - totals[1],
            curvature=self.curvature - totals[2],
        )

    def integrate(self, ratio: Floats | float, scale: float) -> Integrated:
        ratios = np.full(len(self.at), ratio)
        parts = (self.at, self.loss, self.descent, self.curvature, self.skew)
        return Integrated(*_laplace(*parts, ratios, scale**2))


@dataclass(frozen=True)
class Trees:
    """Each tree's unit, and its sums of precision and of precision times residual."""

    unit: Indices
    size: Floats
    residual: Floats

    @classmethod
    def of(cls, tree: Indices, unit: Indices, precision: Floats, residual: Floats) -> "Trees":
        home = np.zeros(tree.max(initial=-1) + 1, dtype=np.intp)
        home[tree] = unit
        order = np.argsort(home, kind="stable")
        sums = (sums_by(tree, each)[order] for each in (precision, precision * residual))
        return cls(home[order], *sums)


@compiled
def _laplace(
    at: Floats,
    loss: Floats,
    descent: Floats,
    curvature: Floats,
    skew: Floats,
    ratio: Floats,
    variance: float,
) -> tuple[Floats, Floats, Floats]:
    total, level, spread = np.empty(len(at)), np.empty(len(at)), np.empty(len(at))
    for s in range(len(at)):
        bend, rate, step, rise, area = curvature[s], skew[s], 0.0, 0.0, 0.0
        for _ in range(300):
            slope = ratio[s] * (curvature[s] * rise - descent[s]) + at[s] + step
            move = -slope / (1 + ratio[s] * bend)
            if move * rate > 1:  # Newton's step would overshoot up the exponential
                move = (1 + np.log(move * rate)) / rate
            step += move
            x = min(rate * step, 200.0)
            if abs(x) < 1e-3:
                area = step**2 * (0.5 + x / 6 + x * x / 24)
                rise = step + rate * area
            else:
                rise = np.expm1(x) / rate
                area = (rise - step) / rate
            bend = curvature[s] * np.exp(x)
            if abs(move * rate) < 1e-7:
                break
        level[s], spread[s] = at[s] + step, ratio[s] / (1 + ratio[s] * bend)
        prior = level[s] ** 2 / (2 * ratio[s]) if ratio[s] > 1e-30 else 0.0
        fit = loss[s] - descent[s] * step + curvature[s] * area
        total[s] = fit + prior + 0.5 * variance * np.log1p(ratio[s] * bend)
    return total, level, spread
