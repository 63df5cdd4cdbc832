"""Turn checked rows into a sample."""

from dataclasses import fields, replace

import numpy as np
from scipy import sparse

from mixglm._data.design import Scaling
from mixglm._data.marginal import MarginalSample
from mixglm._data.sample import Sample
from mixglm._families import Family
from mixglm._typing import Floats, Indices, Matrix

_FIRST_SD = 0.5  # of a random intercept, in the sample's unit of eta


def build_sample(
    family: Family,
    X: Matrix,
    y: Floats,
    scaling: Scaling,
    *,
    unit: Indices | None = None,
    exposure: Floats | None = None,
    weight: Floats | None = None,
    tree: Indices | None = None,
    cluster: Indices | None = None,
    has_levels: bool = False,
) -> Sample:
    """Standardise the rows, sort them by content and merge identical ones.

    Folds and random starts are drawn on this order, so a fit depends neither on the order of the
    user's rows, nor on the units of a column, nor on whether a row is repeated or weighted.
    """
    order = _canonical_order(X, y, scaling, [cluster, tree, unit], exposure, weight)
    first = _distinct(order, X, [y, unit, exposure, tree, cluster])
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
    tree, cluster = (None if each is None else each[rows] for each in (tree, cluster))
    sample = Sample(
        family, scaling.design(X, rows), y[rows], exposure, merged, codes, copies, tree, cluster
    )
    effects = ["tree_sd"] * (tree is not None) + ["species_sd"] * has_levels
    if family.has_scale and (effects or not family.is_quadratic):
        sample = replace(sample, family=replace(family, scale=_rough_scale(sample)))
    if not effects:
        return sample
    parts = {each.name: getattr(sample, each.name) for each in fields(sample)}
    return MarginalSample(**parts, effects=dict.fromkeys(effects, _FIRST_SD * sample.eta_unit))


def _rough_scale(sample: Sample) -> float:
    weight = sample.weight * sample.copies[sample.unit]
    mean = float(np.average(sample.y, weights=weight))
    variance = np.average((sample.y - mean) ** 2, weights=weight) * sample.mean_exposure
    return float(np.sqrt(variance / sample.family.relative_variance(mean))) or 1.0


def _canonical_order(
    X: Matrix,
    y: Floats,
    scaling: Scaling,
    groupings: list[Indices | None],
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
    for codes in groupings:
        if codes is not None:
            narrow = codes.astype(np.min_scalar_type(codes.max()))  # lets NumPy sort by radix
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
