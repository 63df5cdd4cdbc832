"""The HTML report, and its figures. Each figure draws on ``ax``, or new axes, and returns them."""

from inhomogeneous.report._census_figures import plot_hindcast, plot_logged_plots, plot_stocking
from inhomogeneous.report._figures import plot_course, plot_diameters, plot_groups, plot_recovery
from inhomogeneous.report._model_figures import plot_criterion, plot_response, plot_strategies
from inhomogeneous.report._writing import write_report

__all__ = [
    "plot_course",
    "plot_criterion",
    "plot_diameters",
    "plot_groups",
    "plot_hindcast",
    "plot_logged_plots",
    "plot_recovery",
    "plot_response",
    "plot_stocking",
    "plot_strategies",
    "write_report",
]
