"""The weighted rows that one component is fitted to, and their cross-validation folds."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import logsumexp

from mixglm._data.blocks import evaluate
from mixglm._data.design import chunks, run_of, sums_by
from mixglm._data.marginal import MarginalSample
from mixglm._data.sample import Sample
from mixglm._typing import Floats, Indices

NEGLIGIBLE = 1e-9  # a unit less likely than this to belong is left out of a component's fit


@dataclass(frozen=True)
class Folds:
    """Pieces of rows: a row of weight w is dealt among the folds as w separate rows would be.

    Where losses do not add up over rows, ``training`` has the sample without each fold.
    """

    rows: Indices
    fold: Indices
    weight: Floats
    n_folds: int
    training: tuple[Sample, ...] = ()

    @classmethod
    def deal(cls, sample: Sample, n_folds: int, rng: np.random.Generator) -> "Folds":
        # A unit that stands for others is still one unit, and its rows must not be dealt twice.
        weight = sample.weight * sample.repeats[sample.unit]
        together = sample.tree if sample.cluster is None else sample.cluster
        if together is None:
            rows, fold, shares = _deal_rows(weight, n_folds, rng)
        else:
            codes = np.unique(together, return_inverse=True)[1]
            rows, shares = np.arange(len(weight)), weight
            fold = (rng.permutation(codes.max() + 1) % n_folds)[codes]
        order = np.argsort(fold, kind="stable")  # blocks are summed fastest one fold at a time
        standing = (sample.copies / sample.repeats)[sample.unit[rows]]
        folds = cls(rows[order], fold[order], (shares * standing)[order], n_folds)
        if not isinstance(sample, MarginalSample):
            return folds
        shares = shares / sample.repeats[sample.unit[rows]]
        kept = (sums_by(rows, shares * (fold != f)) for f in range(n_folds))
        return replace(folds, training=tuple(replace(sample, weight=each) for each in kept))


def _deal_rows(
    weight: Floats, n_folds: int, rng: np.random.Generator
) -> tuple[Indices, Indices, Floats]:
    light, heavy = np.flatnonzero(weight < 1.5), np.flatnonzero(weight >= 1.5)
    tickets = np.rint(weight[heavy]).astype(np.int64)
    counts = rng.multinomial(tickets, np.full(n_folds, 1 / n_folds))
    piece, fold = np.nonzero(counts)
    shares = np.r_[weight[light], counts[piece, fold] * (weight[heavy] / tickets)[piece]]
    return np.r_[light, heavy[piece]], np.r_[rng.permutation(len(light)) % n_folds, fold], shares


@dataclass(frozen=True)
class Component:
    """Rows of a sample, weighted by their unit's probability of belonging to a component.

    The rows are listed only when they are asked for: a fit on blocks never needs them.
    """

    sample: Sample
    membership: Floats
    folds: Folds | None = None

    @cached_property
    def unit_weights(self) -> Floats:
        return np.where(self.membership > NEGLIGIBLE, self.membership * self.sample.copies, 0.0)

    @cached_property
    def _pieces(self) -> tuple[Indices, Floats, Indices | None]:
        sample, folds, belongs = self.sample, self.folds, self.membership > NEGLIGIBLE
        if folds is None:
            rows = sample.rows_of(belongs)
            return (
                rows,
                sample.by_row(self.unit_weights, belongs) * sample.weight[run_of(rows)],
                None,
            )
        kept = belongs[sample.unit[folds.rows]]
        rows = folds.rows[kept]
        return rows, folds.weight[kept] * self.membership[sample.unit[rows]], folds.fold[kept]

    @property
    def rows(self) -> Indices:
        return self._pieces[0]

    @property
    def weight(self) -> Floats:
        return self._pieces[1]

    @property
    def fold(self) -> Indices | None:
        return self._pieces[2]

    @property
    def n_folds(self) -> int:
        return 1 if self.folds is None else self.folds.n_folds

    @cached_property
    def size(self) -> float:
        return float(np.sum(self.unit_weights * self.sample.unit_rows))

    @property
    def fold_sizes(self) -> Floats:
        if self.fold is None:
            return np.array([self.size])
        return sums_by(self.fold, self.weight, self.n_folds)

    def loss(self, coef: Floats) -> float:
        if (blocks := self.sample.made_blocks) is not None:
            return max(float(np.sum(self.unit_weights * evaluate(blocks, coef))), 0.0)
        if isinstance(self.sample, MarginalSample):
            belongs = self.membership > NEGLIGIBLE
            weight = self.unit_weights[belongs]
            return float(np.sum(weight * self.sample.unit_losses(coef, belongs)[belongs]))
        return sum(
            float(
                np.einsum("i,i", self.weight[part], self.sample.row_losses(coef, self.rows[part]))
            )
            for part in chunks(len(self.rows))
        )

    def flat(self) -> Floats:
        """Return coefficients with no slopes and about the best intercept."""
        y, exposure = self.sample.responses(self.rows)
        mean_exposure = 1.0 if exposure is None else np.average(exposure, weights=self.weight)
        coef = np.zeros(self.sample.n_terms)
        coef[0] = self.sample.family.rough_intercept(
            float(np.average(y, weights=self.weight)), float(mean_exposure)
        )
        if self.sample.offset is not None:
            offset = self.sample.offset[self.rows]
            coef[0] -= logsumexp(offset, b=self.weight) - np.log(self.size)
        return coef
