"""Figures of a fitted mixture. Each function draws on ``ax``, or on new axes, and returns them."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from sklearn.utils.validation import check_is_fitted

__all__ = ["plot_coefficients", "plot_criterion", "plot_memberships"]

_MAX_LABELS = 40


def plot_criterion(model: Any, ax: Axes | None = None) -> Axes:
    """Plot how far each candidate's criterion lies above the best.

    Parameters
    ----------
    model : fitted mixture
    ax : matplotlib Axes, optional
    """
    ax = _axes(model, ax)
    table = model.selection_
    excess = table[model.criterion] - table[model.criterion].min()
    ax.plot(table.n_components, excess, "o-", color="#0072B2")
    chosen = (table.n_components[table.selected], excess[table.selected])
    ax.plot(*chosen, "o", color="#D55E00", markersize=12, fillstyle="none", label="selected")
    ax.set_yscale("symlog", linthresh=10)
    ax.set_ylim(-2, 2 * max(excess.max(), 5))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel="Number of components", ylabel=f"{model.criterion.upper()} above the lowest")
    ax.legend(frameon=False)
    return ax


def plot_coefficients(model: Any, ax: Axes | None = None) -> Axes:
    """Show each component's effect of one standard deviation of each covariate; zeros are blank.

    Of more than 40 covariates, the 40 with the largest effects are shown.

    Parameters
    ----------
    model : fitted mixture
    ax : matplotlib Axes, optional
    """
    ax = _axes(model, ax)
    effects = model.coef_table().standardized.to_numpy().reshape(model.n_components_, -1)[:, 1:].T
    shown = np.sort(np.argsort(-np.abs(effects).max(axis=1), kind="stable")[:_MAX_LABELS])
    effects, limit = effects[shown], np.abs(effects).max(initial=1e-12)
    if effects.size:
        masked = np.ma.masked_equal(effects, 0)
        image = ax.imshow(masked, cmap="RdBu_r", vmin=-limit, vmax=limit, aspect="auto")
        ax.figure.colorbar(image, ax=ax, label="Effect of 1 SD on the linear predictor")
    for row, k in np.argwhere(effects) if len(effects) <= 20 else ():
        colour = "white" if abs(effects[row, k]) > 0.6 * limit else "black"
        ax.text(k, row, f"{effects[row, k]:.2g}", ha="center", va="center", color=colour, size=8)
    ax.set_yticks(range(len(shown)), model.coef_names_[shown], parse_math=False)
    ax.set(xlabel="Component", xticks=range(model.n_components_))
    return ax


def plot_memberships(model: Any, ax: Axes | None = None) -> Axes:
    """Show every species' posterior probabilities, sorted by component and then by certainty.

    Parameters
    ----------
    model : fitted mixture
    ax : matplotlib Axes, optional
    """
    ax = _axes(model, ax)
    order = np.lexsort([-model.responsibilities_.max(axis=1), model.labels_])
    style: dict[str, Any] = {
        "cmap": "Blues",
        "vmin": 0,
        "vmax": 1,
        "aspect": "auto",
        "interpolation": "nearest",
    }
    image = ax.imshow(model.responsibilities_[order], **style)
    ax.figure.colorbar(image, ax=ax, label="Posterior probability")
    if len(order) <= _MAX_LABELS:
        ax.set_yticks(range(len(order)), model.species_[order], parse_math=False, size=7)
    ax.set(xlabel="Component", ylabel="Species", xticks=range(model.n_components_))
    return ax


def _axes(model: Any, ax: Axes | None) -> Axes:
    check_is_fitted(model)
    return plt.subplots(layout="constrained")[1] if ax is None else ax
