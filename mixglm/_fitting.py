"""From a problem to the chosen mixture: search, penalise, compare, finish."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import islice, starmap
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed, effective_n_jobs

from mixglm._data.component import Component
from mixglm._data.sample import Sample
from mixglm._dispersion import estimate_dispersion
from mixglm._em.engines import EM, best_engine
from mixglm._em.state import COARSE_TOL, Mixture, Problem
from mixglm._families.plain import Gaussian
from mixglm._search.large import searcher
from mixglm._search.sketch import Sketch, sketch_size
from mixglm._search.strategies import Strategy
from mixglm._search.zeros import with_zeros
from mixglm._selection import Ranking, has_stalled, least_score
from mixglm._shared_tuning import tune_shared
from mixglm._solvers.quadratic import GramQuadratic
from mixglm._tuning import Lasso
from mixglm._typing import Floats, Indices, Mask

_TUNING_ROUNDS = 4
_FINISHING_ROUNDS = 20
_SURPLUS_TOL = 0.3  # EM crawls when components are too many, and they will not be chosen


@dataclass(frozen=True)
class Candidate:
    """A mixture with each component's penalty strength and the fit behind its weights."""

    mixture: Mixture
    alphas: Floats
    pilots: Floats
    shared_alpha: float = 0.0

    def reordered(self, order: np.ndarray) -> "Candidate":
        moved = self.mixture.reordered(order), self.alphas[order], self.pilots[order]
        return Candidate(*moved, self.shared_alpha)


@dataclass(frozen=True)
class Selection:
    """The best candidate, the table of all, and the dispersion that they were compared under."""

    chosen: Candidate
    table: pd.DataFrame
    dispersion: float
    luck: float  # what the chosen one was charged beyond its criterion, for components of few rows
    rival: tuple[int, float]  # the number of components that BIC would choose, and its lead

    def score(self, criterion: str) -> tuple[bool, float]:
        """Return what ranks the chosen one against those of other selections; lower is better."""
        row = self.table[self.table["selected"]].iloc[0]
        return bool(row["degenerate"]), float(row[criterion] + self.luck)


@dataclass(frozen=True)
class Fitter:
    """Everything that decides a fit, once the input has been checked."""

    problem: Problem
    candidates: list[int]
    criterion: str
    lasso: Lasso | None
    n_init: int | None  # None grows the mixture by splitting
    max_iter: int
    tol: float
    seed: int
    dispersion: float | None  # None estimates it
    stops_early: bool
    first_labels: Indices | None = None  # they take the place of the search
    zeros: Mask | None = None  # for the first components

    def fit(self, n_jobs: int | None, advance: Callable[[], None]) -> Selection:
        """Fit every candidate and finish the best; advance is called twice for each."""
        starts: Iterable[Mixture] = _reported(self._search(n_jobs), advance)
        dispersion = self.dispersion
        if dispersion is None:
            starts = self._hopeful(starts)
            dispersion = estimate_dispersion(self.problem, starts)
        refine = partial(self._refine, self.lasso and replace(self.lasso, dispersion=dispersion))
        fits, ranking = [], Ranking(self.problem, self.criterion, dispersion)
        for fit in _reported(
            _lazily(refine, self._with_surplus(starts, dispersion), n_jobs), advance
        ):
            fits.append(fit)
            ranking.add(fit.mixture)
            if self.stops_early and ranking.is_settled:
                break
        chosen, luck = self._finish(fits[ranking.best]), ranking.luck[ranking.best]
        return Selection(chosen, ranking.table(chosen.mixture), dispersion, luck, ranking.rival)

    @cached_property
    def _em(self) -> EM:
        return best_engine(self.problem, max(self.candidates))

    def _search(self, n_jobs: int | None) -> Iterator[Mixture]:
        """Yield an unpenalised fit for each candidate, only as it is asked for."""
        search = searcher(self.problem, max(self.candidates))
        for found in self._unconstrained(search, n_jobs):
            zeros = self._zeros_of(found)
            rng = np.random.default_rng([self.seed, found.n_components, 2])
            yield with_zeros(search, found, zeros, rng) if zeros.any() else found

    def _zeros_of(self, mixture: Mixture) -> Mask:
        zeros = np.zeros(mixture.coef.shape, dtype=bool)
        if self.zeros is not None:
            zeros[: len(self.zeros)] = self.zeros
        return zeros

    def _unconstrained(self, search: Strategy, n_jobs: int | None) -> Iterator[Mixture]:
        rng = np.random.default_rng([self.seed, 0])
        if self.first_labels is not None:
            return (search.follow(self.first_labels, k, rng) for k in self.candidates)
        if (n_init := self.n_init) is None:
            grown = search.grow(self.candidates[0], self.candidates[-1], rng)
            return (each for each in grown if each.n_components in self.candidates)

        def restart(k: int) -> Mixture:
            return search.restart(k, n_init, np.random.default_rng([self.seed, k]))

        return _lazily(restart, zip(self.candidates), n_jobs)

    def _hopeful(self, starts: Iterable[Mixture]) -> list[Mixture]:
        """Return the starts, up to those that no penalty or dispersion could make win."""
        kept, bounds = [], []
        for start in starts:
            kept.append(start)
            bounds.append(least_score(self.problem, start, self.criterion, 1.0))
            if self.stops_early and has_stalled(bounds):
                break
        return kept

    def _with_surplus(self, starts: Iterable[Mixture], dispersion: float) -> Iterator[tuple]:
        """Add to each start whether it has components too many, and so needs little care.

        Under cross-validation a half-tuned fit could win by its weaker penalty, so none has.
        """
        least, is_by_bic = np.inf, self.lasso is not None and self.lasso.rule == "bic"
        for start in starts:
            score = least_score(self.problem, start, self.criterion, dispersion)
            yield start, is_by_bic and score >= least
            least = min(least, score)

    def _refine(self, lasso: Lasso | None, found: Mixture, has_surplus: bool) -> Candidate:
        """Fit all the terms, with the penalty, closely enough to compare candidates."""
        start = found.without(self._zeros_of(found))
        tol = max(self.tol, _SURPLUS_TOL if has_surplus else COARSE_TOL)
        candidate = Candidate(start, np.zeros(start.n_components), start.coef)
        if lasso is None:
            return replace(candidate, mixture=self.converge(start, tol))
        for n_rounds in range(1 if has_surplus else _TUNING_ROUNDS):
            selected = candidate.mixture.coef != 0
            candidate, shift = self._penalise(candidate, lasso, [None] * (len(start.coef) + 1), tol)
            is_same = n_rounds > 0 and np.array_equal(selected, candidate.mixture.coef != 0)
            if is_same or shift < 0.02:
                break
        return candidate

    def _finish(self, candidate: Candidate) -> Candidate:
        """Converge with the strengths fixed, so that retuning cannot make the fit cycle."""
        if self.lasso is None:
            return replace(candidate, mixture=self.converge(candidate.mixture, self.tol))
        for _ in range(_FINISHING_ROUNDS):
            alphas = [candidate.shared_alpha, *candidate.alphas]
            candidate, shift = self._penalise(candidate, self.lasso, alphas, self.tol)
            if shift < np.sqrt(self.tol):
                break
        return candidate

    def converge(self, start: Mixture, tol: float) -> Mixture:
        return self._em.resume(start, self.max_iter, tol)

    def _penalise(
        self, candidate: Candidate, lasso: Lasso, alphas: list[float | None], tol: float
    ) -> tuple[Candidate, float]:
        """Set each penalty from the posteriors, run EM under it, and say how far they moved.

        The first of the alphas is that of the shared terms.
        """
        before, zeros, shared_alpha = candidate.mixture, self._zeros_of(candidate.mixture), 0.0
        if self.problem.shared is None:
            parts = zip(before.membership, candidate.pilots, zeros, alphas[1:], strict=True)
            tuned = [lasso.tune(self.problem.at(before, k), *each) for k, each in enumerate(parts)]
        else:
            tuned, shared_alpha = tune_shared(lasso, self.problem, before, zeros, alphas)
        start = replace(
            before,
            coef=np.array([each.coef for each in tuned]),
            thresholds=np.array([each.thresholds for each in tuned]),
        )
        after = self.converge(start, tol)
        shift = float(np.abs(after.membership - before.membership).max())
        strengths, pilots = np.array([t.alpha for t in tuned]), np.array([t.pilot for t in tuned])
        return Candidate(after, strengths, pilots, shared_alpha), shift


def scale_floor(problem: Problem) -> float:
    """Return a smallest scale that only a collapsing component can reach.

    A response read to a step d tells nothing finer than its rounding error, d / sqrt(12).
    """
    rows = problem.sample
    if rows.family.link != "identity":
        return 1e-3 * rows.family.scale
    plain = (rows.matrix, rows.y, rows.exposure, rows.weight, rows.unit, rows.copies)
    sample = Sample(Gaussian(), *plain) if rows.is_shaped else rows
    is_whole = sketch_size(sample, 1) == (sample.n_units, sample.n_terms)
    is_whole = is_whole and problem.newton.quadratic is GramQuadratic
    if is_whole and sample is rows:
        sample.origin_blocks  # noqa: B018 - the search needs them, and they spare passes here
    pooled = Component(sample, np.ones(sample.n_units))
    spread = float(np.sqrt(2 * pooled.loss(pooled.flat()) / pooled.size))
    if np.ptp(sample.y) == 0:
        return 1e-5
    narrow = Problem(sample, problem.newton)
    if not is_whole:
        flat = narrow.flat_start().without(np.arange(sample.n_terms)[None] > 0)
        narrow = Sketch.of_longest(narrow, flat).part
    part, zeros = (
        Component(narrow.sample, np.ones(narrow.sample.n_units)),
        np.zeros(narrow.sample.n_terms),
    )
    coef, _ = narrow.newton.minimise(part, zeros, zeros)
    residual = float(np.sqrt(2 * part.loss(coef) / part.size))
    gaps = np.diff(np.sort(sample.y))
    gaps = np.sort(gaps[gaps > 1e-9 * np.ptp(sample.y)])  # a sort is quicker than np.median
    rounding = float(gaps[len(gaps) // 2] + gaps[(len(gaps) - 1) // 2]) / 2 / np.sqrt(12)
    return max(min(rounding, residual / 4), 1e-3 * residual, 1e-5 * spread)


def _lazily(function: Callable, items: Iterable[tuple], n_jobs: int | None) -> Iterator:
    """Yield the results in order, working no further ahead than keeps the workers busy."""
    pending, n_workers = iter(items), effective_n_jobs(n_jobs)
    if n_workers == 1:
        yield from starmap(function, pending)
    while batch := list(islice(pending, n_workers)):
        yield from Parallel(n_jobs, prefer="threads")(starmap(delayed(function), batch))


def _reported(results: Iterable, advance: Callable[[], None]) -> Iterator[Any]:
    for result in results:
        advance()
        yield result
