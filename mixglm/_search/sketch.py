"""A part of a large problem, drawn about a fit, whose units can all have their blocks kept."""

from dataclasses import dataclass, replace

import numpy as np

from mixglm._data.design import linear_predictor
from mixglm._data.sample import Sample
from mixglm._em.engines import affordable_units
from mixglm._em.on_rows import ExtrapolatingEM
from mixglm._em.state import Mixture, Problem
from mixglm._search.misfit import Misfit
from mixglm._typing import Floats, Indices, Mask

_MAX_UNITS = 3000
_MAX_SLOPES = 30
_ALWAYS_SLOPES = 10
ROWS_PER_TERM = 2  # with fewer, a component fits any rows that it is given
_WORST_SHARE = 0.06  # of a sketch's units, for each way of ranking them


def sketch_size(sample: Sample, n_components: int) -> tuple[int, int]:
    """Return how many units and terms a search for so many components can work on at once."""
    n_slopes = sample.n_terms - 1
    has_rows = sample.n_rows >= ROWS_PER_TERM * n_components * sample.n_terms
    if n_slopes > (_MAX_SLOPES if has_rows else _ALWAYS_SLOPES):
        n_slopes = int(np.clip(sample.n_rows / (10 * n_components), 3, min(n_slopes, _MAX_SLOPES)))
    n_units = min(affordable_units(sample, n_slopes + 1, n_components), _MAX_UNITS)
    return min(max(n_units, n_components), sample.n_units), n_slopes + 1


@dataclass(frozen=True)
class Sketch:
    """Some units and terms of ``whole``. The other terms act as they do in ``around``."""

    whole: Problem
    part: Problem
    around: Mixture
    units: Mask
    terms: Indices

    @classmethod
    def of_worst(
        cls, whole: Problem, around: Mixture, n_components: int, rng: np.random.Generator
    ) -> "Sketch":
        """Take the units and terms that are fitted worst, and other units to stand for the rest."""
        sample, misfit = whole.sample, Misfit.of(whole.sample, around)
        n_units, n_terms = sketch_size(sample, n_components)
        if n_units == sample.n_units:
            return cls._of(whole, misfit, np.ones(n_units), n_terms)
        # Long and short units are both drawn, and so are those of a rare component.
        shares = around.membership * sample.copies
        shares = np.mean(shares / np.maximum(shares.sum(axis=1, keepdims=True), 1), axis=0)
        claim = shares + sample.copies / sample.copies.sum() + sample.unit_sizes / sample.n_rows
        for ranking in misfit.rankings():
            claim[ranking[: int(_WORST_SHARE * n_units)]] = np.inf
        # Priority sampling: weighted by its factor, each drawn unit gives unbiased sums.
        priority = claim / (1 - rng.random(sample.n_units))
        bar = np.partition(priority, -n_units - 1)[-n_units - 1]
        return cls._of(whole, misfit, (priority > bar) * np.maximum(bar / claim, 1), n_terms)

    @classmethod
    def of_longest(cls, whole: Problem, around: Mixture) -> "Sketch":
        """Take the longest units, as they are."""
        n_units, n_terms = sketch_size(whole.sample, around.n_components)
        ties = np.random.default_rng(0).random(whole.sample.n_units)
        chosen = np.argsort(np.lexsort([ties, -whole.sample.unit_rows])) < n_units
        return cls._of(whole, Misfit.of(whole.sample, around), chosen.astype(float), n_terms)

    @classmethod
    def _of(cls, whole: Problem, misfit: Misfit, factors: Floats, n_terms: int) -> "Sketch":
        sample, around, units = whole.sample, misfit.mixture, factors > 0
        if n_terms == sample.n_terms:
            return cls(
                whole, whole.part(factors, terms := np.arange(n_terms)), around, units, terms
            )
        terms = np.r_[0, misfit.telling_slopes(n_terms - 1)]
        rows, others = sample.rows_of(units), around.coef.copy()
        others[:, terms] = 0
        offset = sum(
            membership[sample.unit[rows]] * linear_predictor(sample.matrix, coef, rows)
            for membership, coef in zip(around.membership, others, strict=True)
        )
        part = whole.part(factors, terms)
        return cls(whole, replace(part, sample=part.sample.shifted(offset)), around, units, terms)

    def restricted(self) -> Mixture:
        """Return the mixture that the sketch was drawn about, as a start for the part."""
        start = replace(self.around, coef=np.ascontiguousarray(self.around.coef[:, self.terms]))
        return start.restart(self.around.membership[:, self.units])

    def extend(self, found: Mixture) -> Mixture:
        """Return a fit of the part as a start for the whole."""
        # In the other terms, each component starts from those that its units came from.
        sizes = found.membership * self.part.sample.unit_sizes
        origins = np.einsum("ku,ju->kj", sizes, self.around.membership[:, self.units]) + 1e-12
        coef = (origins / origins.sum(axis=1, keepdims=True)) @ self.around.coef
        coef[:, self.terms] = found.coef
        if self.whole.shared is not None:
            coef[:, self.whole.shared] = coef[0, self.whole.shared]
        start = replace(found, coef=coef, thresholds=np.zeros_like(coef))
        if not self.units.all():
            start = self.whole.with_trait_coef(start, found.trait_coef)
            start = ExtrapolatingEM(self.whole).evaluate(start)
            start.membership[:, self.units] = found.membership
        return self.narrowed(start)

    def narrowed(self, start: Mixture) -> Mixture:
        """Keep to the sketch's terms any component that has too few rows for them all."""
        sample = self.whole.sample
        is_thin = start.sizes(sample) < ROWS_PER_TERM * sample.n_terms
        left_out = np.outer(is_thin, ~np.isin(np.arange(sample.n_terms), self.terms))
        if self.whole.shared is not None:
            left_out[:, self.whole.shared] &= is_thin.all()
        return start.without(left_out)
