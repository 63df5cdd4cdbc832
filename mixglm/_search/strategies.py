"""Unpenalised fits for each number of components: grown by splitting, or from random starts."""

from collections.abc import Iterable, Iterator
from heapq import nlargest
from itertools import chain

import numpy as np

from mixglm._data.blocks import unpack
from mixglm._data.component import Component
from mixglm._data.sample import Sample
from mixglm._em.on_blocks import BlockEM
from mixglm._em.on_rows import ExpandingEM
from mixglm._em.state import Mixture
from mixglm._search.moves import divide, merges, reassignments, splits, whitener

SEARCH_TOL = 1e-2  # in log-likelihood: enough to rank optima
_SCREEN_ITER = 6
_SHORTLIST = 3
_FULL_ITER = 200
_EXACT_ITER = 20
_WORTH_A_MOVE = 0.05
_MAX_MOVES = 5


def is_degenerate(sample: Sample, mixture: Mixture) -> bool:
    """Tell whether a component is empty, or has so few rows that its variance can collapse."""
    smallest = np.sum(mixture.membership * sample.unit_sizes, axis=1).min()
    needed = sample.n_terms + 2 if sample.family.has_scale else 1e-3
    return mixture.n_components > 1 and bool(smallest < needed)


class Search:
    """Screens many starts on quadratic blocks, and finishes the best on the exact likelihood."""

    def __init__(self, em: BlockEM | ExpandingEM) -> None:
        self._em = em
        self._sample = sample = em.problem.sample
        everyone = np.ones(sample.n_units)
        start = Mixture.start(everyone[None], Component.of(sample, everyone).flat())
        self.pooled = em.run(start, _FULL_ITER, SEARCH_TOL)
        block = np.sum(em.local(self.pooled).blocks[0] * sample.copies[:, None], axis=0)
        gram, _ = unpack(block, sample.n_terms)
        self._whiten = whitener(gram / gram[0, 0])

    def grow(self, largest: int, rng: np.random.Generator) -> Iterator[Mixture]:
        """Yield the best mixture found with 1, 2, ... components."""
        mixture = self.pooled
        yield mixture
        local = self._em.local(mixture)
        for _ in range(1, largest):
            shortlist = self._shortlist(local, splits(local, mixture, self._whiten, rng))
            if not shortlist:
                shortlist = [divide(mixture, int(mixture.weights.argmax()), 0.5)]
            mixture, local = self._improve(self._finish(shortlist[0]), rng)
            yield mixture

    def restart(self, n_components: int, n_init: int, rng: np.random.Generator) -> Mixture:
        """Return the best of EM runs from random partitions of the units."""
        fits = []
        for _ in range(n_init if n_components > 1 else 1):
            labels = rng.permutation(self._sample.n_units) % n_components
            start = Mixture.start(np.eye(n_components)[:, labels], self.pooled.coef[0])
            fits.append(self._em.run(start, _FULL_ITER, SEARCH_TOL))
        return max(fits, key=self._merit)

    def _improve(self, mixture: Mixture, rng: np.random.Generator) -> tuple[Mixture, BlockEM]:
        """Merge, split again and reassign, for as long as that raises the likelihood."""
        for _ in range(_MAX_MOVES):
            local = self._em.local(mixture)
            smaller = self._shortlist(
                local, merges(local, mixture), keep=min(2, mixture.n_components - 1)
            )
            regrown = (splits(local, each, self._whiten, rng) for each in smaller)
            starts = chain(reassignments(local, mixture), *regrown)
            bar = self._merit(local.run(mixture, _FULL_ITER, SEARCH_TOL / 10), _WORTH_A_MOVE)
            shortlist = self._shortlist(local, starts)
            if not shortlist or self._merit(shortlist[0]) <= bar:
                break
            rival = self._finish(shortlist[0])
            if self._merit(rival) <= self._merit(mixture, _WORTH_A_MOVE):
                break
            mixture = rival
        return mixture, local

    def _shortlist(
        self, local: BlockEM, starts: Iterable[Mixture], keep: int = _SHORTLIST
    ) -> list[Mixture]:
        screened = (local.run(start, _SCREEN_ITER, SEARCH_TOL) for start in starts)
        best = nlargest(keep, screened, key=self._merit)
        finished = [local.run(each, _FULL_ITER, SEARCH_TOL / 10) for each in best]
        return sorted(finished, key=self._merit, reverse=True)

    def _finish(self, start: Mixture) -> Mixture:
        return self._em.run(start, _EXACT_ITER, SEARCH_TOL)

    def _merit(self, mixture: Mixture, margin: float = 0.0) -> tuple[bool, float]:
        if not np.isfinite(mixture.log_likelihood):
            return False, -np.inf
        return not is_degenerate(self._sample, mixture), mixture.log_likelihood + margin
