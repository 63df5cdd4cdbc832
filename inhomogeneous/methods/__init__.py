"""Four other published ways to group species, each with its own matrix model, and `compare`."""

from inhomogeneous.grouping.aggregation.annealing import AnnealingSchedule
from inhomogeneous.grouping.counts.counting import count_transitions
from inhomogeneous.grouping.counts.independence import IndependenceTest, independence_test
from inhomogeneous.grouping.counts.table import TransitionCounts
from inhomogeneous.grouping.ecological.clustering import PrincipalComponents
from inhomogeneous.grouping.usher_mixture.priors import UsherPriors
from inhomogeneous.methods._aggregation import AggregationGroups
from inhomogeneous.methods._bayesian_usher import BayesianUsherMixture
from inhomogeneous.methods._comparison import Comparison, compare
from inhomogeneous.methods._ecological import EcologicalGroups
from inhomogeneous.methods._process import ProcessGroups
from inhomogeneous.methods._published import mbaiki_parameters
from inhomogeneous.methods._usher_em import UsherMixtureEM

__all__ = [
    "AggregationGroups",
    "AnnealingSchedule",
    "BayesianUsherMixture",
    "Comparison",
    "EcologicalGroups",
    "IndependenceTest",
    "PrincipalComponents",
    "ProcessGroups",
    "TransitionCounts",
    "UsherMixtureEM",
    "UsherPriors",
    "compare",
    "count_transitions",
    "independence_test",
    "mbaiki_parameters",
]
