"""Timing shared by the benchmarks."""

from collections.abc import Callable
from statistics import median
from time import perf_counter

from threadpoolctl import threadpool_limits


def timed(function: Callable, *args, repeats: int = 3, **kwargs) -> tuple[float, object]:
    """Return the median seconds of a call on one thread, and its last result."""
    seconds = []
    with threadpool_limits(1):
        for _ in range(repeats):
            start = perf_counter()
            result = function(*args, **kwargs)
            seconds.append(perf_counter() - start)
    return median(seconds), result
