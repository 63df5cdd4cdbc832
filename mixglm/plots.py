"""Figures of a fitted mixture. Each function draws on ``ax``, or on new axes, and returns them."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike
from scipy.special import betaincinv, ndtr, ndtri
from sklearn.utils.validation import check_is_fitted

__all__ = ["plot_coefficients", "plot_criterion", "plot_memberships", "plot_residuals"]

_MAX_LABELS = 40
_MAX_POINTS = 2000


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


def plot_residuals(
    residuals: ArrayLike, against: ArrayLike | None = None, ax: Axes | None = None
) -> Axes:
    """Compare quantile residuals with the standard normal that they should follow.

    Parameters
    ----------
    residuals : array of shape (n,)
        From `mixglm.inference.quantile_residuals`.
    against : array of shape (n,), optional
        Predictions or a covariate, along which to draw the residuals' 5%, 50% and 95% quantiles.
        Without it, the plot is a normal quantile plot with a pointwise 95% envelope.
    ax : matplotlib Axes, optional
    """
    values = np.asarray(residuals, dtype=float)
    if (
        values.ndim != 1
        or not len(values)
        or (against is not None and np.shape(against) != values.shape)
    ):
        raise ValueError("residuals must be one number a row, and so must against.")
    ax = plt.subplots(layout="constrained")[1] if ax is None else ax
    n = len(values)
    if against is None:
        # Ranks are thinned evenly in their quantile, which keeps every point of the tails.
        rank = np.unique(np.ceil(n * ndtr(np.linspace(-6, 6, _MAX_POINTS))))
        expected = ndtri((rank - 0.5) / n)
        low, high = ndtri(betaincinv(rank, n + 1 - rank, [[0.025], [0.975]]))
        ax.fill_between(expected, low, high, color="0.85", label="95% envelope")
        ax.plot(expected, np.sort(values)[rank.astype(int) - 1], ".", color="#0072B2", ms=4)
        ax.set_xlabel("Normal quantile")
    else:
        x, shown = np.asarray(against, dtype=float), slice(None, None, n // _MAX_POINTS + 1)
        ax.plot(x[shown], values[shown], ".", color="0.7", ms=3)
        bins = np.array_split(np.argsort(x, kind="stable"), int(np.clip(n // 200, 1, 15)))
        levels = (0.05, 0.5, 0.95)
        found = [np.quantile(values[each], levels) for each in bins]
        lines = ax.plot([np.median(x[each]) for each in bins], found, "o-", color="#0072B2", ms=4)
        lines[0].set_label("5%, 50% and 95% quantiles")
        for level in levels:
            line = ax.axhline(ndtri(level), color="#D55E00", linestyle="--", linewidth=1)
        line.set_label("expected")
        ax.set_xlabel(str(getattr(against, "name", None) or "Predictor"), parse_math=False)
    ax.set_ylabel("Quantile residual")
    ax.legend(frameon=False, loc="lower left", bbox_to_anchor=(0, 1), ncols=2)
    return ax


def _axes(model: Any, ax: Axes | None) -> Axes:
    check_is_fitted(model)
    return plt.subplots(layout="constrained")[1] if ax is None else ax
