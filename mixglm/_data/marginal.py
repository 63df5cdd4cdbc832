"""A sample whose units, or their trees, have random intercepts."""

from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from mixglm._data.blocks import accumulate, block_size, descents, evaluate, free_intercepts
from mixglm._data.design import linear_predictor, sums_by
from mixglm._data.effects import Curve, Trees
from mixglm._data.sample import Profile, Sample
from mixglm._typing import Floats, Mask

_LAPLACE_NOISE = 0.01  # log-likelihood
_NUDGE = 1e-5


@dataclass(frozen=True)
class MarginalSample(Sample):
    """Its losses have the intercepts integrated out, so they add up over units but not over rows.

    ``effects`` holds the standard deviations: "tree_sd", "species_sd" or both. Rows of one
    ``tree`` are next to each other.
    """

    effects: dict[str, float] = field(default_factory=dict)

    @property
    def shape(self) -> dict[str, float]:
        return super().shape | self.effects

    @property
    def noise(self) -> float:
        is_exact = self.family.has_constant_skew or "species_sd" not in self.effects
        return 0.0 if is_exact else _LAPLACE_NOISE

    def at(self, scale: float, shape: Floats) -> Self:
        if self.family.is_quadratic:
            self._statistics  # noqa: B018 - cached now, so that every view shares them
        view = copy(super().at(scale, shape))
        values = dict(zip(self.shape, shape.tolist(), strict=True))
        view.__dict__["effects"] = {name: values[name] for name in self.effects}
        return view

    def unit_losses(self, coef: Floats, chosen: Mask | None = None) -> Floats:
        chosen = np.ones(self.n_units, dtype=bool) if chosen is None else chosen
        return self._integrate(self._curve(coef, chosen), self._trees(coef, chosen))

    def unit_descents(self, coef: Floats, chosen: Mask) -> Floats:
        return descents(self.unit_blocks(coef, chosen), coef)

    def unit_blocks(self, coef: Floats, chosen: Mask, levels: Floats | None = None) -> Floats:
        curve = self._curve(coef, chosen)
        if self.family.is_quadratic:
            blocks = self.search_blocks(coef, chosen)
        else:
            blocks = self._laplace_blocks(coef, chosen, curve)
            free_intercepts(blocks, self._ratio("species_sd"), self.n_terms)
        losses = self._integrate(curve, self._trees(coef, chosen))
        blocks[:, 0] += chosen * (losses - evaluate(blocks, coef))
        return blocks

    def search_blocks(self, coef: Floats, chosen: Mask) -> Floats:
        if not self.family.is_quadratic:
            blocks = super().search_blocks(coef, chosen)
        else:
            blocks, means = self._statistics
            blocks = blocks * chosen[:, None]
            if means is not None:
                held = self._ratio("tree_sd") * means.weight
                between = replace(means, weight=means.weight * held / (1 + held))
                blocks -= between.unit_blocks(np.zeros(self.n_terms), chosen)
        free_intercepts(blocks, self._ratio("species_sd"), self.n_terms)
        return blocks

    def profile(self, coef: Floats, chosen: Mask) -> Profile:
        trees, rows = self._trees(coef, chosen), None
        if self.family.is_quadratic:
            curve = self._curve(coef, chosen)
        else:
            rows = self.predicted(coef, chosen)
            curve = Curve.near_mode(self.family, rows, self._ratio("species_sd"))
            curve = curve.with_exact_skew(self.family, rows)
        curves = {(self.family, 0.0): curve}

        def log_densities(scale: float, shape: Floats, shift: float) -> Floats:
            view = self.at(scale, shape)
            key = (view.family, shift)
            if key not in curves and rows is not None:
                loss, descent, curvature = rows.expand(view.family, curve.at + shift)
                curves[key] = Curve(curve.at, loss, descent, curvature, curve.skew)
            return view.log_densities(view._integrate(curves.get(key, curve), trees))

        return log_densities

    def _ratio(self, effect: str) -> float:
        return (self.effects.get(effect, 0.0) / self.family.scale) ** 2

    def _integrate(self, curve: Curve, trees: Trees | None) -> Floats:
        if trees is not None:
            curve = curve.without_trees(trees, self._ratio("tree_sd"), self.family.scale)
        if "species_sd" not in self.effects:
            return curve.loss.copy()
        return curve.integrate(self._ratio("species_sd"), self.family.scale).loss

    def _curve(self, coef: Floats, chosen: Mask) -> Curve:
        if not self.family.is_quadratic:
            rows = self.predicted(coef, chosen)
            return Curve.near_mode(self.family, rows, self._ratio("species_sd"))
        blocks, zeros = self._statistics[0], np.zeros(self.n_units)
        descent, curvature = descents(blocks, coef)[:, 0], blocks[:, self.n_terms + 1]
        return Curve(zeros, evaluate(blocks, coef), descent.copy(), curvature.copy(), zeros)

    def _trees(self, coef: Floats, chosen: Mask) -> Trees | None:
        if "tree_sd" not in self.effects:
            return None
        means: Any = self._statistics[1]
        rows = means.rows_of(chosen)
        residual = means.y[rows] - linear_predictor(means.matrix, coef, rows)
        return Trees(means.unit[rows], means.weight[rows], residual * means.weight[rows])

    def _laplace_blocks(self, coef: Floats, chosen: Mask, curve: Curve) -> Floats:
        """Expand at each unit's level; the slope includes that of Laplace's log determinant."""
        family, blocks = self.family, np.zeros((self.n_units, block_size(self.n_terms)))
        found = curve.integrate(self._ratio("species_sd"), family.scale)
        nudge = _NUDGE * (family.scale if family.link == "identity" else 1)
        for rows in self._batches(chosen):
            eta, loss, descent, curvature = self.expansion(coef, rows, found.level)
            if family.has_constant_skew:
                third = family.skew * curvature
            else:
                y, exposure = self.responses(rows)
                third = (
                    family.expand(y, self._with_offset(eta, rows) + nudge, exposure)[2] - curvature
                ) / nudge
            unit, weight = self.unit[rows], self.weight[rows]
            descent = descent - (family.scale**2 / 2 * found.spread)[unit] * third
            accumulate(self.matrix.T, rows, unit, weight, eta, loss, descent, curvature, blocks)
        return blocks

    @cached_property
    def _statistics(self) -> tuple[Floats, Sample | None]:
        """All that a Gaussian needs: plain blocks, and a row of means for each tree."""
        blocks = self.origin_blocks
        if self.tree is None:
            return blocks, None
        is_first = np.diff(self.tree, prepend=-1) != 0
        tree = np.cumsum(is_first) - 1
        precision = self.weight if self.exposure is None else self.weight * self.exposure
        size = sums_by(tree, precision)
        shares = precision / np.maximum(size, 1e-300)[tree]
        average = sparse.csr_matrix((shares, (tree, np.arange(len(tree)))))
        matrix = np.asfortranarray(np.column_stack([average @ each for each in self.matrix.T]))
        unit = self.unit[is_first]
        return blocks, Sample(self.family, matrix, average @ self.y, None, size, unit, self.copies)
