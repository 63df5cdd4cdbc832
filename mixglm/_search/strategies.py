"""Unpenalised fits for each number of components: grown by splitting, or from random starts."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from copy import deepcopy
from dataclasses import replace
from functools import cached_property
from heapq import nlargest
from itertools import chain
from operator import itemgetter

import numpy as np

from mixglm._data.blocks import unpack
from mixglm._data.sample import Sample
from mixglm._em.engines import EM, block_engine
from mixglm._em.on_blocks import BlockEM
from mixglm._em.on_rows import ExpandingEM
from mixglm._em.state import COARSE_TOL, Mixture
from mixglm._families.plain import Gaussian
from mixglm._search.moves import (
    divide,
    merges,
    reassignments,
    rescues,
    seeded,
    shake,
    slivers,
    splits,
    whitener,
)
from mixglm._typing import Floats, Indices

_SCREEN_ITER = 6
_SLIVER_ITER = 16  # a small group takes longer to show
_SHORTLIST = 3
_FULL_ITER = 200
_EXACT_ITER = 20
_WORTH_A_MOVE = 0.05
_MAX_MOVES = 5
# With few rows the blocks are a poor guide, and exact runs are cheap enough to try more of them.
_FEW_ROWS = 3000
_MAX_SHAKES = 30
_EMPTY = 1e-3
_PARTITION_EVERY = 5  # of random starts; a partition of all the units is the paper's own start


def is_degenerate(sample: Sample, mixture: Mixture) -> bool:
    """Tell whether a component is empty, or has so few rows that its variance can collapse."""
    sizes = mixture.sizes(sample)
    if mixture.n_components == 1 or sizes.min() >= sample.n_terms + 2:
        return False
    needed = (mixture.coef != 0).sum(axis=1) + 2 if sample.family.has_scale else _EMPTY
    return bool((sizes < needed).any())


class Strategy(ABC):
    """The three ways to reach a mixture: by growing it, from random starts, from given groups."""

    _em: EM
    _sample: Sample
    pooled: Mixture

    @abstractmethod
    def grow(self, smallest: int, largest: int, rng: np.random.Generator) -> Iterator[Mixture]:
        """Yield the best mixture found at each size; at least from the smallest to the largest."""

    @abstractmethod
    def restart(self, n_components: int, n_init: int, rng: np.random.Generator) -> Mixture:
        """Return the best of EM runs from random starts."""

    def follow(self, labels: Indices, n_components: int, rng: np.random.Generator) -> Mixture:
        """Return the fit that EM reaches from given groups; a unit labelled -1 has none."""
        membership = (np.arange(labels.max() + 1)[:, None] == labels) * 1.0
        return self._refill(self._from_groups(membership), n_components, rng)

    def converge(self, start: Mixture) -> Mixture:
        """Run EM on the exact likelihood, closely enough to rank optima."""
        return self._em.run(start, _FULL_ITER, COARSE_TOL)

    @abstractmethod
    def _from_groups(self, membership: Floats) -> Mixture:
        """Run EM from posteriors alone."""

    @abstractmethod
    def _split(self, mixture: Mixture, rng: np.random.Generator) -> Mixture:
        """Return the best fit found with one more component."""

    def _refill(self, mixture: Mixture, n_components: int, rng: np.random.Generator) -> Mixture:
        """Replace components that have emptied by splitting others."""
        kept = np.sum(mixture.membership * self._sample.copies, axis=1) > _EMPTY
        if not kept.all():
            mixture = self._from_groups(mixture.membership[kept])
        while mixture.n_components < n_components:
            mixture = self._split(mixture, rng)
        return mixture

    def _deserves_care(self, mixture: Mixture, smaller: Mixture, smallest: int) -> bool:
        """A component that cannot pay for its intercept and weight is noise, unless demanded."""
        price = np.log(self._sample.n_rows)
        # A slope of no effect gains a half; among single trials, it gains more by separating them.
        by_chance = (self._sample.n_terms - 1) * (price if self._has_single_trials else 1) / 2
        gain = mixture.log_likelihood - smaller.log_likelihood - by_chance
        return gain > price or mixture.n_components == smallest

    def _has_weak_component(self, mixture: Mixture, smaller: Mixture) -> bool:
        """One that gains less than BIC's price for its terms has many rivals as good."""
        price = (self._sample.n_terms + 1) * np.log(self._sample.n_rows) / 2
        return bool(mixture.log_likelihood - smaller.log_likelihood < price)

    @property
    def _has_single_trials(self) -> bool:
        return self._sample.family.name == "bernoulli" and self._sample.unit_rows.max() <= 1

    def merit(self, mixture: Mixture, margin: float = 0.0) -> tuple[bool, float]:
        if not np.isfinite(mixture.log_likelihood):
            return False, -np.inf
        fit = mixture.log_likelihood - mixture.trait_cost + margin
        return not is_degenerate(self._sample, mixture), fit


class Search(Strategy):
    """Screens many starts on quadratic blocks, and finishes the best on the exact likelihood."""

    _em: BlockEM | ExpandingEM

    def __init__(self, em: BlockEM | ExpandingEM) -> None:
        self._em = em
        self._sample = sample = em.problem.sample
        self.pooled = em.run(em.problem.flat_start(), _FULL_ITER, COARSE_TOL)
        self._last = self.pooled, em.local(self.pooled)
        block = np.sum(self._last[1].blocks[0] * sample.copies[:, None], axis=0)
        gram, _ = unpack(block, sample.n_terms)
        self._whiten = whitener(gram / gram[0, 0])

    def grow(self, smallest: int, largest: int, rng: np.random.Generator) -> Iterator[Mixture]:
        mixture = self._straight_to(smallest, deepcopy(rng)) if smallest > 2 else self.pooled
        yield mixture
        for _ in range(mixture.n_components, largest):
            smaller, mixture = mixture, self._split(mixture, rng)
            if self._deserves_care(mixture, smaller, smallest):
                mixture = self.polish(mixture, rng)
            yield mixture

    def restart(self, n_components: int, n_init: int, rng: np.random.Generator) -> Mixture:
        fits = []
        for start in range(n_init if n_components > 1 else 1):
            if start % _PARTITION_EVERY == 0:
                labels = rng.permutation(self._sample.n_units) % n_components
                membership = np.eye(n_components)[:, labels]
            else:
                membership = seeded(self._sample, n_components, rng)
            fits.append(self._refill(self._from_groups(membership), n_components, rng))
        return max(fits, key=self.merit)

    def settle(self, start: Mixture) -> Mixture:
        return self._em.run(start, _EXACT_ITER, COARSE_TOL).sorted()

    def proposals(self, mixture: Mixture, rng: np.random.Generator) -> list[Mixture]:
        """Return fits with one more component: the best that was cut, and the best rescued."""
        local, sample = self._local(mixture), self._sample
        cut = self._shortlist(local, splits(local, mixture, self._whiten, rng))
        cut = cut or [divide(mixture, int(mixture.weights.argmax()), 0.5)]
        found = [max(map(self.settle, cut if self._has_few_rows else cut[:1]), key=self.merit)]
        if self._can_hide_rare_groups:
            # Student's t discounts outliers, so its blocks would hide what a rescue gains.
            is_robust = sample.family.link == "identity" and list(sample.shape) == ["df"]
            guide = self._least_squares if is_robust else local
            found += map(self.settle, self._shortlist(guide, rescues(sample, mixture), keep=1))
        return found

    def polish(self, mixture: Mixture, rng: np.random.Generator) -> Mixture:
        """Return a better fit with as many components, or the very same one."""
        return self._improve(self._explore(mixture, rng) if self._has_few_rows else mixture, rng)

    @cached_property
    def _least_squares(self) -> BlockEM:
        problem = replace(self._em.problem, sample=replace(self._sample, family=Gaussian()))
        return block_engine(problem).local(self.pooled)

    @property
    def _can_hide_rare_groups(self) -> bool:
        """Short units hide them from the cuts, and so does the noise of a weighted sketch."""
        sample = self._sample
        if self._has_single_trials:
            return False  # one trial is never an outlier
        return sample.stands_for is not None or sample.unit_rows.mean() < 2 * sample.n_terms

    @property
    def _has_few_rows(self) -> bool:
        return len(self._sample.y) <= _FEW_ROWS

    def _from_groups(self, membership: Floats) -> Mixture:
        start = self.pooled.restart(membership, np.zeros(len(membership), int))
        return self.converge(start)

    def _split(self, mixture: Mixture, rng: np.random.Generator) -> Mixture:
        return max(self.proposals(mixture, rng), key=self.merit)

    def _straight_to(self, n_components: int, rng: np.random.Generator) -> Mixture:
        """Split without polishing on the way, if every split gains much; else return one component.

        Clear groups are reached by any path. Among weak ones, each polish can change the end.
        """
        mixture = self.pooled
        while mixture.n_components < n_components:
            smaller, mixture = mixture, self._split(mixture, rng)
            if self._has_weak_component(mixture, smaller):
                return self.pooled
        return self.polish(mixture, rng)

    def _local(self, mixture: Mixture) -> BlockEM:
        """Return EM on blocks about a mixture; making them takes two passes over the rows."""
        last = self._last
        if last[0] is not mixture:
            last = self._last = mixture, self._em.local(mixture)
        return last[1]

    def _explore(self, mixture: Mixture, rng: np.random.Generator) -> Mixture:
        """Shake the best mixture so far, less often the more rows there are to pass over."""
        most = _MAX_SHAKES // 5 if self._sample.is_shaped else _MAX_SHAKES  # shapes are dear
        for _ in range(min(most, 4 * _FEW_ROWS // len(self._sample.y))):
            mixture = max(mixture, self.settle(shake(mixture, rng)), key=self.merit)
        return mixture

    def _improve(self, mixture: Mixture, rng: np.random.Generator) -> Mixture:
        """Merge, split again and reassign, for as long as that raises the likelihood."""
        for _ in range(_MAX_MOVES):
            local = self._local(mixture)
            smaller = self._shortlist(
                local, merges(local, mixture), keep=min(2, mixture.n_components - 1)
            )
            regrown = (splits(local, each, self._whiten, rng) for each in smaller)
            starts = chain(reassignments(local, mixture), *regrown)
            here = local.run(mixture, _FULL_ITER, COARSE_TOL / 10)
            bar = self.merit(here, _WORTH_A_MOVE)
            rivals = [each for each in self._shortlist(local, starts)[:1] if self.merit(each) > bar]
            if smaller and self._has_weak_component(here, smaller[0]):
                cut = chain(*(slivers(local, each, self._whiten, rng) for each in smaller))
                rivals += _unlike([here, *rivals], self._shortlist(local, cut, n_iter=_SLIVER_ITER))
            rival = max(map(self.settle, rivals), key=self.merit, default=mixture)
            if self.merit(rival) <= self.merit(mixture, _WORTH_A_MOVE):
                break
            mixture = rival
        return mixture

    def _shortlist(
        self,
        local: BlockEM,
        starts: Iterable[Mixture],
        keep: int = _SHORTLIST,
        n_iter: int = _SCREEN_ITER,
    ) -> list[Mixture]:
        best: list[tuple[tuple[bool, float], Mixture]] = []
        bar = -np.inf  # what a start has to beat, once there are enough sound ones
        for start in starts:
            fit = local.screen(start, n_iter, COARSE_TOL, bar)
            if fit.log_likelihood > bar or bar == -np.inf:
                best = nlargest(keep, [*best, (self.merit(fit), fit)], key=itemgetter(0))
                is_sound, least = best[-1][0]
                bar = least if is_sound and len(best) == keep else -np.inf
        finished = [local.run(each, _FULL_ITER, COARSE_TOL / 10) for _, each in best]
        return sorted(finished, key=self.merit, reverse=True)


def _unlike(known: list[Mixture], found: list[Mixture]) -> Iterator[Mixture]:
    """Yield the optima that are new, as far as their likelihoods tell."""
    seen = [each.log_likelihood for each in known]
    for each in found:
        if all(abs(each.log_likelihood - other) > _WORTH_A_MOVE for other in seen):
            seen.append(each.log_likelihood)
            yield each
