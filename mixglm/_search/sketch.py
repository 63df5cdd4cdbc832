"""A part of a large problem, small enough for the search to keep every unit's block."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from mixglm._data.component import Component
from mixglm._data.sample import Sample
from mixglm._em.engines import affordable_units
from mixglm._em.on_rows import ExtrapolatingEM
from mixglm._em.state import Mixture, Problem
from mixglm._solvers.newton import Newton
from mixglm._solvers.quadratic import GramQuadratic
from mixglm._typing import Indices, Mask

_MAX_UNITS = 3000
_MAX_SLOPES = 30
_ALWAYS_SLOPES = 10


@dataclass(frozen=True)
class Sketch:
    """The largest units and the most telling terms of ``whole``; usually all of both."""

    whole: Problem
    part: Problem
    terms: Indices
    units: Mask

    @classmethod
    def of(cls, whole: Problem, n_components: int, rng: np.random.Generator) -> "Sketch":
        sample, terms = whole.sample, _telling_terms(whole.sample, n_components)
        n_units = min(affordable_units(sample, len(terms), n_components), _MAX_UNITS)
        n_units = max(n_units, n_components)
        is_small = sample.n_units <= n_units and len(terms) == sample.n_terms
        chosen = np.full(sample.n_units, is_small)
        if not is_small or sparse.issparse(sample.matrix):
            chosen[np.argsort(rng.random(sample.n_units) / 2 - sample.unit_rows)[:n_units]] = True
            sample = sample.subset(chosen, terms)
        newton = Newton(GramQuadratic, whole.newton.signs[terms])
        return cls(whole, Problem(sample, newton, whole.min_scale), terms, chosen)

    def extend(self, mixture: Mixture) -> Mixture:
        """Return a fit of the part as a start for the whole."""
        if self.part.sample is self.whole.sample:
            return mixture
        coef = np.zeros((mixture.n_components, self.whole.sample.n_terms))
        coef[:, self.terms] = mixture.coef
        start = replace(mixture, coef=coef, thresholds=np.zeros_like(coef))
        return ExtrapolatingEM(self.whole).evaluate(start)


def _telling_terms(sample: Sample, n_components: int) -> Indices:
    """Return the intercept and the slopes with the largest scores, overall and unit by unit."""
    has_rows = sample.n_rows >= 2 * n_components * sample.n_terms  # else any partition fits exactly
    if sample.n_terms <= (_MAX_SLOPES if has_rows else _ALWAYS_SLOPES) + 1:
        return np.arange(sample.n_terms)
    pooled = Component.of(sample, np.ones(sample.n_units))
    _, _, descent, _ = sample.expansion(pooled.flat(), pooled.rows)
    descent = descent * sample.weight
    level = np.bincount(sample.unit, descent) / sample.unit_rows
    if sample.n_units < len(descent) / 2:  # differences of level would drown those of slope
        within = descent - level[sample.unit] * sample.weight
    else:
        within = descent
    shares = within * np.sqrt(sample.copies / sample.unit_rows)[sample.unit]
    by_unit = sparse.csr_matrix((shares, (sample.unit, pooled.rows))) @ sample.matrix
    squares = by_unit.multiply(by_unit) if sparse.issparse(by_unit) else by_unit**2
    overall = sample.matrix.T @ (descent * sample.copies[sample.unit])

    # Take slopes from the two rankings in turn.
    ranks = [np.argsort(np.argsort(-np.ravel(each)[1:])) for each in (squares.sum(0), abs(overall))]
    n_slopes = int(np.clip(sample.n_rows / (10 * n_components), 3, _MAX_SLOPES))
    slopes = np.argsort(np.minimum(*ranks), kind="stable")[:n_slopes]
    return np.r_[0, 1 + np.sort(slopes)]
