"""The standardised design matrix, and the way back to the units of X."""

from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from mixglm._typing import Floats, Indices, Matrix
from mixglm.compiling import compiled

CHUNK = 8192  # rows handled at once: temporaries stay small and in the processor's cache
_LARGE_CHUNK = 16000  # still under the size for which malloc maps fresh pages
_RUN = 1024  # rows whose eta stays in the fastest cache while the columns pass
_CONSTANT_SPREAD = 1e-13  # relative to the mean: what rounding alone can produce


def chunks(n_rows: int, is_dear: bool = False) -> list[slice]:
    """Cut the rows in pieces; larger ones for a dear family, whose many calls cost the most."""
    size = _LARGE_CHUNK if is_dear else CHUNK
    return [slice(start, min(start + size, n_rows)) for start in range(0, n_rows, size)]


def sums_by(codes: Indices, values: Floats, n_codes: int = 0) -> Floats:
    """As ``np.bincount``, but several times faster where equal codes follow one another."""
    codes, values = np.asarray(codes, dtype=np.intp), np.asarray(values, dtype=np.float64)
    if codes.shape != values.shape or codes.min(initial=0) < 0:
        raise ValueError("Each value needs a code of zero or more.")
    sums = np.zeros(max(n_codes, codes.max(initial=-1) + 1))
    _add_runs(
        sums,
        np.require(codes, requirements=["C", "W"]),
        np.require(values, requirements=["C", "W"]),
    )
    return sums


@compiled
def _add_runs(sums: Floats, codes: Indices, values: Floats) -> None:
    total = 0.0
    for i in range(len(codes)):
        total += values[i]
        if i + 1 == len(codes) or codes[i + 1] != codes[i]:
            sums[codes[i]] += total
            total = 0.0


@dataclass(frozen=True)
class Scaling:
    """Maps a column x to ``(x - centre) * factor``; a constant column has factor 0.

    The columns in ``mixed`` are then multiplied, side by side, by the matrix ``mixing``.
    """

    centre: Floats
    factor: Floats
    mixed: Indices = field(default_factory=lambda: np.empty(0, dtype=np.intp))
    mixing: Floats = field(default_factory=lambda: np.empty((0, 0)))

    def standardised(self, intercept: Floats, slopes: Floats) -> Floats:
        """Return the coefficients that `restore` turns into these."""
        scaled = slopes / np.where(self.factor > 0, self.factor, np.inf)
        scaled[:, self.mixed] = np.linalg.solve(self.mixing, scaled[:, self.mixed].T).T
        return np.column_stack([intercept + slopes @ self.centre, np.where(slopes, scaled, 0.0)])

    def unmixed(self, coef: Floats) -> Floats:
        """Return the effect of one standard deviation of each column."""
        effects = coef[:, 1:] + 0.0  # adding zero clears the sign of -0.0
        effects[:, self.mixed] = effects[:, self.mixed] @ self.mixing.T + 0.0
        return effects

    def restore(self, coef: Floats) -> tuple[Floats, Floats]:
        """Return the intercepts and slopes, in the units of X, of standardised coefficients."""
        slopes = self.unmixed(coef) * self.factor + 0.0
        return coef[:, 0] - slopes @ self.centre, slopes

    def jacobian(self, terms: Indices | None = None) -> Floats:
        """Return the matrix that `restore` applies, with the columns of only some terms."""
        everything = np.arange(len(self.centre) + 1)
        basis = (everything if terms is None else terms)[:, None] == everything
        return np.column_stack(self.restore(basis * 1.0)).T


def standardise(
    X: Matrix, rows: Indices, weight: Floats, keeps_origin: bool = False
) -> tuple[Matrix, Scaling]:
    """Return some rows, standardised under their weights and after a column of ones."""
    share = weight / weight.sum()
    if sparse.issparse(X):
        return _standardise_sparse(sparse.csc_matrix(sparse.csr_matrix(X)[rows]), share)
    matrix = np.empty((len(rows), X.shape[1] + 1), order="F")
    matrix[:, 0] = 1.0
    centre, factor = np.empty((2, X.shape[1]))
    for j, column in enumerate(matrix.T[1:]):
        np.take(np.asarray(X[:, j], dtype=float), rows, out=column, mode="clip")  # unbuffered
        centre[j] = np.sum(share * column)
        column -= centre[j]
        factor[j] = _factor(centre[j], np.einsum("i,i,i", share, column, column))
        if keeps_origin:
            column += centre[j]
            centre[j] = 0.0
        column *= factor[j]
    return matrix, Scaling(centre, factor)


def _standardise_sparse(X: Matrix, share: Floats) -> tuple[Matrix, Scaling]:
    """Only a column that is mostly full is centred: the others would fill the matrix."""
    X.sum_duplicates()
    centre = np.where(np.diff(X.indptr) > len(share) / 2, X.T @ share, 0.0)
    ones = sparse.csc_matrix(np.ones((len(share), 1)))
    X = X - ones @ sparse.csc_matrix(centre)
    mean, square = X.T @ share, X.multiply(X).T @ share
    factor = _factor(
        mean + centre, np.where(square - mean**2 > 1e-12 * square, square - mean**2, 0)
    )
    return sparse.hstack([ones, X @ sparse.diags(factor)], format="csr"), Scaling(centre, factor)


def _factor(mean: Floats, variance: Floats) -> Floats:
    spread = np.sqrt(variance)
    return 1 / np.where(spread > _CONSTANT_SPREAD * np.abs(mean), spread, np.inf)


def linear_predictor(matrix: Matrix, coef: Floats, rows: Indices) -> Floats:
    """Return ``matrix[rows] @ coef``, to the same last bit whatever threads BLAS has."""
    if isinstance(matrix, np.ndarray):
        return _dense_product(matrix.T, coef, rows)
    return matrix[rows] @ coef


@compiled(fastmath=True)
def _dense_product(columns: Floats, coef: Floats, rows: Indices) -> Floats:
    eta, used = np.zeros(len(rows)), np.flatnonzero(coef)
    start = 0
    while start < len(rows):
        first, size = rows[start], _consecutive(rows[start : start + _RUN])
        into, run = eta[start : start + size], slice(first, first + size)
        for at in range(0, len(used) - 3, 4):  # four columns for one pass over eta
            a, b, c, d = used[at], used[at + 1], used[at + 2], used[at + 3]
            xa, xb, xc, xd = columns[a, run], columns[b, run], columns[c, run], columns[d, run]
            fa, fb, fc, fd = coef[a], coef[b], coef[c], coef[d]
            for i in range(size):
                into[i] += xa[i] * fa + xb[i] * fb + xc[i] * fc + xd[i] * fd
        for j in used[len(used) // 4 * 4 :]:
            column, factor = columns[j, run], coef[j]
            for i in range(size):
                into[i] += column[i] * factor
        start += size
    return eta


def run_of(rows: Indices) -> Indices | slice:
    """Return a slice in the place of rows that follow one another, as it copies nothing."""
    return slice(rows[0], rows[-1] + 1) if is_run(rows) else rows


@compiled
def is_run(rows: Indices) -> bool:
    if not len(rows) or rows[-1] - rows[0] != len(rows) - 1:
        return False
    first, misplaced = rows[0], 0
    for i in range(len(rows)):  # a loop with no way out vectorises
        misplaced |= rows[i] - first - i
    return not misplaced


@compiled
def _consecutive(rows: Indices) -> int:
    """Return how many of the first rows follow one another, so that a slice can serve."""
    if not is_run(rows):
        for i in range(len(rows)):
            if rows[i] != rows[0] + i:
                return i
    return len(rows)
