"""Ecological groups crossed with commercial categories.

Lahoreau, Picard and Gourlet-Fleury. Grouping species to model forest dynamics: a case study of
a forest in the Central African Republic.

Tables and figures cited in this folder are that paper's. It does not number its equations.
"""

from inhomogeneous._utils.moved import old_names

__getattr__ = old_names(__name__)
