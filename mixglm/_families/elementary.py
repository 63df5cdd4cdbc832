"""exp and log, written so that compiled loops over them vectorise; calls to the library do not.

Passes over the rows spend most of their time here. Each is good to the last digit or two.
"""

import math

import numpy as np

from mixglm.compiling import compiled

# Sums are not reordered: adding and taking off _ROUNDER is what rounds a number.
elementwise = compiled(error_model="numpy", fastmath={"contract"}, forceinline=True)

_ROUNDER = 1.5 * 2.0**52
_LOG_2_HIGH, _LOG_2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_EXP_SERIES = tuple(1 / math.factorial(n) for n in range(13, -1, -1))
_ATANH_SERIES = tuple(2 / n for n in range(21, 0, -2))
_ROOT_HALF = int(np.float64(0.5**0.5).view(np.int64))
_TWO_TO_52 = int(np.float64(2.0**52).view(np.int64))


@elementwise
def exp(x: float) -> float:
    """For x within 700 of zero."""
    shifted = x * (1 / math.log(2)) + _ROUNDER
    power = shifted - _ROUNDER
    rest, total = x - power * _LOG_2_HIGH - power * _LOG_2_LOW, 0.0
    for i in range(len(_EXP_SERIES)):
        total = total * rest + _EXP_SERIES[i]
    return total * np.int64((np.float64(shifted).view(np.int64) + 1023) << 52).view(np.float64)


@elementwise
def log1p(x: float) -> float:
    """For a finite x of zero or more."""
    bits = np.float64(1 + x).view(np.int64)
    power = np.int64(np.uint64(bits - _ROOT_HALF) >> np.uint64(52))
    rest = np.int64(bits - (power << 52)).view(np.float64) - 1 if power else x
    ratio, total = rest / (2 + rest), 0.0
    for i in range(len(_ATANH_SERIES)):
        total = total * (ratio * ratio) + _ATANH_SERIES[i]
    as_float = np.int64(power | _TWO_TO_52).view(np.float64) - 2.0**52
    return ratio * total + as_float * math.log(2) + 0 * x  # the last keeps a NaN


@elementwise
def clipped(x: float, limit: float) -> float:
    return limit if x > limit else -limit if x < -limit else x
