"""Fit one regression to each group of a grouping that is already known."""

from typing import Any

import numpy as np
import pandas as pd

from inhomogeneous.grouping._mixture import fit_mixture, least_scale
from inhomogeneous.grouping._types import Grouping, Observations

_MIN_INCREMENTS = 20
_MIN_EVENTS = 5


def fit_given_groups(rows: Observations, groups: pd.Series, **params: Any) -> Grouping:
    """Return the regressions of the groups that ``groups`` gives each species, in sorted order.

    A group with too little data for a regression takes the slopes of all species together, and
    a level of its own that is drawn toward theirs by one observation or one event.
    """
    codes, names = pd.factorize(groups, sort=True)
    of_row = np.r_[codes, -1][groups.index.get_indexer(rows.species)]
    if rows.process == "growth":
        params = {"min_scale": least_scale(rows)} | params
    pooled, _ = fit_mixture(rows, [1], **params)
    coef, scale = np.repeat(pooled.coef, len(names), axis=0), np.repeat(pooled.scale, len(names))
    for k in range(len(names)):
        own = rows.take(np.flatnonzero(of_row == k))
        if _supports_a_regression(own):
            fit, _ = fit_mixture(own, [1], **params)
            coef[k], scale[k] = fit.coef[0], fit.scale[0]
        else:
            coef[k, 0] += _level(own, own.expected(coef[k, 0] + own.X @ coef[k, 1:]))
    membership = pd.DataFrame(np.eye(len(names))[codes], index=groups.index)
    return Grouping(coef, scale, membership.mean().to_numpy(), membership, pooled.selection[:0])


def _supports_a_regression(rows: Observations) -> bool:
    if rows.process == "growth":
        return len(rows.y) >= _MIN_INCREMENTS
    has_survivors = rows.process == "recruitment" or np.sum(rows.y == 0) >= _MIN_EVENTS
    return bool(rows.y.sum() >= _MIN_EVENTS and has_survivors)


def _level(rows: Observations, expected: np.ndarray) -> float:
    if rows.process == "growth":
        return float(rows.weight @ (rows.y - expected) / (rows.weight.sum() + 1))
    return float(np.log((rows.weight @ rows.y + 1) / (rows.weight @ expected + 1)))
