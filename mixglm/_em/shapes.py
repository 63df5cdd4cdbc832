"""The M-step for a component's scale and shapes: Newton's method on numerical derivatives.

Each parameter is an even function of a free coordinate. A bound, such as no overdispersion, is
then a smooth optimum at zero, which Newton's method reaches as fast as any other.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from mixglm._data.sample import Sample
from mixglm._em.state import Mixture
from mixglm._typing import Floats

STEP = 3e-4  # of finite differences
_MEMBER = 1e-5  # units less likely to belong would cost time and change nothing
_FARTHEST = 7.0
_STRIDE = 0.7
_TRUSTED = 0.01  # a step this short needs no check
_MAX_HALVINGS = 12
_FORMS: dict[str, tuple[Callable, Callable]] = {
    "scale": (np.cosh, lambda x: np.arccosh(max(x, 1.0))),
    "df": (lambda a: 1 / max(np.sin(a) ** 2, 1e-300), lambda x: np.arcsin(x**-0.5)),
    "overdispersion": (lambda a: np.sinh(a) ** 2, lambda x: np.arcsinh(x**0.5)),
    "zero_inflation": (lambda a: np.tanh(a) ** 2, lambda x: np.arctanh(x**0.5)),
    "tree_sd": (lambda a: np.sinh(abs(a)), np.arcsinh),
    "species_sd": (lambda a: np.sinh(abs(a)), np.arcsinh),
}
_SIGNED = (np.sinh, np.arcsinh)  # the other shapes are entries of the factor of random effects


@dataclass(frozen=True)
class Coordinates:
    """Free coordinates for the scale, if there is one, and the shapes of a sample."""

    names: tuple[str, ...]
    units: Floats
    start: Floats

    @classmethod
    def of(cls, sample: Sample, min_scale: float) -> "Coordinates":
        family = sample.family
        values = ({"scale": family.scale} if family.has_scale else {}) | sample.shape
        sizes = {"scale": min_scale} | dict.fromkeys(family.shapes, 1.0)
        units = np.array([sizes.get(name, sample.eta_unit) for name in values])
        pairs = zip(values, list(values.values()) / units, strict=True)
        start = [_FORMS.get(name, _SIGNED)[1](value) for name, value in pairs]
        return cls(tuple(values), units, np.array(start))

    def decode(self, point: Floats) -> tuple[float, Floats]:
        values = self.units * [
            _FORMS.get(name, _SIGNED)[0](
                a if name == "scale" else max(-_FARTHEST, min(a, _FARTHEST))
            )
            for name, a in zip(self.names, point.tolist(), strict=True)
        ]
        return (float(values[0]), values[1:]) if "scale" in self.names else (1.0, values)


def fit_shape(
    sample: Sample,
    coef: Floats,
    membership: Floats,
    min_scale: float,
    max_steps: int,
    keeps_scale: bool,
) -> tuple[float, Floats, float]:
    """Return a better scale and shapes than the sample's own, and a shift of the intercept.

    Extra zeros trade off against the intercept, so the two move together. Other shapes do not.
    """
    chosen = membership > _MEMBER
    profile, weight = sample.profile(coef, chosen), membership * sample.copies * chosen
    coordinates = Coordinates.of(sample, min_scale)
    held, start = np.split(coordinates.start, [int(keeps_scale)])

    def decode(point: Floats) -> tuple[float, Floats, float]:
        own, shift = point[: len(start)], point[len(start) :]
        return *coordinates.decode(np.concatenate([held, own])), float(shift.sum())

    first = np.r_[start, [0.0] * ("zero_inflation" in coordinates.names)]
    if not len(first):
        return decode(first)
    return decode(_climb(lambda point: profile(*decode(point)), weight, first, max_steps))


def fit_common_scale(sample: Sample, mixture: Mixture, min_scale: float, max_steps: int) -> Mixture:
    """Return the mixture with a better scale for all its components, and better tied shapes."""
    chosen, is_tied = mixture.membership > _MEMBER, sample.ties_shapes
    coordinates = Coordinates.of(mixture.view(sample, 0), min_scale)
    profiles = [
        sample.at(mixture.scale[0], shape).profile(coef, own)
        for coef, shape, own in zip(mixture.coef, mixture.shape, chosen, strict=True)
    ]

    def decode(point: Floats) -> tuple[float, Floats]:
        scale, shape = coordinates.decode(np.r_[point, coordinates.start[len(point) :]])
        return scale, np.tile(shape, (len(profiles), 1)) if is_tied else mixture.shape

    def log_densities(point: Floats) -> Floats:
        scale, shapes = decode(point)
        return np.array([each(scale, own, 0.0) for each, own in zip(profiles, shapes, strict=True)])

    weight = mixture.membership * sample.copies * chosen
    first = coordinates.start if is_tied else coordinates.start[:1]
    scale, shape = decode(_climb(log_densities, weight, first, max_steps))
    return replace(mixture, scale=np.full(len(profiles), scale), shape=shape)


def _climb(
    log_densities: Callable[[Floats], Floats], weight: Floats, point: Floats, max_steps: int
) -> Floats:
    """Return a point at which the weighted sum of the log densities is higher."""

    def rise(move: Floats) -> float:
        return float(np.sum(weight * (log_densities(point + move) - here)))

    here = log_densities(point)
    for remaining in reversed(range(max_steps)):
        move, is_newton = _ascent(rise, len(point))
        if is_newton and np.abs(move).max() < _TRUSTED:
            return point + move
        for _ in range(_MAX_HALVINGS):
            there = log_densities(point + move)
            if (gain := np.sum(weight * (there - here))) >= 0:
                point, here = point + move, there
                break
            move /= 3
        if not (remaining and gain > 1):
            break
    return point


def _ascent(rise: Callable[[Floats], float], size: int) -> tuple[Floats, bool]:
    """Return a step uphill, and whether it is Newton's own."""
    steps = STEP * np.eye(size)
    up, down = np.array([[rise(step), rise(-step)] for step in steps]).T
    bend = -np.diag(up + down)
    for i, j in combinations(range(size), 2):
        bend[i, j] = bend[j, i] = up[i] + up[j] - rise(steps[i] + steps[j])
    if not np.isfinite(bend).all():
        return np.zeros(size), True
    values, vectors = np.linalg.eigh(bend / STEP**2)
    slopes = (up - down) / (2 * STEP) @ vectors
    moves = (slopes / np.maximum(np.abs(values), 1e-2)).clip(-_STRIDE, _STRIDE)
    # A bound that should be left is a minimum with no slope, so it takes a push.
    is_dip = values < -1e-2
    moves[is_dip] = np.copysign(np.maximum(np.abs(moves[is_dip]), 0.1), slopes[is_dip])
    return vectors @ moves, not is_dip.any()
