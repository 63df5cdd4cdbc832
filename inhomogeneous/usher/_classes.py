"""Diameter classes of equal width."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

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
        return np.pi * (self.middles / 200) ** 2

    def index(self, dbh: ArrayLike) -> np.ndarray:
        """Return the class of each diameter, in cm; the end classes take what lies beyond."""
        position = (np.asarray(dbh, dtype=float) - self.lowest) / self.width + _ROUNDING
        return np.clip(position, 0, self.count - 1).astype(np.intp)

    def share_above(self, dbh: ArrayLike) -> np.ndarray:
        """Return, along a new last axis, the part of each class at or above a diameter in cm."""
        limit = np.asarray(dbh, dtype=float)[..., None]
        return np.clip((self.lower + self.width - limit) / self.width, 0, 1)
