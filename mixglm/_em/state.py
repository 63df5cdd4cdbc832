"""What an EM run is given and what it returns."""

from dataclasses import dataclass, replace

import numpy as np

from mixglm._data.sample import Sample
from mixglm._solvers.newton import Newton, l1_penalty
from mixglm._typing import Floats, Indices

COARSE_TOL = 0.03  # in log-likelihood: enough to rank optima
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

    def at(self, mixture: "Mixture", k: int) -> "Problem":
        """Return the problem under the scale and the shapes of component k."""
        return replace(self, sample=self.sample.at(mixture.scale[k], mixture.shape[k]))

    def start(self, membership: Floats, coef: Floats) -> "Mixture":
        """Return an unpenalised start whose components are all alike."""
        scale, shape = self.sample.family.scale, list(self.sample.shape.values())
        one = Mixture(
            coef[None], np.full(1, scale), np.array([shape]), np.ones(1), membership, coef[None]
        )
        return one.restart(membership, np.zeros(len(membership), dtype=int))

    def scale(self, loss: Floats | float, size: float) -> Floats:
        """Return the best scale for a component with this loss on this many rows."""
        if self.sample.is_shaped or not self.sample.family.has_scale:
            return np.full_like(loss, self.sample.family.scale)
        return np.sqrt(np.maximum(2 * loss / size, self.min_scale**2))


@dataclass(frozen=True)
class Mixture:
    """Parameters on the standardised scale, with the posteriors that go with them.

    ``coef`` and ``thresholds`` are (K, terms), intercept first; ``membership`` is (K, units).
    A component's penalty is ``thresholds @ abs(coef)``, in units of its loss. ``shape`` has a
    column for each of the sample's shapes. ``log_prior`` is (K, units) if traits give each unit
    its own, which then takes the place of ``weights``.
    """

    coef: Floats
    scale: Floats
    shape: Floats
    weights: Floats
    membership: Floats
    thresholds: Floats
    log_likelihood: float = -np.inf
    n_iter: int = 0
    converged: bool = False
    log_prior: Floats | None = None

    def restart(self, membership: Floats, sources: Indices | None = None) -> "Mixture":
        """Return an unpenalised start; every run begins with an M-step on these posteriors.

        ``sources`` says which component each new one takes its parameters from.
        """
        sources = np.arange(self.n_components) if sources is None else sources
        coef, equal = self.coef[sources], np.full(len(sources), 1 / len(sources))
        law = self.scale[sources], self.shape[sources]
        return Mixture(coef, *law, equal, np.ascontiguousarray(membership), np.zeros_like(coef))

    @property
    def n_components(self) -> int:
        return len(self.coef)

    @property
    def penalty(self) -> float:
        return float(np.sum(l1_penalty(self.thresholds, self.coef) / self.scale**2))

    @property
    def objective(self) -> float:
        """The penalised log-likelihood."""
        return self.log_likelihood - self.penalty

    @property
    def log_weights(self) -> Floats:
        """The log prior of each component, as (K, 1) or (K, units)."""
        return np.log(self.weights)[:, None] if self.log_prior is None else self.log_prior

    def finished(self, n_iter: int, converged: bool) -> "Mixture":
        return replace(self, n_iter=n_iter, converged=converged)


def posteriors(log_densities: Floats, log_prior: Floats) -> tuple[Floats, Floats]:
    """Return the (K, units) posteriors and each unit's log-likelihood, from its log densities."""
    joint = log_densities + log_prior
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
