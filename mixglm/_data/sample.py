"""Training rows, standardised and sorted by unit, with the passes made over them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from mixglm._data.blocks import accumulate, block_size
from mixglm._data.design import Scaling, chunks, linear_predictor
from mixglm._families import Family
from mixglm._typing import Floats, Indices, Matrix

_MAX_RANKED_TERMS = 1000


@dataclass(frozen=True)
class Sample:
    """Rows grouped in units, the things that are clustered.

    A row's ``weight`` repeats it within its unit; a unit's ``copies`` repeat the whole unit, which
    is what a frequency weight means when each row is its own unit.
    """

    family: Family
    matrix: Matrix
    y: Floats
    exposure: Floats | None
    weight: Floats
    unit: Indices
    copies: Floats

    @property
    def n_terms(self) -> int:
        return self.matrix.shape[1]

    @property
    def n_units(self) -> int:
        return len(self.copies)

    @cached_property
    def _starts(self) -> Indices:
        return np.searchsorted(self.unit, np.arange(self.n_units))

    @cached_property
    def unit_rows(self) -> Floats:
        """Weighted number of rows in one copy of each unit."""
        return np.add.reduceat(self.weight, self._starts)

    @cached_property
    def unit_sizes(self) -> Floats:
        """Weighted number of rows in all copies of each unit."""
        return self.unit_rows * self.copies

    @cached_property
    def n_rows(self) -> float:
        return float(self.unit_sizes.sum())

    @cached_property
    def constant(self) -> float:
        """The part of the log-likelihood that no parameter enters."""
        total = 0.0
        for part in chunks(len(self.y)):
            weight = self.weight[part] * self.copies[self.unit[part]]
            total += float(np.sum(weight * self.family.constant(*self.responses(part))))
        return total

    @cached_property
    def rank(self) -> int:
        """The number of independent terms; taken as all of them where that is dear to check."""
        if sparse.issparse(self.matrix) or self.n_terms > _MAX_RANKED_TERMS:
            return self.n_terms
        values = np.linalg.eigvalsh(self.matrix.T @ self.matrix)
        return int(np.sum(values > 1e-11 * values.max()))

    def responses(self, rows: Indices | slice) -> tuple[Floats, Floats | None]:
        return self.y[rows], None if self.exposure is None else self.exposure[rows]

    def rows_of(self, chosen: np.ndarray) -> Indices:
        """Return the rows of the units in a mask."""
        return np.flatnonzero(np.repeat(chosen, np.diff(self._starts, append=len(self.y))))

    def row_losses(self, coef: Floats, rows: Indices) -> Floats:
        y, exposure = self.responses(rows)
        return self.family.loss(y, linear_predictor(self.matrix, coef, rows), exposure)

    def unit_losses(self, coef: Floats) -> Floats:
        losses = np.empty(len(self.y))
        for part in chunks(len(losses)):
            eta = linear_predictor(self.matrix, coef, np.arange(part.start, part.stop))
            y, exposure = self.responses(part)
            np.multiply(self.family.loss(y, eta, exposure), self.weight[part], out=losses[part])
        return np.add.reduceat(losses, self._starts)

    def expansion(
        self, coef: Floats, rows: Indices, levels: Floats | None = None
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """Return eta, the loss, minus its slope and its curvature on some rows, unweighted."""
        eta = linear_predictor(self.matrix, coef, rows)
        if levels is not None:
            eta += levels[self.unit[rows]]
        y, exposure = self.responses(rows)
        return (eta, *self.family.expand(y, eta, exposure))

    def unit_levels(self, coef: Floats, chosen: np.ndarray) -> Floats:
        """Return a damped step from coef toward each chosen unit's own intercept."""
        pull, bend = np.zeros(self.n_units), np.ones(self.n_units)
        for rows in self._batches(chosen):
            _, _, descent, curvature = self.expansion(coef, rows)
            pull += np.bincount(self.unit[rows], descent * self.weight[rows], self.n_units)
            bend += np.bincount(self.unit[rows], curvature * self.weight[rows], self.n_units)
        return np.sign(pull) * np.log1p(np.abs(pull) / bend)

    def unit_blocks(self, coef: Floats, chosen: np.ndarray, levels: Floats | None = None) -> Floats:
        """Return each chosen unit's loss, expanded about coef plus its level; others are zero."""
        blocks = np.zeros((self.n_units, block_size(self.n_terms)))
        for rows in self._batches(chosen):
            expansion = self.expansion(coef, rows, levels)
            accumulate(self.matrix.T, rows, self.unit[rows], self.weight[rows], *expansion, blocks)
        return blocks

    def _batches(self, chosen: np.ndarray) -> list[Indices]:
        rows = self.rows_of(chosen)
        return [rows[part] for part in chunks(len(rows))]

    def subset(self, chosen: np.ndarray, terms: Indices) -> "Sample":
        """Return a dense sample of the units in a mask, with only some terms."""
        rows = self.rows_of(chosen)
        if sparse.issparse(self.matrix):
            matrix = self.matrix[rows][:, terms].toarray(order="F")
        else:
            matrix = np.asfortranarray(self.matrix[np.ix_(rows, terms)])
        y, exposure = self.responses(rows)
        unit = (np.cumsum(chosen) - 1)[self.unit[rows]]
        kept = {"weight": self.weight[rows], "unit": unit, "copies": self.copies[chosen]}
        return replace(self, matrix=matrix, y=y, exposure=exposure, **kept)


def build_sample(
    family: Family,
    X: Matrix,
    y: Floats,
    scaling: Scaling,
    *,
    unit: Indices | None = None,
    exposure: Floats | None = None,
    weight: Floats | None = None,
) -> Sample:
    """Standardise the rows, sort them by content and merge identical ones.

    Folds and random starts are drawn on this order, so a fit depends neither on the order of the
    user's rows, nor on the units of a column, nor on whether a row is repeated or weighted.
    """
    order = _canonical_order(X, y, scaling, unit, exposure, weight)
    first = _distinct(order, X, [y, unit, exposure])
    if weight is None:
        merged = np.diff(first, append=len(order)).astype(float)
    else:
        merged = np.add.reduceat(weight[order], first)
    rows = order[first]
    del order, first
    if unit is None:
        codes, copies, merged = np.arange(len(rows)), merged, np.ones(len(rows))
    else:
        codes = np.cumsum(np.diff(unit[rows], prepend=-1) > 0) - 1
        copies = np.ones(codes[-1] + 1)
    exposure = None if exposure is None or np.all(exposure == 1) else exposure[rows]
    return Sample(family, scaling.design(X, rows), y[rows], exposure, merged, codes, copies)


def _canonical_order(
    X: Matrix,
    y: Floats,
    scaling: Scaling,
    unit: Indices | None,
    exposure: Floats | None,
    weight: Floats | None,
) -> Indices:
    mixers = np.sqrt(np.arange(2, X.shape[1] + 2) + np.pi)  # unrelated, so sums seldom tie
    key = y * (Scaling.of(y[:, None], weight).factor[0] * np.e)
    if exposure is not None:
        key += np.log(exposure)
    if sparse.issparse(X):
        key += X @ (scaling.factor * mixers)
    else:
        for j, column in enumerate(X.T):
            key += (column - scaling.centre[j]) * (scaling.factor[j] * mixers[j])
    order = np.argsort(key)
    if unit is not None:
        narrow = unit.astype(np.min_scalar_type(unit.max()))  # lets NumPy sort by radix
        order = order[np.argsort(narrow[order], kind="stable")]
    return order if weight is None else order[weight[order] > 0]


def _distinct(order: Indices, X: Matrix, columns: list[np.ndarray | None]) -> Indices:
    """Return the positions in ``order`` of the rows that differ from the one before."""
    repeats = np.arange(1, len(order))
    dense = [] if sparse.issparse(X) else list(X.T)
    for column in dense + columns:
        if column is not None:
            repeats = repeats[column[order[repeats]] == column[order[repeats - 1]]]
    if sparse.issparse(X):
        X = sparse.csr_matrix(X)
        repeats = repeats[(X[order[repeats]] != X[order[repeats - 1]]).getnnz(axis=1) == 0]
    is_new = np.ones(len(order), dtype=bool)
    is_new[repeats] = False
    return np.flatnonzero(is_new)
