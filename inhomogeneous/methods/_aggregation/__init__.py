"""Groups that minimise the disaggregation error.

Picard, Mortier, Rossi and Gourlet-Fleury (2010). Clustering species using a model of population
dynamics and aggregation theory. Ecological Modelling 221, 152-160.

Equations, sections and figures cited in this folder are that paper's.
"""

from inhomogeneous._utils.moved import old_names

__getattr__ = old_names(__name__)
