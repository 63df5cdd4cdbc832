"""Turn checked rows into a sample."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from mixglm._data.collinear import untangle
from mixglm._data.constraints import Constraints
from mixglm._data.design import Scaling, standardise
from mixglm._data.marginal import MarginalSample
from mixglm._data.sample import Sample
from mixglm._data.slopes import SlopedSample, named_factor
from mixglm._families import Family
from mixglm._families.special import log_orderings
from mixglm._typing import Floats, Indices, Matrix

_FIRST_SD = 0.5  # of a random intercept, in the sample's unit of eta


@dataclass(frozen=True)
class Extras:
    """What rows may have besides covariates, a response and a frequency.

    ``traits``, (rows, q), is given only where each row is a unit, to tell such rows apart.
    ``frequency`` is that of each row's unit.
    """

    unit: Indices | None = None
    tree: Indices | None = None
    cluster: Indices | None = None
    exposure: Floats | None = None
    offset: Floats | None = None
    trials: Floats | None = None
    survey_weight: Floats | None = None
    traits: Floats | None = None
    frequency: Floats | None = None

    @property
    def groupings(self) -> list[Indices]:
        return [each for each in (self.cluster, self.tree, self.unit) if each is not None]

    @property
    def numbers(self) -> list[Floats]:
        given = [self.exposure, self.offset, self.trials, self.survey_weight]
        traits = [] if self.traits is None else list(self.traits.T)
        return [each for each in given if each is not None] + traits


class Built(NamedTuple):
    """A sample, the way back to the units of X and y, and a row of the input for each unit.

    ``unresolved`` has the terms that are too nearly collinear to be fitted.
    """

    sample: Sample
    scaling: Scaling
    level: float
    unit_sources: Indices
    unresolved: list[int]
    effect_scaling: Scaling | None  # of the columns with random slopes


def build_sample(
    family: Family,
    X: Matrix,
    y: Floats,
    weight: Floats | None,
    extras: Extras,
    has_levels: bool = False,
    constraints: Constraints | None = None,
    random_slopes: Sequence[int] = (),
) -> Built:
    """Sort the rows by content, merge identical ones and standardise them.

    Means, folds and random starts are taken in this order, so a fit depends neither on the order
    of the user's rows, nor on the units of a column, nor on whether a row is repeated or weighted.
    """
    if family.link == "identity" and extras.offset is not None:
        y, extras = y - extras.offset, replace(extras, offset=None)
    rows, merged = _distinct_rows(X, y, weight, extras)
    if extras.unit is None:
        unit, repeats, merged = np.arange(len(rows)), merged, np.ones(len(rows))
    else:
        unit = np.cumsum(np.diff(extras.unit[rows], prepend=-1) > 0) - 1
        repeats = np.ones(unit[-1] + 1)
    sources, y = rows[np.searchsorted(unit, np.arange(len(repeats)))], y[rows]
    if extras.frequency is not None:
        repeats = repeats * extras.frequency[sources]
    given: dict[str, Any] = {}
    copies = repeats
    if extras.survey_weight is not None:
        given["stands_for"] = effective_weights(extras.survey_weight[sources], repeats)
        copies = repeats * given["stands_for"]
    if extras.trials is not None:
        trials = extras.trials[rows]
        given["log_orderings"] = np.sum(merged * copies[unit] * log_orderings(y, trials))
        at, y, counts = one_row_a_class(y, trials)
        rows, unit, merged = rows[at], unit[at], merged[at] * counts

    sizes = merged * copies[unit]
    constraints = constraints or Constraints.none(X.shape[1] + 1)
    # A common intercept is the value where X is zero, so that origin has to stay.
    standardised = standardise(X, rows, sizes, keeps_origin=bool(constraints.shared[0]))
    matrix, scaling, unresolved = untangle(*standardised, constraints)
    # Sums of squares lose their digits when the response is far from zero.
    level = float(np.average(y, weights=sizes)) if family.link == "identity" else 0.0
    exposure, tree, cluster, offset = (
        None if each is None else each[rows]
        for each in (extras.exposure, extras.tree, extras.cluster, extras.offset)
    )
    exposure = None if exposure is None or np.all(exposure == 1) else exposure
    by_row: Any = (y - level, exposure, merged, unit, copies, tree, cluster, offset)
    design, effect_scaling = None, None
    if random_slopes:
        standardised = standardise(X[:, random_slopes], rows, sizes)
        design, effect_scaling, _ = untangle(
            *standardised, Constraints.none(len(random_slopes) + 1)
        )
    sample = _with_effects(Sample(family, matrix, *by_row, **given), has_levels, design)
    return Built(sample, scaling, level, sources, unresolved, effect_scaling)


def effective_weights(weight: Floats, repeats: Floats) -> Floats:
    """Scale survey weights so that they add up to Kish's effective number of units.

    The weighted score then has the variance that the weighted information implies, so the
    criteria keep their meaning, whatever the scale that the weights came in.
    """
    weight = weight / weight.max()
    return weight * (np.sum(repeats * weight) / np.sum(repeats * weight**2))


def one_row_a_class(events: Floats, trials: Floats) -> tuple[Indices, Floats, Floats]:
    """Return the source, the class and the frequency of the Bernoulli rows behind some counts."""
    counts = np.column_stack([trials - events, events])
    at, is_event = np.nonzero(counts)
    return at, is_event.astype(float), counts[at, is_event]


def _with_effects(sample: Sample, has_levels: bool, design: Floats | None) -> Sample:
    family, has_levels = sample.family, has_levels or design is not None
    effects = ["tree_sd"] * (sample.tree is not None) + ["species_sd"] * has_levels
    if family.has_scale and (effects or not family.is_quadratic):
        sample = replace(sample, family=replace(family, scale=_rough_scale(sample)))
    if not effects:
        return sample
    parts = {each.name: getattr(sample, each.name) for each in fields(sample)}
    first = _FIRST_SD * sample.eta_unit
    if design is None:
        return MarginalSample(**parts, effects=dict.fromkeys(effects, first))
    factor = first * np.eye(design.shape[1])
    return SlopedSample(**parts, effects=named_factor(factor), design=design)


def _rough_scale(sample: Sample) -> float:
    weight = sample.weight * sample.copies[sample.unit]
    mean = float(np.average(sample.y, weights=weight))
    variance = np.average((sample.y - mean) ** 2, weights=weight) * sample.mean_exposure
    return float(np.sqrt(variance / sample.family.relative_variance(mean))) or 1.0


def _distinct_rows(
    X: Matrix, y: Floats, weight: Floats | None, extras: Extras
) -> tuple[Indices, Floats]:
    """Return one of each set of identical rows, in an order set by content, and their weights."""
    kept = slice(None) if weight is None or weight.all() else np.flatnonzero(weight)
    numbers = [y, *extras.numbers, *([] if sparse.issparse(X) else X.T)]
    order = np.arange(len(y))[kept][np.argsort(_keys(X, y, weight, extras, kept))]
    for codes in extras.groupings:
        narrow = codes.astype(np.min_scalar_type(codes.max()))  # lets NumPy sort by radix
        order = order[np.argsort(narrow[order], kind="stable")]

    ordered = numbers[-1][order]
    repeats = 1 + np.flatnonzero(ordered[1:] == ordered[:-1])
    for column in [*numbers[:-1], *extras.groupings]:
        repeats = repeats[column[order[repeats]] == column[order[repeats - 1]]]
    if sparse.issparse(X):
        X = sparse.csr_matrix(X)
        repeats = repeats[(X[order[repeats]] != X[order[repeats - 1]]).getnnz(axis=1) == 0]
    if not len(repeats):
        return order, np.ones(len(order)) if weight is None else weight[order]
    first = np.delete(np.arange(len(order)), repeats)
    if weight is None:
        return order[first], np.diff(first, append=len(order)).astype(float)
    return order[first], np.add.reduceat(weight[order], first)


def _keys(X: Matrix, y: Floats, weight: Floats | None, extras: Extras, kept: Any) -> Floats:
    """Return a number for each kept row that follows from its content alone.

    Another formula would deal other folds, and change every cross-validated fit as a new seed does.
    """
    weight = None if weight is None else weight[kept]
    others = [each for each in extras.numbers if each is not extras.exposure]
    mixers = np.sqrt(np.arange(2, X.shape[1] + len(others) + 2) + np.pi)  # so sums seldom tie
    keys = np.zeros(len(y[kept])) if extras.exposure is None else np.log(extras.exposure[kept])
    if sparse.issparse(X):
        X = sparse.csr_matrix(X)[kept]
        reach = abs(X).max(axis=0).toarray().ravel() if X.shape[1] else np.empty(0)
        keys += X @ (mixers[: X.shape[1]] / np.where(reach > 0, reach, 1.0))
        columns = zip([y, *others], [math.e, *mixers[X.shape[1] :]], strict=True)
    else:
        columns = zip([y, *X.T, *others], [math.e, *mixers], strict=True)
    for column, mixer in columns:
        column = column[kept] - column[kept].min()
        if reach := column.max():
            column /= reach
            centred = column - np.average(column, weights=weight)
            variance = np.average(np.square(centred, out=centred), weights=weight)
            if extras.unit is None and _falls_with(column, y[kept], weight):
                column = -column  # the rows' order steers the search, so it must ignore signs
            # The last digits of a sum depend on the order of the rows.
            column *= mixer / (float(f"{variance:.9g}") ** 0.5 or 1.0)
            keys += column
    return keys


def _falls_with(column: Floats, y: Floats, weight: Floats | None) -> bool:
    products = column * (y - np.average(y, weights=weight))
    return bool(np.average(products, weights=weight) < -1e-9 * np.abs(products).max())
