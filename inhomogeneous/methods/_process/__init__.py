"""Groups for each process, from regressions by species.

Picard, Gourlet-Fleury and Sist (2002). Splitting species groups between model components to
model the dynamics of a tropical rain-forest.

Equations, sections and figures cited in this folder are that paper's.
"""

from inhomogeneous._utils.moved import old_names

__getattr__ = old_names(__name__)
