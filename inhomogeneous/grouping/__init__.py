"""Ways to group species. The mixtures give a `Grouping` a process. Not a public interface."""

from inhomogeneous.grouping._given import fit_given_groups, with_unbiased_mean
from inhomogeneous.grouping._mixture import ESTIMATORS, fit_mixture
from inhomogeneous.grouping._types import (
    LEAST_INCREMENT,
    PLAIN_FAMILIES,
    PROCESSES,
    Grouping,
    Observations,
)

__all__ = [
    "ESTIMATORS",
    "LEAST_INCREMENT",
    "PLAIN_FAMILIES",
    "PROCESSES",
    "Grouping",
    "Observations",
    "fit_given_groups",
    "fit_mixture",
    "with_unbiased_mean",
]
