"""What an EM run is given and what it returns."""

from dataclasses import dataclass, replace

import numpy as np

from mixglm._data.sample import Sample
from mixglm._solvers.newton import Newton, l1_penalty
from mixglm._typing import Floats

MIN_WEIGHT = 1e-12  # an emptied component keeps a finite log weight


@dataclass(frozen=True)
class Problem:
    """A sample, and the settings that stay fixed while it is fitted."""

    sample: Sample
    newton: Newton
    min_scale: float = 1.0
    weigh_rows: bool = False

    @property
    def votes(self) -> Floats:
        """Each unit's share in the update of the mixing weights."""
        votes = self.sample.unit_sizes if self.weigh_rows else self.sample.copies
        return votes / votes.sum()

    def scale(self, loss: Floats | float, size: float) -> Floats:
        """Return the best scale for a component with this loss on this many rows."""
        if not self.sample.family.has_scale:
            return np.ones_like(loss)
        return np.sqrt(np.maximum(2 * loss / size, self.min_scale**2))


@dataclass(frozen=True)
class Mixture:
    """Parameters on the standardised scale, with the posteriors that go with them.

    ``coef`` and ``thresholds`` are (K, terms), intercept first; ``membership`` is (K, units).
    A component's penalty is ``thresholds @ abs(coef)``, in units of its loss.
    """

    coef: Floats
    scale: Floats
    weights: Floats
    membership: Floats
    thresholds: Floats
    log_likelihood: float = -np.inf
    n_iter: int = 0
    converged: bool = False

    @classmethod
    def start(cls, membership: Floats, coef: Floats) -> "Mixture":
        """Return an unpenalised start; every run begins with an M-step on these posteriors."""
        n_components = len(membership)
        equal = np.full(n_components, 1 / n_components)
        coef = np.array(np.broadcast_to(coef, (n_components, coef.shape[-1])), order="C")
        return cls(
            coef,
            np.ones(n_components),
            equal,
            np.ascontiguousarray(membership),
            np.zeros_like(coef),
        )

    @property
    def n_components(self) -> int:
        return len(self.coef)

    @property
    def objective(self) -> float:
        """The penalised log-likelihood."""
        penalties = l1_penalty(self.thresholds, self.coef) / self.scale**2
        return self.log_likelihood - float(penalties.sum())

    def finished(self, n_iter: int, converged: bool) -> "Mixture":
        return replace(self, n_iter=n_iter, converged=converged)


def posteriors(log_densities: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Return the (K, units) posteriors and each unit's log-likelihood, from its log densities."""
    joint = log_densities + np.log(weights)[:, None]
    largest = joint.max(axis=0)
    joint -= largest
    np.exp(joint, out=joint)
    total = joint.sum(axis=0)
    joint /= total
    return joint, largest + np.log(total)


def unit_log_densities(sample: Sample, losses: Floats, scale: Floats) -> Floats:
    """Turn (K, units) losses into log densities, up to the sample's constant, in place."""
    for own, spread in zip(losses, scale, strict=True):
        own /= -(spread**2)
        if sample.family.has_scale:
            own -= np.log(spread) * sample.unit_rows
    return losses
