"""Columns that are all but collinear, as the powers of calendar years are.

Sums of products cannot tell them apart, and every solver here works on those sums. So such a column
is replaced by what the columns before it leave unexplained. That is the same model.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from mixglm._data.constraints import Constraints
from mixglm._data.design import Scaling
from mixglm._typing import Floats, Indices, Mask, Matrix

MAX_COLUMNS = 1000  # that are compared with one another
# These are shares of a column's standard deviation.
_TANGLED = 1e-3  # a column that leaves less unexplained is replaced
_UNSOLVABLE = 1e-4  # with less, the solvers' own ridge begins to show
_EXACT = 1e-11  # less rounding than this hides nothing
_ABOVE_ROUNDING = 30  # times its rounding error, for a remainder to be real


def untangle(
    matrix: Matrix, scaling: Scaling, constraints: Constraints
) -> tuple[Matrix, Scaling, list[int]]:
    """Return the design and its scaling, and the terms that stay too collinear to be fitted."""
    distance = np.r_[0.0, np.abs(scaling.centre) * scaling.factor]
    terms = np.flatnonzero(np.r_[True, scaling.factor > 0])
    if sparse.issparse(matrix) or len(terms) > min(MAX_COLUMNS, matrix.shape[0] - 1):
        terms = np.r_[0, np.flatnonzero(distance > 1)[: min(MAX_COLUMNS, matrix.shape[0] - 2)]]
    columns = matrix if len(terms) == matrix.shape[1] else matrix[:, terms]
    columns = columns.toarray() if sparse.issparse(columns) else columns
    n_rows, gram = len(columns), columns.T @ columns
    if np.linalg.eigvalsh(gram)[0] > n_rows * _TANGLED**2:
        return matrix, scaling, []
    is_twin = np.zeros(matrix.shape[1], dtype=bool)
    is_twin[terms] = _twins(columns, gram, constraints, terms)
    if is_twin.any():  # the lasso would split one effect between the two, and BIC count it twice
        matrix = matrix.multiply(~is_twin).tocsr() if sparse.issparse(matrix) else matrix * ~is_twin
        return untangle(matrix, replace(scaling, factor=scaling.factor * ~is_twin[1:]), constraints)

    # A column may lean only on freer ones, whose coefficients then take up the difference.
    strictness = (constraints.penalised[terms], constraints.shared[terms], constraints.bound[terms])
    order = np.r_[0, 1 + np.lexsort(np.array(strictness)[:, 1:])]
    terms, columns = terms[order], columns[:, order]
    upper = np.linalg.qr(columns, mode="r") / np.sqrt(n_rows)
    rounding = np.finfo(float).eps * (1 + distance[terms])
    mixing, unresolved = _remainders(upper, rounding, constraints, terms)

    used = np.flatnonzero((mixing != np.eye(len(terms))).any(axis=1))
    mixing = mixing[np.ix_(used, used)]
    mixed = columns[:, used] @ mixing
    if sparse.issparse(matrix):
        matrix = matrix.tolil()
    matrix[:, terms[used]] = mixed
    matrix = matrix.tocsr() if sparse.issparse(matrix) else matrix
    return matrix, replace(scaling, mixed=terms[used] - 1, mixing=mixing), unresolved


def _twins(columns: Floats, gram: Floats, constraints: Constraints, terms: Indices) -> Mask:
    """Return the penalised columns that repeat an earlier one under the same constraints."""
    sizes, shared = np.sqrt(np.diag(gram)), constraints.shared[terms]
    is_plain = (constraints.penalised & ~constraints.bound)[terms]
    is_like = np.abs(gram) > (1 - 1e-9) * np.outer(sizes, sizes)
    is_like &= np.outer(is_plain, is_plain) & (shared == shared[:, None])
    is_twin = np.zeros(len(terms), dtype=bool)
    for j in np.flatnonzero(np.tril(is_like, -1).any(axis=1)):
        first = is_like[j].argmax()
        gap = columns[:, j] - np.sign(gram[j, first]) * columns[:, first]
        is_twin[j] = np.abs(gap).max() < _EXACT
    return is_twin


def _remainders(
    upper: Floats, rounding: Floats, constraints: Constraints, terms: Indices
) -> tuple[Floats, list[int]]:
    """Return the mixing of some columns, from their QR factor, and the terms beyond its help."""
    mixing, unresolved = np.eye(len(terms)), []
    is_kept = np.ones(len(terms), dtype=bool)
    bound, shared = constraints.bound[terms], constraints.shared[terms]
    for j in np.flatnonzero(np.abs(np.diag(upper)) < _TANGLED).tolist():
        if max(abs(upper[j, j]), rounding[j] * 1e3) < _EXACT:
            is_kept[j] = False  # plainly collinear, as the indicators of all the levels are
            continue
        others, weights, left = _leaning(upper, j, np.flatnonzero(is_kept[:j]))
        error = rounding[j] + np.abs(weights) @ rounding[others]
        others, weights = others[others > 0], weights[others > 0]
        if left < _ABOVE_ROUNDING * error:
            is_kept[j] = False
            is_lost = error > _EXACT or (np.diag(mixing)[others] != 1).any()
        elif shared[0] or bound[others].any() or (shared[others].any() and not shared[j]):
            is_lost = left < _UNSOLVABLE
        else:
            mixing[others, j], mixing[j, j], is_lost = -weights / left, 1 / left, False
        if is_lost:
            unresolved.append(int(terms[j]))
    return mixing, unresolved


def _leaning(upper: Floats, j: int, others: Indices) -> tuple[Indices, Floats, float]:
    """Return the columns that column j needs among others, their weights, and what is left."""

    def regress(on: Indices) -> tuple[Floats, float, Floats]:
        basis, factor = np.linalg.qr(upper[:, on])
        inverse, explained = np.linalg.inv(factor), basis.T @ upper[:, j]
        left = float(np.linalg.norm(upper[:, j] - basis @ explained))
        weights = np.linalg.solve(factor, explained)
        return weights, left, np.abs(weights) / np.linalg.norm(inverse, axis=1)

    weights, left, worth = regress(others)
    needed = others[(worth > left) | (others == 0)]
    fewer, rest, _ = regress(needed)
    return (needed, fewer, rest) if rest < 2 * left + 1e-15 else (others, weights, left)
