"""Usher matrices: their diameter classes, their construction and their analysis."""

from inhomogeneous.usher._classes import DiameterClasses
from inhomogeneous.usher._matrices import (
    elasticities,
    growth_rate,
    stable_distribution,
    stationary_stems,
    usher_matrix,
)

__all__ = [
    "DiameterClasses",
    "elasticities",
    "growth_rate",
    "stable_distribution",
    "stationary_stems",
    "usher_matrix",
]
