"""From draws of partitions to groups, memberships and draws of the groups' parameters."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.special import softmax

from inhomogeneous._utils.pickles import Picklable
from inhomogeneous.methods._counts.tallies import Community, Parameters, Tally, proportions
from inhomogeneous.methods._usher_mixture.chains import Chains
from inhomogeneous.methods._usher_mixture.likelihood import draw, log_kernels

_MOST_DRAWS = 1000


@dataclass(frozen=True)
class Posterior(Picklable):
    """What turns a partition of the common species into one of all, with its parameters."""

    community: Community
    prior: Tally
    with_diameters: bool

    def complete(
        self, labels: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray, Tally]:
        """Return every species' chance of each group, a group drawn for each, and theta's law."""
        species, is_common = self.community.species, self.community.is_common
        chances = np.zeros((len(is_common), labels.max() + 1))
        chances[is_common, labels] = 1
        law = species.pooled(chances).plus(self.prior)
        rare = species.take(~is_common)
        if len(rare.recruits):
            kernels = log_kernels(rare, draw(law, rng), self.with_diameters)
            chances[~is_common] = softmax(kernels + np.log(np.bincount(labels)), axis=1)
        is_past = chances.cumsum(axis=1)[:, :-1] <= rng.random((len(chances), 1))
        drawn = is_past.sum(axis=1)
        members = np.eye(chances.shape[1])[drawn]
        return chances, drawn, self.community.groups(members).plus(self.prior)

    def summarise(
        self, chains: Chains, rng: np.random.Generator
    ) -> tuple[np.ndarray, Parameters, Parameters]:
        """Return the membership, theta's mean and draws of theta, at the likeliest K."""
        membership, laws = 0.0, []
        for labels in aligned_draws(chains):
            chances, _, law = self.complete(labels, rng)
            membership = membership + chances
            laws.append(law)
        stacked = Tally(*map(np.stack, zip(*laws, strict=True)))
        means = proportions(stacked)
        mean = Parameters(*(each.mean(axis=0) for each in vars(means).values()))
        enough = stacked.take(np.arange(_MOST_DRAWS) % len(laws))
        return np.asarray(membership) / len(laws), mean, draw(enough, rng)


def aligned_draws(chains: Chains) -> np.ndarray:
    """Return draws with the likeliest K, their groups numbered to match those of the best one."""
    n_groups = int(np.bincount(chains.n_groups.ravel()).argmax())
    is_kept = chains.n_groups == n_groups
    draws = chains.labels[is_kept]
    reference = np.eye(n_groups)[draws[chains.log_posterior[is_kept].argmax()]]
    draws = draws[np.linspace(0, len(draws) - 1, min(len(draws), _MOST_DRAWS)).astype(int)]
    for _ in range(2):  # the second pass matches the average of the first, which is steadier
        for labels in draws:
            overlap = np.eye(n_groups)[labels].T @ reference
            labels[:] = linear_sum_assignment(overlap, maximize=True)[1][labels]
        reference = np.column_stack([np.mean(draws == k, axis=0) for k in range(n_groups)])
    return draws
