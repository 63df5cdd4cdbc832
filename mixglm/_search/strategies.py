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
from mixglm._em.state import COARSE_TOL, Mixture
from mixglm._search.moves import divide, merges, reassignments, shake, splits, whitener
from mixglm._typing import Indices

_SCREEN_ITER = 6
_SHORTLIST = 3
_FULL_ITER = 200
_EXACT_ITER = 20
_WORTH_A_MOVE = 0.05
_MAX_MOVES = 5
# With few rows the blocks are a poor guide, and exact runs are cheap enough to try more of them.
_FEW_ROWS = 3000
_MAX_SHAKES = 30
_EMPTY = 1e-3


def is_degenerate(sample: Sample, mixture: Mixture) -> bool:
    """Tell whether a component is empty, or has so few rows that its variance can collapse."""
    sizes = np.sum(mixture.membership * sample.unit_sizes, axis=1)
    needed = np.count_nonzero(mixture.coef, axis=1) + 2 if sample.family.has_scale else _EMPTY
    return mixture.n_components > 1 and bool(np.any(sizes < needed))


class Search:
    """Screens many starts on quadratic blocks, and finishes the best on the exact likelihood."""

    def __init__(self, em: BlockEM | ExpandingEM) -> None:
        self._em = em
        self._sample = sample = em.problem.sample
        everyone = np.ones(sample.n_units)
        start = em.problem.start(everyone[None], Component.of(sample, everyone).flat())
        self.pooled = em.run(start, _FULL_ITER, COARSE_TOL)
        block = np.sum(em.local(self.pooled).blocks[0] * sample.copies[:, None], axis=0)
        gram, _ = unpack(block, sample.n_terms)
        self._whiten = whitener(gram / gram[0, 0])

    def grow(self, largest: int, rng: np.random.Generator) -> Iterator[Mixture]:
        """Yield the best mixture found with 1, 2, ... components."""
        mixture = self.pooled
        yield mixture
        local = self._em.local(mixture)
        for _ in range(1, largest):
            smaller, mixture = mixture, self._split(mixture, local, rng)
            local = self._em.local(mixture)
            # A component that cannot pay for its intercept and weight is fitting noise.
            gain = mixture.log_likelihood - smaller.log_likelihood
            if gain > np.log(self._sample.n_rows) or mixture.n_components == largest:
                if len(self._sample.y) <= _FEW_ROWS:
                    mixture = self._explore(mixture, rng)
                    local = self._em.local(mixture)
                mixture, local = self._improve(mixture, local, rng)
            yield mixture

    def restart(self, n_components: int, n_init: int, rng: np.random.Generator) -> Mixture:
        """Return the best of EM runs from random partitions of the units."""
        fits = []
        for _ in range(n_init if n_components > 1 else 1):
            labels = rng.permutation(self._sample.n_units) % n_components
            start = self.pooled.restart(
                np.eye(n_components)[:, labels], np.zeros(n_components, int)
            )
            fits.append(
                self._refill(self._em.run(start, _FULL_ITER, COARSE_TOL), n_components, rng)
            )
        return max(fits, key=self._merit)

    def follow(self, labels: Indices, n_components: int, rng: np.random.Generator) -> Mixture:
        """Return the fit that EM reaches from given groups; a unit labelled -1 has none."""
        membership = (np.arange(n_components)[:, None] == labels) * 1.0
        membership[0] += not membership.any()  # all the labelled units may be outside a sketch
        kept = np.flatnonzero(membership.any(axis=1))
        start = self.pooled.restart(membership[kept], np.zeros(len(kept), int))
        return self._refill(self._em.run(start, _FULL_ITER, COARSE_TOL), n_components, rng)

    def _refill(self, mixture: Mixture, n_components: int, rng: np.random.Generator) -> Mixture:
        """Replace components that have emptied by splitting others."""
        kept = np.sum(mixture.membership * self._sample.copies, axis=1) > _EMPTY
        if not kept.all():
            mixture = self._finish(mixture.restart(mixture.membership[kept], np.flatnonzero(kept)))
        while mixture.n_components < n_components:
            mixture = self._split(mixture, self._em.local(mixture), rng)
        return mixture

    def _split(self, mixture: Mixture, local: BlockEM, rng: np.random.Generator) -> Mixture:
        shortlist = self._shortlist(local, splits(local, mixture, self._whiten, rng))
        if not shortlist:
            return self._finish(divide(mixture, int(mixture.weights.argmax()), 0.5))
        tried = shortlist if len(self._sample.y) <= _FEW_ROWS else shortlist[:1]
        return max(map(self._finish, tried), key=self._merit)

    def _explore(self, mixture: Mixture, rng: np.random.Generator) -> Mixture:
        """Shake the best mixture so far, less often the more rows there are to pass over."""
        most = _MAX_SHAKES // 5 if self._sample.is_shaped else _MAX_SHAKES  # shapes are dear
        for _ in range(min(most, 4 * _FEW_ROWS // len(self._sample.y))):
            mixture = max(mixture, self._finish(shake(mixture, rng)), key=self._merit)
        return mixture

    def _improve(
        self, mixture: Mixture, local: BlockEM, rng: np.random.Generator
    ) -> tuple[Mixture, BlockEM]:
        """Merge, split again and reassign, for as long as that raises the likelihood."""
        for _ in range(_MAX_MOVES):
            smaller = self._shortlist(
                local, merges(local, mixture), keep=min(2, mixture.n_components - 1)
            )
            regrown = (splits(local, each, self._whiten, rng) for each in smaller)
            starts = chain(reassignments(local, mixture), *regrown)
            bar = self._merit(local.run(mixture, _FULL_ITER, COARSE_TOL / 10), _WORTH_A_MOVE)
            shortlist = self._shortlist(local, starts)
            if not shortlist or self._merit(shortlist[0]) <= bar:
                break
            rival = self._finish(shortlist[0])
            if self._merit(rival) <= self._merit(mixture, _WORTH_A_MOVE):
                break
            mixture, local = rival, self._em.local(rival)
        return mixture, local

    def _shortlist(
        self, local: BlockEM, starts: Iterable[Mixture], keep: int = _SHORTLIST
    ) -> list[Mixture]:
        screened = (local.run(start, _SCREEN_ITER, COARSE_TOL) for start in starts)
        best = nlargest(keep, screened, key=self._merit)
        finished = [local.run(each, _FULL_ITER, COARSE_TOL / 10) for each in best]
        return sorted(finished, key=self._merit, reverse=True)

    def _finish(self, start: Mixture) -> Mixture:
        return self._em.run(start, _EXACT_ITER, COARSE_TOL)

    def _merit(self, mixture: Mixture, margin: float = 0.0) -> tuple[bool, float]:
        if not np.isfinite(mixture.log_likelihood):
            return False, -np.inf
        return not is_degenerate(self._sample, mixture), mixture.log_likelihood + margin
