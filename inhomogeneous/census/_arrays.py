"""Array idioms that stand in for a group-by, which would be too slow on millions of rows."""

import numpy as np
import pandas as pd


def dense_codes(key: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Number the distinct non-negative integers in rising order; return codes and values."""
    span = int(key.max(initial=0)) + 1
    if span <= 4 * len(key):
        present = np.zeros(span, bool)
        present[key] = True
        return (np.cumsum(present) - 1)[key], np.flatnonzero(present)
    return pd.factorize(key, sort=True)


def pair_codes(major: np.ndarray, minor: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Number the distinct pairs in rising order; return codes and each pair's two members."""
    width = int(minor.max(initial=0)) + 1
    codes, pairs = dense_codes(major.astype(np.int64) * width + minor)
    return codes, pairs // width, pairs % width


def group_max(group: np.ndarray, values: np.ndarray, size: int, empty: float) -> np.ndarray:
    """The largest value of each group, and at least `empty`."""
    largest = np.full(size, empty, values.dtype)
    np.maximum.at(largest, group, values)
    return largest


def group_median(group: np.ndarray, values: np.ndarray, size: int) -> np.ndarray:
    """The median of each group's known values; NaN where it has none."""
    groups = pd.Categorical.from_codes(group, pd.RangeIndex(size), validate=False)
    return pd.Series(values, copy=False).groupby(groups, observed=False).median().to_numpy()


def latest(group: np.ndarray, rank: np.ndarray, values: np.ndarray, size: int) -> np.ndarray:
    """Each group's value of highest rank, the largest on a tie; NaN counts as unknown."""
    rank = np.where(np.isnan(values), -1, rank)
    best = (rank == group_max(group, rank, size, 0)[group]).nonzero()
    found = group_max(group[best], values[best], size, -np.inf)
    return np.where(np.isinf(found), np.nan, found)


def run_starts(values: np.ndarray) -> np.ndarray:
    """Whether each element differs from the one before it."""
    starts = np.ones(len(values), bool)
    np.not_equal(values[1:], values[:-1], out=starts[1:])
    return starts


def run_ends(values: np.ndarray) -> np.ndarray:
    """Whether each element differs from the one after it."""
    return np.roll(run_starts(values), -1)
