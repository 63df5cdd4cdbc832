"""From a problem to the chosen mixture: search, penalise, compare, finish."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from mixglm._criteria import criteria
from mixglm._data.component import Component
from mixglm._data.sample import Sample
from mixglm._dispersion import estimate_dispersion
from mixglm._em.engines import EM, best_engine, block_engine
from mixglm._em.state import COARSE_TOL, Mixture, Problem
from mixglm._families.plain import Gaussian
from mixglm._search.sketch import Sketch
from mixglm._search.strategies import Search, is_degenerate
from mixglm._traits import Traits
from mixglm._tuning import Lasso
from mixglm._typing import Floats, Indices

_TUNING_ROUNDS = 4
_FINISHING_ROUNDS = 20


@dataclass(frozen=True)
class Candidate:
    """A mixture with each component's penalty strength and the fit behind its weights."""

    mixture: Mixture
    alphas: Floats
    pilots: Floats

    def reordered(self, order: np.ndarray) -> "Candidate":
        names = ["coef", "scale", "shape", "weights", "membership", "thresholds"]
        names += ["log_prior"] * (self.mixture.log_prior is not None)
        moved = {name: getattr(self.mixture, name)[order] for name in names}
        return Candidate(replace(self.mixture, **moved), self.alphas[order], self.pilots[order])


@dataclass(frozen=True)
class Selection:
    """The best candidate, the table of all, and the dispersion that they were compared under."""

    chosen: Candidate
    table: pd.DataFrame
    dispersion: float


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
    traits: Traits | None = None
    first_labels: Indices | None = None  # they take the place of the search

    def fit(self, n_jobs: int | None, advance: Callable[[], None]) -> Selection:
        """Fit every candidate and finish the best; advance is called twice for each."""
        parallel = Parallel(n_jobs, prefer="threads", return_as="generator")
        rng = np.random.default_rng([self.seed, 0])
        sketch = Sketch.of(self.problem, max(self.candidates), rng)
        starts = _collect(self._search(sketch, parallel, rng), advance)
        dispersion = self.dispersion or estimate_dispersion(sketch.part.sample, starts)
        lasso = self.lasso and replace(self.lasso, dispersion=dispersion)
        jobs = (delayed(self._refine)(sketch, start, lasso) for start in starts)
        fits = _collect(parallel(jobs), advance)

        rows = [self._describe(each.mixture, dispersion) for each in fits]
        best = min(range(len(rows)), key=lambda i: (rows[i]["degenerate"], rows[i][self.criterion]))
        chosen = self._finish(fits[best])
        rows[best] = self._describe(chosen.mixture, dispersion)
        table = pd.DataFrame(rows).assign(selected=np.arange(len(rows)) == best)
        return Selection(chosen, table, dispersion)

    @cached_property
    def _em(self) -> EM:
        return best_engine(self.problem, max(self.candidates))

    def _search(
        self, sketch: Sketch, parallel: Parallel, rng: np.random.Generator
    ) -> Iterable[Mixture]:
        search = Search(block_engine(sketch.part))
        if self.first_labels is not None:
            return (search.follow(self.first_labels[sketch.units], k, rng) for k in self.candidates)
        if self.n_init is None:
            grown = search.grow(max(self.candidates), rng)
            return (each for each in grown if each.n_components in self.candidates)
        return parallel(
            delayed(search.restart)(k, self.n_init, np.random.default_rng([self.seed, k]))
            for k in self.candidates
        )

    def _refine(self, sketch: Sketch, found: Mixture, lasso: Lasso | None) -> Candidate:
        """Fit the whole problem, with its penalty, closely enough to compare candidates."""
        start = sketch.extend(found)
        tol = max(self.tol, COARSE_TOL)
        candidate = Candidate(start, np.zeros(start.n_components), start.coef)
        if lasso is None:
            return replace(candidate, mixture=self.converge(start, tol))
        for _ in range(_TUNING_ROUNDS):
            candidate, shift = self._penalise(candidate, lasso, [None] * len(start.coef), tol)
            if shift < 0.02:
                break
        return candidate

    def _finish(self, candidate: Candidate) -> Candidate:
        """Converge with the strengths fixed, so that retuning cannot make the fit cycle."""
        if self.lasso is None:
            return replace(candidate, mixture=self.converge(candidate.mixture, self.tol))
        for _ in range(_FINISHING_ROUNDS):
            candidate, shift = self._penalise(
                candidate, self.lasso, list(candidate.alphas), self.tol
            )
            if shift < np.sqrt(self.tol):
                break
        return candidate

    def converge(self, start: Mixture, tol: float) -> Mixture:
        """Run EM, in turn with the fit of the traits if there are any."""
        if self.traits is None or start.n_components == 1:
            return self._em.resume(start, self.max_iter, tol)
        for _ in range(self.max_iter):
            before, start = start, self._em.resume(self.traits.refit(start), self.max_iter, tol)
            if np.abs(start.membership - before.membership).max() < np.sqrt(tol) / 3:
                return start
        return start.finished(self.max_iter, False)

    def _penalise(
        self, candidate: Candidate, lasso: Lasso, alphas: list[float | None], tol: float
    ) -> tuple[Candidate, float]:
        """Set each penalty from the posteriors, run EM under it, and say how far they moved."""
        before = candidate.mixture
        tuned = [
            lasso.tune(self.problem.at(before, k), *each)
            for k, each in enumerate(zip(before.membership, candidate.pilots, alphas, strict=True))
        ]
        start = replace(
            before,
            coef=np.array([each.coef for each in tuned]),
            thresholds=np.array([each.thresholds for each in tuned]),
        )
        after = self.converge(start, tol)
        shift = float(np.abs(after.membership - before.membership).max())
        strengths, pilots = np.array([t.alpha for t in tuned]), np.array([t.pilot for t in tuned])
        return Candidate(after, strengths, pilots), shift

    def _describe(self, mixture: Mixture, dispersion: float) -> dict[str, float]:
        sample, k = self.problem.sample, mixture.n_components
        n_slopes = np.minimum(np.count_nonzero(mixture.coef[:, 1:], axis=1), sample.rank - 1)
        n_parameters = int(n_slopes.sum()) + k * (1 + sample.family.has_scale + len(sample.shape))
        n_parameters += (k - 1) * (1 if self.traits is None else 1 + self.traits.n_slopes)
        fit = (mixture.log_likelihood, n_parameters, mixture.membership)
        return {
            "n_components": k,
            "log_likelihood": mixture.log_likelihood,
            "n_parameters": n_parameters,
            **criteria(*fit, sample.unit_rows, sample.copies, dispersion),
            "converged": mixture.converged,
            "degenerate": is_degenerate(sample, mixture),
        }


def scale_floor(problem: Problem) -> float:
    """Return a smallest scale that only a collapsing component can reach.

    A response read to a step d tells nothing finer than its rounding error, d / sqrt(12).
    """
    rows = problem.sample
    if rows.family.link != "identity":
        return 1e-3 * rows.family.scale
    plain = (rows.matrix, rows.y, rows.exposure, rows.weight, rows.unit, rows.copies)
    sample = Sample(Gaussian(), *plain) if rows.is_shaped else rows
    problem = replace(problem, sample=sample)
    pooled = Component.of(sample, np.ones(sample.n_units))
    spread = float(np.sqrt(2 * pooled.loss(pooled.flat()) / pooled.size))
    if np.ptp(sample.y) == 0:
        return 1e-5
    narrow = Sketch.of(problem, 1, np.random.default_rng(0)).part
    part = Component.of(narrow.sample, np.ones(narrow.sample.n_units))
    coef, _ = narrow.newton.minimise(part, part.flat(), np.zeros(narrow.sample.n_terms))
    residual = float(np.sqrt(2 * part.loss(coef) / part.size))
    gaps = np.diff(np.sort(sample.y))
    rounding = float(np.median(gaps[gaps > 1e-9 * np.ptp(sample.y)])) / np.sqrt(12)
    return max(min(rounding, residual / 4), 1e-3 * residual, 1e-5 * spread)


def _collect(results: Iterable, advance: Callable[[], None]) -> list:
    collected = []
    for result in results:
        collected.append(result)
        advance()
    return collected
