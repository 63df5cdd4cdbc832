"""Quantiles of a predictive distribution, for all the rows at once."""

from collections.abc import Callable

import numpy as np

from mixglm._families import Family
from mixglm._typing import Floats

_MAX_PASSES = 200
_PRECISION = 1e-9  # of the probability


def quantiles(
    at_most: Callable[[Floats], Floats], level: float, mean: Floats, family: Family
) -> Floats:
    """Return each row's least response at which ``at_most`` reaches the level, by bisection."""
    is_signed = family.link == "identity"
    step = np.maximum(np.abs(mean), 1.0 if family.is_discrete else 1e-6)
    low = mean - step if is_signed else np.full(len(mean), -1.0 * family.is_discrete)
    high = np.ceil(mean) if family.is_discrete else mean + step
    for _ in range(_MAX_PASSES):
        below, above = at_most(low), at_most(high)
        is_over, is_under = is_signed & (below >= level), above < level
        if not (is_over.any() or is_under.any()):
            break
        low, high, step = low - is_over * step, high + is_under * np.ceil(step), 4 * step
    high = np.where(below >= level, low, high)  # zero alone can have that much probability
    for _ in range(_MAX_PASSES):
        middle = np.floor((low + high) / 2) if family.is_discrete else (low + high) / 2
        is_open = (
            (low < middle) & (middle < high) & (family.is_discrete | (above - below > _PRECISION))
        )
        if not is_open.any():
            break
        here = at_most(middle)
        goes_down, goes_up = is_open & (here >= level), is_open & (here < level)
        high, above = np.where(goes_down, middle, high), np.where(goes_down, here, above)
        low, below = np.where(goes_up, middle, low), np.where(goes_up, here, below)
    return high
