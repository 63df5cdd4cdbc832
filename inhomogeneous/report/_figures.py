"""The figures."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from inhomogeneous._labels import as_list, suggestion
from inhomogeneous.projection.bands import Bands
from inhomogeneous.projection.trajectory import Trajectory

# Okabe and Ito's colours, which stay distinct under colour blindness.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_LINES = ("-", "--", "-.", ":")
_LABELS = {
    "basal_area": "Basal area (m²/ha)",
    "density": "Density (stems/ha)",
    "volume": "Volume (m³/ha)",
    "biomass": "Biomass (Mg/ha)",
    "mean_dbh": "Mean dbh (cm)",
    "exponential_rate": "Exponential rate (/cm)",
}


def plot_course(
    runs: Trajectory | Sequence[Trajectory],
    indicator: str = "basal_area",
    *,
    bands: Bands | Sequence[Bands] = (),
    ax: Axes | None = None,
) -> Axes:
    """Plot an indicator through time.

    Parameters
    ----------
    runs : Trajectory or list of Trajectory
    indicator : str, default="basal_area"
        A column of `Trajectory.summary`.
    bands : Bands or list of Bands, optional
        Those of the runs, in the same order.
    ax : matplotlib Axes, optional
    """
    ax, runs = _axes(ax), as_list(runs)
    lines = []
    for run, colour, line in zip(runs, cycle(_COLOURS), cycle(_LINES), strict=False):
        summary = run.summary()
        if indicator not in summary.columns[1:]:
            raise ValueError(
                f"The run has no {indicator!r}. {suggestion(indicator, summary.columns[1:])}"
            )
        lines += ax.plot(summary["year"], summary[indicator], line, color=colour)
    for each, colour in zip(as_list(bands), cycle(_COLOURS), strict=False):
        band = each.summary()
        band = band[band["indicator"] == indicator]
        ax.fill_between(
            band["year"], band["lower"], band["upper"], color=colour, alpha=0.2, linewidth=0
        )
    ax.set(xlabel="Years from the start", ylabel=_LABELS[indicator])
    _legend(ax, lines, [run.name for run in runs])
    return ax


def plot_diameters(
    runs: Trajectory | Sequence[Trajectory], *, width: float = 10, ax: Axes | None = None
) -> Axes:
    """Plot the diameter distribution at the end of each run, over that at the first run's start.

    Parameters
    ----------
    runs : Trajectory or list of Trajectory
    width : float, default=10
        Of the classes, in cm.
    ax : matplotlib Axes, optional
    """
    ax, runs = _axes(ax), as_list(runs)
    tables = [run.by_class(width) for run in runs]
    start = tables[0][tables[0]["year"] == 0]
    handles: list[Any] = [
        ax.bar(start["dbh"] + width / 2, start["density"], 0.9 * width, color="0.85")
    ]
    names, widest = [f"{runs[0].name}, year 0"], start["dbh"].min() + width
    for run, table, colour, line in zip(runs, tables, cycle(_COLOURS), cycle(_LINES), strict=False):
        end = table[table["year"] == table["year"].max()]
        handles += ax.plot(
            end["dbh"] + width / 2, end["density"], line, marker="o", markersize=3, color=colour
        )
        names.append(f"{run.name}, year {end['year'].max():g}")
        widest = max(widest, np.max(table["dbh"].where(table["density"] > 0.01, 0)) + width)
    ax.set_ylim(0.01, 10 * max(1.0, *(table["density"].max() for table in tables)))
    ax.set(
        xlabel="dbh (cm)",
        ylabel=f"Stems/ha in a {width:g} cm class",
        yscale="log",
        xlim=(start["dbh"].min(), widest),
    )
    _legend(ax, handles, names)
    return ax


def plot_groups(run: Trajectory, *, most: int = 6, ax: Axes | None = None) -> Axes:
    """Stack the basal area of the largest combinations of groups through time.

    Parameters
    ----------
    run : Trajectory
    most : int, default=6
        The rest are shown together.
    ax : matplotlib Axes, optional
    """
    ax = _axes(ax)
    table = run.by_group().pivot_table("basal_area", "year", "group")
    largest = table[table.mean().nlargest(most).index]
    colours = [colour for colour, _ in zip(cycle(_COLOURS[:-1]), largest, strict=False)]
    if table.shape[1] > most:
        largest = largest.assign(others=table.sum(axis=1) - largest.sum(axis=1))
    layers = ax.stackplot(
        table.index, largest.T, colors=[*colours, "0.85"], edgecolor="white", linewidth=0.5
    )
    ax.set(xlabel="Years from the start", ylabel=_LABELS["basal_area"])
    ax.set_title(run.name, fontsize="medium", parse_math=False)
    ax.margins(x=0)
    _legend(ax, layers[::-1], list(largest)[::-1], loc="center left", bbox_to_anchor=(1, 0.5))
    return ax


def overview(runs: list[Trajectory], bands: list[Bands], title: str) -> Figure:
    """Return four panels on a figure that needs no display."""
    figure = Figure(figsize=(11, 7), layout="constrained")
    (basal_area, density), (diameters, groups) = figure.subplots(2, 2)
    plot_course(runs, "basal_area", bands=bands, ax=basal_area)
    plot_course(runs, "density", bands=bands, ax=density)
    plot_diameters(runs, ax=diameters)
    plot_groups(runs[-1], ax=groups)
    figure.suptitle(
        title + "".join(f", with {each.level:.0%} bands" for each in bands[:1]), parse_math=False
    )
    return figure


def _axes(ax: Axes | None) -> Axes:
    if ax is None:
        import matplotlib.pyplot as plt  # picks a display, which the command line must not need

        ax = plt.subplots(layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def _legend(ax: Axes, handles: Sequence[Any], names: list[str], **options: Any) -> None:
    legend = ax.legend(handles, ["name"] * len(names), frameon=False, fontsize="small", **options)
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set(text=name, parse_math=False)  # users' names may hold $, or begin with _
