"""Figures of models and projections. Each function draws on ``ax``, or on new axes."""

from inhomogeneous.report._figures import plot_course, plot_diameters, plot_groups

__all__ = ["plot_course", "plot_diameters", "plot_groups"]
