"""What an EM run is given and what it returns."""

from dataclasses import dataclass, replace

import numpy as np

from mixglm._data.component import Component, Folds
from mixglm._data.sample import Sample
from mixglm._em.traits import Traits, log_prior
from mixglm._solvers.newton import Newton, l1_penalty
from mixglm._solvers.quadratic import GramQuadratic
from mixglm._typing import Floats, Indices, Mask

COARSE_TOL = 0.03  # in log-likelihood: enough to rank optima
MIN_WEIGHT = 1e-12  # an emptied component keeps a finite log weight


@dataclass(frozen=True)
class Problem:
    """A sample, and the settings that stay fixed while it is fitted.

    ``shared`` marks the terms, if there are any, whose coefficient all the components have.
    """

    sample: Sample
    newton: Newton
    min_scale: float = 1.0
    weigh_rows: bool = False
    traits: Traits | None = None
    shared: Mask | None = None
    equal_scales: bool = False

    @property
    def votes(self) -> Floats:
        """Each unit's share in the update of the mixing weights."""
        votes = self.sample.unit_sizes if self.weigh_rows else self.sample.copies
        return votes / votes.sum()

    @property
    def tied_shapes(self) -> list[str]:
        """The parameters besides coefficients that all the components have in common."""
        shapes = list(self.sample.shape) if self.sample.ties_shapes else []
        return ["scale", *shapes] if self.equal_scales else []

    def at(self, mixture: "Mixture", k: int) -> "Problem":
        """Return the problem under the scale and the shapes of component k."""
        return replace(self, sample=mixture.view(self.sample, k))

    def components(self, mixture: "Mixture", folds: Folds | None = None) -> list[Component]:
        return [
            Component(mixture.view(self.sample, k), membership, folds)
            for k, membership in enumerate(mixture.membership)
        ]

    def part(self, factors: Floats, terms: Indices) -> "Problem":
        """Return a dense problem with some terms, whose units each stand for so many, or none."""
        units = factors > 0
        sample = self.sample.subset(units, terms)
        if factors.max() > 1:
            copies = sample.copies * factors[units]
            sample = replace(sample, copies=copies, stands_for=copies / sample.repeats)
        return replace(
            self,
            sample=sample,
            newton=Newton(GramQuadratic, self.newton.signs[terms]),
            traits=self.traits and replace(self.traits, design=self.traits.design[units]),
            shared=None if self.shared is None else self.shared[terms],
        )

    def flat_start(self) -> "Mixture":
        """Return an unpenalised start with one component and no slopes."""
        sample, everyone = self.sample, np.ones((1, self.sample.n_units))
        coef = Component(sample, everyone[0]).flat()[None]
        law = np.full(1, sample.family.scale), np.array([list(sample.shape.values())])
        return Mixture(coef, *law, np.ones(1), everyone, np.zeros_like(coef))

    def with_trait_coef(self, mixture: "Mixture", coef: Floats | None) -> "Mixture":
        """Return the mixture with the priors that these effects of the traits give."""
        if self.traits is None or coef is None:
            return mixture
        prior, cost = log_prior(coef, self.traits.design), self.traits.cost(coef)
        return replace(mixture, trait_coef=coef, log_prior=prior, trait_cost=cost)

    def with_better_priors(self, mixture: "Mixture") -> "Mixture":
        """Make the M-step for the effects of the traits, if there are any."""
        if self.traits is None:
            return mixture
        counts, coef = mixture.membership * self.sample.copies, mixture.trait_coef
        if coef is None:
            level = np.log(np.maximum(counts.sum(axis=1), MIN_WEIGHT))
            coef = np.outer(level - level.mean(), np.arange(self.traits.n_slopes + 1) == 0)
        return self.with_trait_coef(mixture, self.traits.improve(coef, counts))

    def best_scales(self, losses: Floats, sizes: Floats, before: Floats) -> Floats:
        """Return the scales that suit the components' sums of squares; an empty one keeps its."""
        if self.equal_scales:
            losses, sizes = np.full_like(losses, losses.sum()), np.full_like(sizes, sizes.sum())
        variances = np.divide(2 * losses, sizes, out=before**2, where=sizes > 0)
        return np.sqrt(np.maximum(variances, self.min_scale**2))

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
    column for each of the sample's shapes. With traits, ``trait_coef`` gives each unit its own
    ``log_prior``, (K, units), in the place of ``weights``, and is penalised by ``trait_cost``.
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
    trait_coef: Floats | None = None
    trait_cost: float = 0.0

    def restart(self, membership: Floats, sources: Indices | None = None) -> "Mixture":
        """Return an unpenalised start; every run begins with an M-step on these posteriors.

        ``sources`` says which component each new one takes its parameters from.
        """
        sources = np.arange(self.n_components) if sources is None else sources
        coef, equal = self.coef.take(sources, 0), np.array([1 / len(sources)] * len(sources))
        law = self.scale.take(sources), self.shape.take(sources, 0)
        return Mixture(coef, *law, equal, np.ascontiguousarray(membership), np.zeros(coef.shape))

    def without(self, left_out: Mask) -> "Mixture":
        """Return an unpenalised start in which some (K, terms) coefficients are held at zero."""
        coef, thresholds = np.where(left_out, 0.0, self.coef), np.where(left_out, np.inf, 0.0)
        return replace(self, coef=coef, thresholds=thresholds)

    def reordered(self, order: Indices) -> "Mixture":
        names = ["coef", "scale", "shape", "weights", "membership", "thresholds"]
        names += ["log_prior", "trait_coef"] * (self.log_prior is not None)
        return replace(self, **{name: getattr(self, name)[order] for name in names})

    def sorted(self) -> "Mixture":
        """Return the components in an order that does not depend on how they were reached."""
        return self.reordered(np.argsort(self.coef[:, 0], kind="stable"))

    def view(self, sample: Sample, k: int) -> Sample:
        """Return the sample under the scale and the shapes of component k."""
        return sample.at(self.scale[k], self.shape[k])

    def sizes(self, sample: Sample) -> Floats:
        """Return how many observed rows each component has."""
        return np.einsum("ku,u->k", self.membership, sample.observed_sizes)

    @property
    def n_components(self) -> int:
        return len(self.coef)

    @property
    def penalty(self) -> float:
        lasso = np.sum(l1_penalty(self.thresholds, self.coef) / self.scale**2)
        return float(lasso) + self.trait_cost

    @property
    def objective(self) -> float:
        """The penalised log-likelihood."""
        return self.log_likelihood - self.penalty

    @property
    def log_weights(self) -> Floats:
        """The log prior of each component, as (K, 1) or (K, units)."""
        return np.log(self.weights)[:, None] if self.log_prior is None else self.log_prior

    def finished(self, n_iter: int, converged: bool) -> "Mixture":
        if (n_iter, converged) == (self.n_iter, self.converged):
            return self  # as after most of the search's many short runs
        return replace(self, n_iter=n_iter, converged=converged)


def posteriors(log_densities: Floats, log_prior: Floats) -> tuple[Floats, Floats]:
    """Return the (K, units) posteriors and each unit's log-likelihood, from its log densities.

    This is eq. 12 of Mortier et al. (2015).
    """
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
