"""Ways to group species for one process. Each gives a `Grouping`. Not a public interface."""

from inhomogeneous.grouping._given import fit_given_groups
from inhomogeneous.grouping._mixture import fit_mixture
from inhomogeneous.grouping._types import PROCESSES, Grouping, Observations

__all__ = ["PROCESSES", "Grouping", "Observations", "fit_given_groups", "fit_mixture"]
