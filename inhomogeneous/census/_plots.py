"""Find the area of each plot, and cut large plots into subplots."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from inhomogeneous.census._arrays import dense_codes, group_max, pair_codes
from inhomogeneous.census._cells import label_key
from inhomogeneous.census._errors import CensusError, listing, option, suggestion
from inhomogeneous.census._layouts import FORESTGEO
from inhomogeneous.census._options import Options
from inhomogeneous.census._records import Records
from inhomogeneous.census._report import Ledger
from inhomogeneous.census._stems import Stems

_M2_PER_HA = 10_000
_LARGEST_PLOT = 200.0  # ha; a larger figure is in square metres
_LARGEST_UNCUT = 2.0  # ha
_DEFAULT_SIDE = 100.0  # m
_QUADRAT_SIDE = 20.0  # m
_AREA_TOLERANCE = 0.05


@dataclass(frozen=True)
class Plots:
    """The units within which stand covariates are computed; `of_stem` is -1 if unplaced."""

    of_stem: np.ndarray
    names: pd.Index
    parents: pd.Index  # the plot that each was cut from, or itself
    areas: np.ndarray  # ha; NaN until it is known


def named_plots(records: Records, stems: Stems, options: Options) -> Plots:
    """The plots of the file, or their subplots if a column names them."""
    plot, present = dense_codes(stems.plot)
    names = records.plot.names[present]
    areas = _given_areas(records, options)[present]
    if records.subplot is None or options.subplot_size is not None:
        if options.subplot_area is not None:
            raise CensusError(
                f"{option('subplot_area')} is for a table with a subplot column, and does not "
                f"go with {option('subplot_size')}. Use {option('plot_area')}."
            )
        return Plots(plot, names, names, areas)

    subplot = group_max(stems.of_record, records.subplot.codes, len(stems), -1)
    of_stem, parent, part = pair_codes(plot, subplot + 1)
    labels, shares = [], []
    for number, name in enumerate(names):
        parts = part[parent == number] - 1
        if list(parts) == [-1]:
            labels.append(name)
            shares.append(areas[number])
            continue
        if parts[0] < 0:
            raise CensusError(
                f"Some trees of plot {name} have no subplot. Fill it in, or keep plots whole "
                f"by setting {option('subplot_size')} to 0."
            )
        own = list(records.subplot.names[parts])
        labels += [f"{name}_{each}" for each in own] if len(own) > 1 else [name]
        shares += [options.subplot_area or _equal_share(areas[number], own, name)] * len(own)
    return Plots(of_stem, _index(labels), names[parent], np.array(shares))


def _equal_share(area: float, subplots: list, plot: object) -> float:
    numbers = [int(key) for key in map(label_key, subplots) if key.isdecimal()]
    if len(subplots) > 1 and numbers and len(subplots) < max(numbers) < 100:
        raise CensusError(
            f"Plot {plot} has only subplots {listing(subplots)}, so their area does not follow "
            f"from the plot's. Give it with {option('subplot_area')}."
        )
    return area / len(subplots)


def _index(labels: list) -> pd.Index:
    index = pd.Index(labels if len(set(map(type, labels))) == 1 else list(map(str, labels)))
    if not index.is_unique:
        raise CensusError(f"Two subplots would be named {index[index.duplicated()][0]}.")
    return index


def _given_areas(records: Records, options: Options) -> np.ndarray:
    names, given = records.plot.names, options.plot_area
    areas = np.full(len(names), np.nan)
    if isinstance(given, Mapping):
        by_key = {label_key(plot): area for plot, area in given.items()}
        keys = [label_key(name) for name in names]
        areas[:] = [by_key.get(key, by_key.get("*", np.nan)) for key in keys]
        unknown = [plot for plot in given if label_key(plot) not in (*keys, "*")]
        if unknown and ("*" in by_key or np.isnan(areas).any()):
            hint = suggestion(unknown[0], names)
            raise CensusError(f"{option('plot_area')}: there is no plot {unknown[0]!r}. {hint}")
    elif given is not None:
        areas[:] = given
    elif records.area is not None:
        spread = pd.Series(records.area).groupby(records.plot.codes).agg(["min", "max"])
        unclear = spread.index[(spread["min"] < spread["max"]) | (spread["min"] <= 0)]
        if len(unclear):
            raise CensusError(
                f"The file does not give plot {names[unclear[0]]} one positive area. "
                f"Give it with {option('plot_area')}."
            )
        areas[spread.index] = spread["max"]
    if (areas > _LARGEST_PLOT).any():
        raise CensusError(
            f"An area of {np.nanmax(areas):g} ha is too large for a plot; is it in square "
            f"metres? Give areas in hectares with {option('plot_area')}."
        )
    return areas


def cut_plots(
    plots: Plots, x: np.ndarray | None, y: np.ndarray | None, options: Options, ledger: Ledger
) -> tuple[Plots, np.ndarray]:
    """Cut plots by the stems' coordinates; also return the plot that each piece came from."""
    side = options.subplot_size
    if side and (x is None or y is None):
        raise CensusError(
            f"{option('subplot_size')} needs coordinates in metres. Name their columns with "
            f"{option('columns')}, as in x=NAME."
        )
    of_stem = np.full(len(plots.of_stem), -1)
    labels: list = []
    areas: list[float] = []
    sources: list[int] = []
    for number, members in pd.Series(plots.of_stem).groupby(plots.of_stem).indices.items():
        name, area = plots.names[number], plots.areas[number]
        is_subplot = np.count_nonzero(plots.parents == plots.parents[number]) > 1
        wanted = bool(side) or (side is None and not is_subplot and not area <= _LARGEST_UNCUT)
        measurable = np.isnan(area) and ledger.stack.layout == FORESTGEO
        outline = None
        if x is not None and y is not None and (measurable or (wanted and area > 0)):
            outline = _outline(x[members], y[members], area)
        if np.isnan(area):
            area = _measured_area(outline, name, ledger)
            wanted = bool(side) or (wanted and area > _LARGEST_UNCUT)
        if wanted and outline is None:
            _report_uncut(name, area, bool(side), ledger)
        if wanted and outline is not None and x is not None and y is not None:
            piece, names, shares = outline.cut(x[members], y[members], side or _DEFAULT_SIDE)
            of_stem[members] = np.where(piece < 0, -1, piece + len(labels))
            labels += [f"{name}_{each}" for each in names]
            areas += list(shares * area / outline.area)
        else:
            of_stem[members] = len(labels)
            labels.append(name)
            areas.append(area)
        sources += [number] * (len(labels) - len(sources))
    return Plots(of_stem, _index(labels), plots.parents[sources], np.array(areas)), np.array(
        sources
    )


def _measured_area(outline: "_Outline | None", name: object, ledger: Ledger) -> float:
    if outline is None:
        raise CensusError(
            f"The area of plot {name} is not known. Give it in hectares with {option('plot_area')}."
        )
    width, height = np.ptp(outline.x_edges), np.ptp(outline.y_edges)
    ledger.notes.append(
        f"Plot {name} was taken to be {width:g} m by {height:g} m ({outline.area:g} ha), from its "
        f"coordinates. If not, set {option('plot_area')}."
    )
    return outline.area


def _report_uncut(name: object, area: float, was_asked: bool, ledger: Ledger) -> None:
    message = (
        f"Plot {name} cannot be cut into subplots, as it has no coordinates in metres that "
        f"cover its {area:g} ha."
    )
    if was_asked:
        raise CensusError(f"{message} Check {option('plot_area')}.")
    ledger.notes.append(f"{message} Basal area and density are those of the whole plot.")


@dataclass(frozen=True)
class _Outline:
    """A plot as a grid of quadrats, some of which may lie outside it."""

    x_edges: np.ndarray
    y_edges: np.ndarray
    inside: np.ndarray

    @property
    def area(self) -> float:
        return float(np.diff(self.x_edges) @ self.inside @ np.diff(self.y_edges)) / _M2_PER_HA

    def cut(self, x: np.ndarray, y: np.ndarray, side: float) -> tuple[np.ndarray, list, np.ndarray]:
        """Each stem's subplot, and the subplots' names and true areas in ha."""
        if side < 10:
            raise CensusError(f"{option('subplot_size')} is a side in metres, and at least 10.")
        columns, rows = _cuts(self.x_edges, side), _cuts(self.y_edges, side)
        areas = _overlap(columns, self.x_edges) @ self.inside @ _overlap(rows, self.y_edges).T
        real = areas > 0
        number = np.where(real, np.cumsum(real).reshape(real.shape) - 1, -1)
        piece = np.where(np.isnan(x + y), -1, number[_bin(x, columns), _bin(y, rows)])
        names = [f"x{i + 1}y{j + 1}" for i, j in np.argwhere(real)]
        return piece, names, areas[real] / _M2_PER_HA


def _outline(x: np.ndarray, y: np.ndarray, area: float) -> _Outline | None:
    """The shape that the stems cover, if it agrees with the area (NaN if that is unknown)."""
    placed = ~np.isnan(x + y)
    if placed.mean() < 0.9:
        return None
    x, y = x[placed], y[placed]
    x_edges, y_edges = _quadrat_edges(x), _quadrat_edges(y)
    if x_edges is None or y_edges is None:
        return None
    counts = np.zeros((len(x_edges) - 1, len(y_edges) - 1))
    np.add.at(counts, (_bin(x, x_edges), _bin(y, y_edges)), 1)
    rectangle = _Outline(x_edges, y_edges, np.ones(counts.shape))
    if np.isnan(area):
        return rectangle if (counts > 0).mean() >= 1 - _AREA_TOLERANCE else None
    shapes = (rectangle, _Outline(x_edges, y_edges, (counts > 0).astype(float)))
    return next((s for s in shapes if abs(s.area / area - 1) <= _AREA_TOLERANCE), None)


def _quadrat_edges(values: np.ndarray) -> np.ndarray | None:
    """Plots are laid out in tens of metres; the odd stem is mapped a little outside."""
    low = np.quantile(values, 0.001, method="lower")
    high = np.quantile(values, 0.999, method="higher")
    if not 0 < high - low < 10_000:
        return None
    low, high = np.floor((low + 1.5) / 10) * 10, np.ceil((high - 1.5) / 10) * 10
    return np.append(np.arange(low, high, _QUADRAT_SIDE), high) if high > low else None


def _cuts(edges: np.ndarray, side: float) -> np.ndarray:
    """Cut every `side` metres; a last strip under a quarter of that joins its neighbour."""
    inner = np.arange(edges[0] + side, edges[-1] - side / 4 + 1e-9, side)
    return np.concatenate([edges[:1], inner, edges[-1:]])


def _overlap(cuts: np.ndarray, edges: np.ndarray) -> np.ndarray:
    lengths = np.minimum.outer(cuts[1:], edges[1:]) - np.maximum.outer(cuts[:-1], edges[:-1])
    return lengths.clip(min=0)


def _bin(values: np.ndarray, edges: np.ndarray) -> np.ndarray:
    return np.searchsorted(edges[1:-1], values, "right")
