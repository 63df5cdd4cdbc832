"""Counts pooled by group, and the Usher matrices that they give."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from inhomogeneous._utils.pickles import Picklable, reduced
from inhomogeneous.methods._counts.table import DIED, MOVED_UP, TransitionCounts
from inhomogeneous.usher import usher_matrix

_TINY = 1e-300  # keeps an impossible event comparable between groups


class Tally(NamedTuple):
    """Counts of species or groups along the leading axes. A prior is a tally of pseudo-counts."""

    fates: np.ndarray  # (..., L, 3)
    initial: np.ndarray  # (..., L)
    recruits: np.ndarray
    parents: np.ndarray

    def __reduce__(self) -> tuple:
        return reduced(self)

    @classmethod
    def of(cls, counts: TransitionCounts) -> "Tally":
        return cls(counts.fates, counts.initial, counts.recruits, counts.parents)

    def take(self, rows: np.ndarray) -> "Tally":
        return Tally(*(each[rows] for each in self))

    def pooled(self, membership: np.ndarray) -> "Tally":
        """Return the groups' counts, given each species' share in each: (S, K)."""
        sums = ((membership.T @ each.reshape(len(each), -1), each.shape[1:]) for each in self)
        return Tally(*(flat.reshape(-1, *shape) for flat, shape in sums))

    def plus(self, other: "Tally") -> "Tally":
        return Tally(*(mine + theirs for mine, theirs in zip(self, other, strict=True)))


@dataclass(frozen=True)
class Community(Picklable):
    """Every species' counts. Those of indeterminate trees may be shared among all groups."""

    species: Tally
    indeterminate: Tally
    is_common: np.ndarray

    @classmethod
    def of(
        cls, counts: TransitionCounts, is_identified: np.ndarray, is_common: np.ndarray
    ) -> "Community":
        every = Tally.of(counts)
        own = Tally(*((each.T * is_identified).T for each in every))
        return cls(own, Tally(*(each[~is_identified].sum(axis=0) for each in every)), is_common)

    @property
    def common(self) -> Tally:
        return self.species.take(self.is_common)

    def groups(self, membership: np.ndarray) -> Tally:
        """Return the groups' counts. Each takes indeterminate trees by its share of their class."""
        own, extra = self.species.pooled(membership), self.indeterminate
        overall = own.parents / max(own.parents.sum(), _TINY)
        by_class = shares_of((own.fates.sum(axis=2) + 1e-6 * overall[:, None]).T).T
        weights = (by_class[..., None], by_class, overall, overall)
        return own.plus(Tally(*(w * each for w, each in zip(weights, extra, strict=True))))


@dataclass(frozen=True)
class Parameters(Picklable):
    """Theta, for the groups along the leading axes."""

    fates: np.ndarray  # (..., L, 3): p, q and m
    diameters: np.ndarray  # (..., L): d
    fecundity: np.ndarray

    def take(self, rows: np.ndarray | int) -> "Parameters":
        return Parameters(self.fates[rows], self.diameters[rows], self.fecundity[rows])


def proportions(tally: Tally) -> Parameters:
    """Return the maximum of the likelihood, or the posterior mean if the prior was added."""
    return Parameters(
        shares_of(tally.fates),
        shares_of(tally.initial),
        tally.recruits / np.maximum(tally.parents, _TINY) * (tally.parents > 0),
    )


def matrix_of(theta: Parameters) -> np.ndarray:
    """Return one group's matrix (Mortier et al. 2013, eq. 2)."""
    dying = np.minimum(theta.fates[:, DIED], 1)
    upgrowth = theta.fates[:, MOVED_UP] / np.maximum(1 - dying, 1e-12)
    return usher_matrix(np.minimum(upgrowth, 1), dying, theta.fecundity)


def shares_of(counts: np.ndarray) -> np.ndarray:
    return counts / np.maximum(counts.sum(axis=-1, keepdims=True), _TINY)


def log_arrangements(counts: np.ndarray) -> np.ndarray:
    return gammaln(counts.sum(axis=-1) + 1) - gammaln(counts + 1).sum(axis=-1)


def responsibilities(kernels: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each species' chance of each group, and its kernel under their mixture."""
    joint = kernels + floored_log(weights)
    top = joint.max(axis=1, keepdims=True)  # scipy's logsumexp would take most of EM's time
    odds = np.exp(joint - top)
    total = odds.sum(axis=1, keepdims=True)
    return odds / total, (top + np.log(total))[:, 0]


def floored_log(values: np.ndarray) -> np.ndarray:
    return np.log(np.maximum(values, _TINY))
