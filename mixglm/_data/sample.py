"""Training rows, standardised and sorted by unit, with the passes made over them."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from scipy import sparse

from mixglm._data.blocks import accumulate, block_size
from mixglm._data.collinear import MAX_COLUMNS
from mixglm._data.design import chunks, linear_predictor, run_of
from mixglm._data.effects import Predicted, add_by_unit
from mixglm._families import Family
from mixglm._typing import Floats, Indices, Mask, Matrix
from mixglm.compiling import compiled

# From a scale, shapes and a shift of the intercept, to each unit's log density.
Profile = Callable[[float, Floats, float], Floats]


@dataclass(frozen=True)
class Sample:
    """Rows grouped in units, the things that are clustered.

    A row's ``weight`` repeats it within its unit; a unit's ``copies`` repeat the whole unit, which
    is what a frequency weight means when each row is its own unit. Rows of one ``cluster`` share
    a fold. ``stands_for`` is the factor in ``copies`` that comes from a survey's design, or from
    a sketch's: it weighs a unit without repeating it. ``offset`` is added to eta.
    """

    _BY_ROW: ClassVar = ["y", "exposure", "weight", "tree", "offset"]
    ties_shapes: ClassVar = False  # whether components with equal scales have equal shapes too

    family: Family
    matrix: Matrix
    y: Floats
    exposure: Floats | None
    weight: Floats
    unit: Indices
    copies: Floats
    tree: Indices | None = None
    cluster: Indices | None = None
    offset: Floats | None = None
    stands_for: Floats | None = None
    log_orderings: float = 0.0  # the binomial coefficients of rows that came as events in trials

    @property
    def shape(self) -> dict[str, float]:
        """The parameters that a component has besides its coefficients and its scale."""
        return {name: getattr(self.family, name) for name in self.family.shapes}

    @cached_property
    def is_shaped(self) -> bool:
        """Whether the loss itself depends on a component's scale or shapes; see `at`."""
        return bool(self.shape) or (self.family.has_scale and not self.family.is_quadratic)

    @property
    def noise(self) -> float:
        """How far the log-likelihood can be off, where it is approximated."""
        return 0.0

    def at(self, scale: float, shape: Floats) -> Self:
        """Return the same rows under one component's scale and shapes."""
        if not (self.is_shaped or self.family.has_scale):
            return self
        self.unit_sizes, self.mean_exposure, self._lengths  # noqa: B018 - for views to share
        view = copy(self)
        values = dict(zip(self.family.shapes, shape.tolist(), strict=False))
        view.__dict__["family"] = replace(self.family, scale=float(scale), **values)
        return view

    @cached_property
    def mean_exposure(self) -> float:
        weight = self.weight * self.copies[self.unit]
        return 1.0 if self.exposure is None else float(np.average(self.exposure, weights=weight))

    @property
    def eta_unit(self) -> float:
        """A change of eta that is large for one row."""
        is_linear = self.family.link == "identity"
        return self.family.scale / np.sqrt(self.mean_exposure) if is_linear else 1.0

    @property
    def n_terms(self) -> int:
        return self.matrix.shape[1]

    @property
    def n_units(self) -> int:
        return len(self.copies)

    @cached_property
    def _starts(self) -> Indices:
        return np.searchsorted(self.unit, np.arange(self.n_units))

    @cached_property
    def _lengths(self) -> Indices:
        return np.diff(self._starts, append=len(self.y))

    @cached_property
    def unit_rows(self) -> Floats:
        """Weighted number of rows in one copy of each unit."""
        return np.add.reduceat(self.weight, self._starts)

    @cached_property
    def unit_sizes(self) -> Floats:
        """Weighted number of rows in all copies of each unit."""
        return self.unit_rows * self.copies

    @cached_property
    def repeats(self) -> Floats:
        """How many times each unit was really observed."""
        return self.copies if self.stands_for is None else self.copies / self.stands_for

    @cached_property
    def observed_sizes(self) -> Floats:
        """As ``unit_sizes``, but of the rows that were really observed."""
        return self.unit_rows * self.repeats

    @cached_property
    def n_rows(self) -> float:
        return float(self.unit_sizes.sum())

    @cached_property
    def constant(self) -> float:
        """The part of the log-likelihood that no parameter enters."""
        total = self.log_orderings
        for part in chunks(len(self.y)):
            weight = self.weight[part] * self.copies[self.unit[part]]
            total += float(np.sum(weight * self.family.constant(*self.responses(part))))
        return total

    @property
    def has_exact_blocks(self) -> bool:
        return self.family.is_quadratic and not self.is_shaped

    @cached_property
    def origin_blocks(self) -> Floats:
        """Each unit's block about zero, with no random effects; all that a Gaussian needs."""
        return Sample.unit_blocks(self, np.zeros(self.n_terms), np.ones(self.n_units, dtype=bool))

    @property
    def made_blocks(self) -> Floats | None:
        """The exact blocks, if an engine has found them affordable."""
        return vars(self).get("origin_blocks") if self.has_exact_blocks else None

    @cached_property
    def rank(self) -> int:
        """The number of independent terms; taken as all of them where that is dear to check."""
        if sparse.issparse(self.matrix) or self.n_terms > MAX_COLUMNS:
            return self.n_terms
        values = np.linalg.eigvalsh(self.matrix.T @ self.matrix)
        return int(np.sum(values > 1e-11 * values.max()))

    def responses(self, rows: Indices | slice) -> tuple[Floats, Floats | None]:
        rows = rows if isinstance(rows, slice) else run_of(rows)
        return self.y[rows], None if self.exposure is None else self.exposure[rows]

    def rows_of(self, chosen: Mask) -> Indices:
        """Return the rows of the units in a mask."""
        if chosen.all():
            return np.arange(len(self.y))
        return _runs(self._starts[chosen], self._lengths[chosen])

    def by_row(self, values: Floats, chosen: Mask) -> Floats:
        """Return a unit's value for each of the chosen units' rows."""
        return np.repeat(values[chosen], self._lengths[chosen])

    def eta(self, coef: Floats, rows: Indices) -> Floats:
        return self._with_offset(linear_predictor(self.matrix, coef, rows), rows)

    def _with_offset(self, eta: Floats, rows: Indices) -> Floats:
        return eta if self.offset is None else eta + self.offset[rows]

    def shifted(self, offset: Any) -> Self:
        """Return the sample with a known part added to each row's eta."""
        if self.family.link == "identity":
            return replace(self, y=self.y - offset)
        return replace(self, offset=offset if self.offset is None else self.offset + offset)

    def row_losses(self, coef: Floats, rows: Indices) -> Floats:
        y, exposure = self.responses(rows)
        return self.family.loss(y, self.eta(coef, rows), exposure)

    def unit_losses(self, coef: Floats, chosen: Mask | None = None) -> Floats:
        """Return the loss of each unit; only that of the chosen ones need be right."""
        losses = np.zeros(self.n_units)
        for rows in self._batches(np.ones(self.n_units, dtype=bool) if chosen is None else chosen):
            run = run_of(rows)
            y, exposure = self.responses(run)
            by_row = self.family.loss(y, self.eta(coef, rows), exposure)
            add_by_unit(losses, self.unit[run], self.weight[run], by_row)
        return losses

    def unit_descents(self, coef: Floats, chosen: Mask) -> Floats:
        """Return minus the gradient of each chosen unit's loss."""
        rows = self.rows_of(chosen)
        descent = self.expansion(coef, rows)[2] * self.weight[rows]
        columns = [descent * column[rows] for column in self.matrix.T]
        return np.column_stack([np.bincount(self.unit[rows], c, self.n_units) for c in columns])

    def log_densities(self, losses: Floats) -> Floats:
        """Turn units' losses into log densities, up to the constant."""
        scale = self.family.scale
        return -losses / scale**2 - np.log(scale) * self.unit_rows

    def predicted(self, coef: Floats, chosen: Mask) -> Predicted:
        rows = self.rows_of(chosen)
        eta = self.eta(coef, rows)
        part = slice(None) if len(rows) == len(self.y) else rows
        y, exposure = self.responses(part)
        return Predicted(y, eta, exposure, self.weight[part], self.unit[part], self.n_units)

    def profile(self, coef: Floats, chosen: Mask) -> Profile:
        """Return the chosen units' log densities at coef, as a function of scale and shapes."""
        rows = self.predicted(coef, chosen)

        def log_densities(scale: float, shape: Floats, shift: float) -> Floats:
            view = self.at(scale, shape)
            return view.log_densities(rows.losses(view.family, shift))

        return log_densities

    def expansion(
        self, coef: Floats, rows: Indices, levels: Floats | None = None
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """Return eta less the offset, the loss, minus its slope and its curvature, unweighted."""
        eta = linear_predictor(self.matrix, coef, rows)
        if levels is not None:
            eta += levels[self.unit[rows]]
        y, exposure = self.responses(rows)
        return (eta, *self.family.expand(y, self._with_offset(eta, rows), exposure))

    def search_blocks(self, coef: Floats, chosen: Mask) -> Floats:
        """Return blocks that can stand for the chosen units in any component.

        The point of expansion leans toward each unit's own level: expanded far below it, a unit
        with a few events would promise gains without bound. A family with a scale gives its
        working least squares, whose scale EM can then fit.
        """
        blocks = np.zeros((self.n_units, block_size(self.n_terms)))
        pull, bend = np.zeros(self.n_units), np.zeros(self.n_units)
        for rows in self._batches(chosen):
            (_, _, descent, curvature), run = self._working(coef, rows, None), run_of(rows)
            add_by_unit(pull, self.unit[run], self.weight[run], descent)
            add_by_unit(bend, self.unit[run], self.weight[run], curvature)
        step = pull / ((self.family.scale / self.eta_unit) ** 2 + bend)
        levels = step if self.family.link == "identity" else np.sign(step) * np.log1p(np.abs(step))
        for rows in self._batches(chosen):
            expansion = self._working(coef, rows, levels)
            run = run_of(rows)
            accumulate(self.matrix.T, rows, self.unit[run], self.weight[run], *expansion, blocks)
        return blocks

    def _working(
        self, coef: Floats, rows: Indices, levels: Floats | None
    ) -> tuple[Floats, Floats, Floats, Floats]:
        eta, loss, descent, curvature = self.expansion(coef, rows, levels)
        if not self.family.has_scale:
            return eta, loss, descent, curvature
        exposure = self.responses(rows)[1]
        weight = self.family.working_weight(self._with_offset(eta, rows), exposure, curvature)
        return eta, descent**2 / (2 * weight), descent, weight

    def unit_blocks(self, coef: Floats, chosen: Mask, levels: Floats | None = None) -> Floats:
        """Return each chosen unit's loss, expanded about coef plus its level; others are zero."""
        blocks = np.zeros((self.n_units, block_size(self.n_terms)))
        for rows in self._batches(chosen):
            expansion = self.expansion(coef, rows, levels)
            run = run_of(rows)
            accumulate(self.matrix.T, rows, self.unit[run], self.weight[run], *expansion, blocks)
        return blocks

    def _batches(self, chosen: Mask) -> list[Indices]:
        rows = self.rows_of(chosen)
        return [rows[part] for part in chunks(len(rows), self.is_shaped)]

    def subset(self, chosen: Mask, terms: Indices) -> "Sample":
        """Return a dense sample of the units in a mask, with only some terms."""
        rows = self.rows_of(chosen)
        if sparse.issparse(self.matrix):
            matrix = self.matrix[rows][:, terms].toarray(order="F")
        else:
            matrix = np.asfortranarray(self.matrix[np.ix_(rows, terms)])
        kept = _picked(self, self._BY_ROW, rows)
        kept |= _picked(self, ["copies", "stands_for"], chosen)
        unit = (np.cumsum(chosen) - 1)[self.unit[rows]]
        return replace(self, matrix=matrix, unit=unit, cluster=None, **kept)


@compiled
def _runs(starts: Indices, lengths: Indices) -> Indices:
    rows, at = np.empty(lengths.sum(), dtype=np.intp), 0
    for unit in range(len(starts)):
        run, first = rows[at : at + lengths[unit]], starts[unit]
        for i in range(len(run)):
            run[i] = first + i
        at += len(run)
    return rows


def _picked(sample: Sample, names: list[str], index: np.ndarray) -> dict[str, Any]:
    values = {name: getattr(sample, name) for name in names}
    return {name: None if each is None else each[index] for name, each in values.items()}
