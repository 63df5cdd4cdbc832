"""Diameter classes: fine and of equal width, or few and between given breaks."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from inhomogeneous._utils.checks import check_number
from inhomogeneous._utils.geometry import basal_area
from inhomogeneous._utils.pickles import Picklable

_ROUNDING = 1e-9  # a diameter on a boundary belongs to the class above it


@dataclass(frozen=True)
class DiameterClasses:
    """``count`` classes of ``width`` cm, from ``lowest`` cm upward. Trees stay in the last one."""

    lowest: float
    width: float
    count: int

    @classmethod
    def covering(cls, lowest: float, width: float, largest: float) -> "DiameterClasses":
        """Return the fewest classes that hold a tree of ``largest`` cm."""
        return cls(lowest, width, max(int((largest - lowest) / width + _ROUNDING), 0) + 1)

    @property
    def lower(self) -> np.ndarray:
        """Lower bounds, in cm."""
        return self.lowest + self.width * np.arange(self.count)

    @property
    def middles(self) -> np.ndarray:
        """Midpoints, in cm."""
        return self.lower + self.width / 2

    @property
    def basal_areas(self) -> np.ndarray:
        """Basal area of a tree at each midpoint, in m²."""
        return basal_area(self.middles)

    def index(self, dbh: ArrayLike) -> np.ndarray:
        """Return the class of each diameter, in cm; the end classes take what lies beyond."""
        position = (np.asarray(dbh, dtype=float) - self.lowest) / self.width + _ROUNDING
        return np.clip(position, 0, self.count - 1).astype(np.intp)

    def share_above(self, dbh: ArrayLike) -> np.ndarray:
        """Return, along a new last axis, the part of each class at or above a diameter in cm."""
        limit = np.asarray(dbh, dtype=float)[..., None]
        return np.clip((self.lower + self.width - limit) / self.width, 0, 1)

    def pooled(self, width: float) -> np.ndarray:
        """Return the number of the class of ``width`` cm that holds each midpoint."""
        check_number("width", width, self.width)
        return ((self.middles - self.lowest) // width).astype(int)


@dataclass(frozen=True, eq=False)
class BreakClasses(Picklable):
    """Classes of any widths, the last one open-ended. Made by `BreakClasses.of`.

    Attributes
    ----------
    lower : ndarray
        Lower bounds, in cm.
    middles : ndarray
        The diameter that stands for the trees of each class, in cm.
    """

    lower: np.ndarray
    middles: np.ndarray

    @classmethod
    def of(cls, breaks: ArrayLike, dbh: ArrayLike = ()) -> "BreakClasses":
        """Return the classes that start at ``breaks``, in cm.

        A class stands for the quadratic mean of the diameters ``dbh`` in it, which keeps their
        basal area. Without any, it takes its midpoint, as if the last were as wide as the one
        before it.
        """
        lower, dbh = np.array(breaks, dtype=float), np.asarray(dbh, dtype=float)
        is_list = lower.ndim == 1 and len(lower) > 1 and np.isfinite(lower).all()
        if not (is_list and lower[0] >= 0 and np.all(np.diff(lower) > 0)):
            raise ValueError(f"breaks must be two or more rising diameters in cm, not {breaks!r}.")
        widths = np.diff(lower)
        middles = lower + np.r_[widths, widths[-1]] / 2
        at = cls(lower, middles).index(dbh)
        count, squares = (np.bincount(at, each, len(lower)) for each in (None, dbh**2))
        means = np.sqrt(np.divide(squares, count, out=middles**2, where=count > 0))
        return cls(lower, np.maximum(means, lower))

    @property
    def lowest(self) -> float:
        return float(self.lower[0])

    @property
    def count(self) -> int:
        return len(self.lower)

    @property
    def width(self) -> float:
        """The width of the narrowest class, in cm."""
        return float(np.diff(self.lower).min())

    @property
    def basal_areas(self) -> np.ndarray:
        """Basal area of a tree of each class, in m²."""
        return basal_area(self.middles)

    def index(self, dbh: ArrayLike) -> np.ndarray:
        """Return the class of each diameter, in cm; the first class takes what lies below it."""
        return np.searchsorted(self.lower[1:], np.asarray(dbh, dtype=float) + _ROUNDING)

    def share_above(self, dbh: ArrayLike) -> np.ndarray:
        """Return, along a new last axis, the part of each class at or above a diameter in cm.

        Diameters are taken as even within a class, and as exponential in the last one.
        """
        limit = np.asarray(dbh, dtype=float)[..., None]
        closed = np.clip((self.lower[1:] - limit) / np.diff(self.lower), 0, 1)
        tail = max(self.middles[-1] - self.lower[-1], _ROUNDING)
        return np.concatenate([closed, np.exp(-(limit - self.lower[-1]).clip(0) / tail)], axis=-1)

    def exponential_shares(self, rate: ArrayLike) -> np.ndarray:
        """Return, along a new last axis, each class's part of an exponential law of rate /cm."""
        above = np.exp(-np.asarray(rate, dtype=float)[..., None] * (self.lower - self.lowest))
        return -np.diff(above, append=0)

    def pooled(self, width: float) -> np.ndarray:
        """Return the number of the class of ``width`` cm in which each class starts."""
        check_number("width", width, self.width)
        return ((self.lower - self.lowest) / width + _ROUNDING).astype(int)
