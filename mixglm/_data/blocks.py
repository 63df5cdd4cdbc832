"""Quadratic losses packed as flat vectors, so that those of sets of rows simply add up.

A block holds ``c``, ``b`` and the lower triangle of ``G`` in
``loss(coef) = c - b @ coef + coef @ G @ coef / 2``.
"""

import numpy as np

from mixglm._data.design import is_run
from mixglm._typing import Floats, Indices
from mixglm.compiling import compiled

_BATCH = 256


def block_size(n_terms: int) -> int:
    return (n_terms + 1) * (n_terms + 2) // 2


@compiled(fastmath=True)
def accumulate(
    columns: Floats,
    rows: Indices,
    cells: Indices,
    weight: Floats,
    eta: Floats,
    loss: Floats,
    descent: Floats,
    curvature: Floats,
    blocks: Floats,
) -> None:
    """Add each row's second-order expansion about eta to the block of its cell.

    ``columns`` is the transposed design. Rows are taken in batches of one cell, copied side by
    side so that each cross-product is one vectorised sum.
    """
    n_terms = len(columns)
    batch = np.empty((n_terms, _BATCH))
    bend, pull, bent = np.empty(_BATCH), np.empty(_BATCH), np.empty(_BATCH)
    start = 0
    while start < len(rows):
        cell, size, constant = cells[start], 0, 0.0
        while size < _BATCH and start + size < len(rows) and cells[start + size] == cell:
            size += 1
        for i in range(size):
            at = np.uintp(start + i)  # an unsigned index needs no check for wrapping round
            bend[i] = weight[at] * curvature[at]
            pull[i] = weight[at] * descent[at] + bend[i] * eta[at]
            constant += weight[at] * loss[at] + (pull[i] - 0.5 * bend[i] * eta[at]) * eta[at]
        block = blocks[cell]
        block[0] += constant
        own = rows[start : start + size]
        is_slice = is_run(own)
        for j in range(n_terms):
            copied, column, total = batch[j], columns[j], 0.0
            if is_slice:
                column = column[own[0] : own[0] + size]
                for i in range(size):
                    copied[i] = column[i]
            else:
                for i in range(size):
                    copied[i] = column[np.uintp(own[i])]
            for i in range(size):
                bent[i] = bend[i] * copied[i]
                total += pull[i] * copied[i]
            block[j + 1] += total
            _add_products(bent[:size], batch, j + 1, block[n_terms + 1 + j * (j + 1) // 2 :])
        start += size


@compiled(fastmath=True)
def _add_products(vector: Floats, others: Floats, n_others: int, totals: Floats) -> None:
    """Add the vector's product with each of the first others; four share one pass over it."""
    for j in range(0, n_others - 3, 4):
        a = b = c = d = 0.0
        for i in range(len(vector)):
            a += vector[i] * others[j, i]
            b += vector[i] * others[j + 1, i]
            c += vector[i] * others[j + 2, i]
            d += vector[i] * others[j + 3, i]
        totals[j] += a
        totals[j + 1] += b
        totals[j + 2] += c
        totals[j + 3] += d
    for j in range(n_others // 4 * 4, n_others):
        a = 0.0
        for i in range(len(vector)):
            a += vector[i] * others[j, i]
        totals[j] += a


@compiled
def unpack(block: Floats, n_terms: int) -> tuple[Floats, Floats]:
    """Return G and b."""
    gram = np.empty((n_terms, n_terms))
    at = n_terms + 1
    for j in range(n_terms):
        for other in range(j + 1):
            gram[j, other] = gram[other, j] = block[at]
            at += 1
    return gram, block[1 : n_terms + 1].copy()


@compiled
def monomials(coef: Floats) -> Floats:
    """Return the vector whose product with a block is the block's loss at coef."""
    n_terms = len(coef)
    terms = np.empty((n_terms + 1) * (n_terms + 2) // 2)
    terms[0] = 1.0
    at = n_terms + 1
    for j in range(n_terms):
        terms[j + 1] = -coef[j]
        for other in range(j + 1):
            terms[at] = coef[j] * coef[other]
            at += 1
        terms[at - 1] *= 0.5
    return terms


@compiled
def evaluate(blocks: Floats, coef: Floats) -> Floats:
    """Return the loss of each block at coef."""
    losses = np.zeros(len(blocks))
    _add_products(monomials(coef), blocks, len(blocks), losses)
    return losses


@compiled
def descents(blocks: Floats, coef: Floats) -> Floats:
    """Return minus the gradient of each block's loss at coef."""
    n_terms = len(coef)
    result = np.empty((len(blocks), n_terms))
    for i in range(len(blocks)):
        at = n_terms + 1
        for j in range(n_terms):
            result[i, j] = blocks[i, j + 1]
            for other in range(j + 1):
                result[i, j] -= blocks[i, at] * coef[other]
                if other != j:
                    result[i, other] -= blocks[i, at] * coef[j]
                at += 1
    return result


@compiled
def free_intercepts(blocks: Floats, ratio: float, n_terms: int) -> None:
    """Let each block shift its intercept by the best u, at a cost of ``u**2 / (2 * ratio)``."""
    column = np.empty(n_terms)
    for block in blocks:
        for j in range(n_terms):
            column[j] = block[n_terms + 1 + j * (j + 1) // 2]
        spread, pull, at = ratio / (1 + ratio * column[0]), block[1], n_terms + 1
        block[0] -= spread * pull**2 / 2
        for j in range(n_terms):
            block[j + 1] -= spread * pull * column[j]
            for other in range(j + 1):
                block[at] -= spread * column[j] * column[other]
                at += 1


@compiled
def drift(block: Floats, origin: Floats, coef: Floats) -> float:
    """Return the root mean square change of eta between two fits, weighted by curvature."""
    total, trace, at = 0.0, 0.0, len(coef) + 1
    for j in range(len(coef)):
        trace += block[at + j]
        for other in range(j + 1):
            product = (coef[j] - origin[j]) * (coef[other] - origin[other])
            total += block[at] * product * (1 if other == j else 2)
            at += 1
    # Random intercepts take up the intercept's curvature; the standardised slopes keep theirs.
    return np.sqrt(abs(total) / max(block[len(coef) + 1], trace / len(coef) / 2, 1e-100))
