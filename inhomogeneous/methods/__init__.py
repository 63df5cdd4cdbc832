"""Other published ways to group species, each with the matrix model that it was made for."""

from inhomogeneous.grouping.ecological.clustering import PrincipalComponents
from inhomogeneous.methods._ecological import EcologicalGroups
from inhomogeneous.methods._process import ProcessGroups
from inhomogeneous.methods._published import mbaiki_parameters

__all__ = [
    "EcologicalGroups",
    "PrincipalComponents",
    "ProcessGroups",
    "mbaiki_parameters",
]
