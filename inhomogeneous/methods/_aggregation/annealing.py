"""Simulated annealing over groupings (section 2.3). A trial costs the same whatever S and g are."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from inhomogeneous._utils import limits
from inhomogeneous._utils.checks import check_count, check_number
from inhomogeneous._utils.pickles import Picklable
from mixglm.compiling import compiled

FLOOR = 1e-24  # added to a squared weight, so that a group that predicts zero divides by no zero
_TRIALS_A_CALL = 100_000  # after which Python gets to see a Ctrl-C
_compiled = compiled(error_model="numpy")
_inlined = compiled(inline="always", error_model="numpy")


@dataclass(frozen=True)
class AnnealingSchedule(Picklable):
    """How the temperature falls. The defaults are those of Picard et al. (2010).

    Parameters
    ----------
    cooling : float, default=0.9999
        Alpha, the factor on the temperature at each step.
    trials : int, default=100
        q, the trials between two steps.
    first_acceptance : float, default=0.8
        The share of the trials accepted at the first temperature.
    last_temperature : float, default=1e-7
        As a share of the first.
    patience : int, default=20000
        q', the trials without a change after which the search stops.
    """

    cooling: float = 0.9999
    trials: int = 100
    first_acceptance: float = 0.8
    last_temperature: float = 1e-7
    patience: int = 20_000

    def __post_init__(self) -> None:
        for name in ("cooling", "first_acceptance", "last_temperature"):
            check_number(name, getattr(self, name), 0, 1 - 1e-9, above=True)
        for name in ("trials", "patience"):
            check_count(name, getattr(self, name))
        advice = "Lower cooling, or raise last_temperature."
        limits.TEMPERATURES.check("The number of temperatures", self._n_coolings, advice)
        trials = self.trials * self._n_coolings
        limits.ANNEALING_TRIALS.check("trials times the number of temperatures", trials, advice)

    @property
    def _n_coolings(self) -> int:
        return math.ceil(np.log(self.last_temperature) / np.log(self.cooling))


class Landscape(NamedTuple):
    """A group's error follows from the sum of its species' ``terms``.

    These are the four outcomes, then for each predicted value the precision a, a y and a y², where
    y is the species' prediction less ``centre``. ``values`` tabulates that on the knots' grid.
    """

    terms: np.ndarray  # (S, 4 + 3 p)
    knots: np.ndarray  # (3, n)
    values: np.ndarray  # (n, n, n, p)
    centre: np.ndarray
    is_relative: bool


@_inlined
def _locate(knots: np.ndarray, axis: int, events: float, trials: float) -> tuple[int, float, float]:
    """Return a rate's cell, its place in the cell from 0 to 1, and the variance of that place."""
    rate, cell = events / trials, 0
    while cell < knots.shape[1] - 2 and rate > knots[axis, cell + 1]:
        cell += 1
    scale = 1 / (knots[axis, cell + 1] - knots[axis, cell])
    return cell, (rate - knots[axis, cell]) * scale, rate * (1 - rate) / trials * scale * scale


@_compiled
def _error(land: Landscape, sums: np.ndarray, group: int, species: int, times: float) -> float:
    """Return a group's error by the delta method, after adding a species 1, 0 or -1 times."""
    terms, values, p = land.terms, land.values, len(land.centre)
    recruited = sums[group, 0] + times * terms[species, 0]
    died = sums[group, 1] + times * terms[species, 1]
    moved = sums[group, 2] + times * terms[species, 2]
    lived = moved + sums[group, 3] + times * terms[species, 3]
    i, x, x_variance = _locate(land.knots, 0, recruited, lived + died + recruited)
    j, y, y_variance = _locate(land.knots, 1, died, lived + died)
    k, z, z_variance = _locate(land.knots, 2, moved, lived)
    error = 0.0
    for c in range(p):
        mean = by_x = by_y = by_z = 0.0
        for di in range(2):
            near_z = values[i + di, j, k + 1, c] - values[i + di, j, k, c]
            far_z = values[i + di, j + 1, k + 1, c] - values[i + di, j + 1, k, c]
            near = values[i + di, j, k, c] + z * near_z
            across = values[i + di, j + 1, k, c] + z * far_z - near
            share, face = (x if di else 1 - x), near + y * across
            mean += share * face
            by_x += face if di else -face
            by_y += share * across
            by_z += share * (near_z + y * (far_z - near_z))
        variance = by_x**2 * x_variance + by_y**2 * y_variance + by_z**2 * z_variance
        a = sums[group, 4 + c] + times * terms[species, 4 + c]
        ay = sums[group, 4 + p + c] + times * terms[species, 4 + p + c]
        ayy = sums[group, 4 + 2 * p + c] + times * terms[species, 4 + 2 * p + c]
        part = a * (mean * mean + variance) - 2 * mean * ay + ayy
        if land.is_relative:
            square = (mean + land.centre[c]) ** 2
            # Rounding leaves a trace of error where all of a group's species predict zero.
            part = part / (square + FLOOR) if part > 1e-9 * ayy else 0.0
        error += part
    return error


@_compiled
def _tally(land: Landscape, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each group's summed terms, size and error."""
    n_groups = labels.max() + 1
    sums, sizes = np.zeros((n_groups, land.terms.shape[1])), np.zeros(n_groups, np.int64)
    for species, group in enumerate(labels):
        sizes[group] += 1
        for c in range(sums.shape[1]):
            sums[group, c] += land.terms[species, c]
    errors = np.empty(n_groups)
    for group in range(n_groups):
        errors[group] = _error(land, sums, group, group, 0.0)
    return sums, sizes, errors


@_compiled
def errors_of(land: Landscape, groupings: np.ndarray) -> np.ndarray:
    """Return the error of each row of labels."""
    errors = np.empty(len(groupings))
    for row in range(len(groupings)):
        errors[row] = _tally(land, groupings[row])[2].sum()
    return errors


@_compiled
def changes(land: Landscape, labels: np.ndarray) -> np.ndarray:
    """Return the change of error if each species moved to each group; infinite where it may not."""
    sums, sizes, errors = _tally(land, labels)
    table = np.full((len(labels), len(sizes)), np.inf)
    for species, old in enumerate(labels):
        if sizes[old] > 1:
            leaving = _error(land, sums, old, species, -1.0) - errors[old]
            for new in range(len(sizes)):
                if new != old:
                    table[species, new] = (
                        leaving + _error(land, sums, new, species, 1.0) - errors[new]
                    )
    return table


def anneal(
    land: Landscape,
    start: np.ndarray,
    temperatures: np.ndarray,
    trials: int,
    patience: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """Return the best grouping met. There must be from 2 to S - 1 groups."""
    labels, best = start.copy(), start.copy()
    sums, sizes, errors = _tally(land, labels)
    excess, idle = 0.0, 0  # the error above the best so far; the trials since the last change
    state, n_trials = (labels, best, sums, sizes, errors), len(temperatures) * trials
    for first in range(0, n_trials, _TRIALS_A_CALL):
        span = (first, min(first + _TRIALS_A_CALL, n_trials))
        excess, idle = _try_moves(
            land, state, temperatures, trials, patience, span, excess, idle, rng
        )
        if idle < 0:
            break
    return labels if excess <= 0 else best


@_compiled
def _try_moves(
    land: Landscape,
    state: tuple[np.ndarray, ...],
    temperatures: np.ndarray,
    trials: int,
    patience: int,
    span: tuple[int, int],
    excess: float,
    idle: int,
    rng: np.random.Generator,
) -> tuple[float, int]:
    """Make a span of the trials, and return the new excess and idle; the latter is -1 to stop."""
    labels, best, sums, sizes, errors = state
    for level in range(span[0] // trials, (span[1] - 1) // trials + 1):
        temperature, end = temperatures[level], (level + 1) * trials
        for _ in range(max(end - trials, span[0]), min(end, span[1])):
            species = int(rng.random() * len(labels))
            while sizes[labels[species]] == 1:
                species = int(rng.random() * len(labels))
            old, new = labels[species], int(rng.random() * (len(sizes) - 1))
            new += new >= old
            without = _error(land, sums, old, species, -1.0)
            joined = _error(land, sums, new, species, 1.0)
            change = without + joined - errors[old] - errors[new]
            idle += 1
            if change < 0 or (
                change < 40 * temperature and rng.random() < math.exp(-change / temperature)
            ):
                if excess <= 0 < change:  # leaving the best so far
                    for each in range(len(labels)):
                        best[each] = labels[each]
                    excess = 0.0
                for c in range(sums.shape[1]):
                    sums[old, c] -= land.terms[species, c]
                    sums[new, c] += land.terms[species, c]
                sizes[old] -= 1
                sizes[new] += 1
                labels[species], errors[old], errors[new] = new, without, joined
                excess += change
                idle = 0 if change else idle
        if idle >= patience and end <= span[1]:
            return excess, -1
    return excess, idle
