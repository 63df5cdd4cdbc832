"""Usher matrices: their construction and their analysis."""

from inhomogeneous.usher._matrices import (
    elasticities,
    growth_rate,
    stable_distribution,
    stationary_stems,
    steady_state_mortality,
    usher_matrix,
)

__all__ = [
    "elasticities",
    "growth_rate",
    "stable_distribution",
    "stationary_stems",
    "steady_state_mortality",
    "usher_matrix",
]
