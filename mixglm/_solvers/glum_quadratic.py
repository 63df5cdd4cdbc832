"""The quadratic solved by glum as weighted least squares, for wide or sparse designs."""

import numpy as np
from glum import GeneralizedLinearRegressor
from scipy import sparse

from mixglm._data.component import Component
from mixglm._solvers.active_set import ABSOLUTE_RIDGE, RELATIVE_RIDGE
from mixglm._solvers.quadratic import Quadratic
from mixglm._typing import Floats

_MIN_CURVATURE = 1e-12  # keeps the working response finite where a row is fitted exactly


class GlumQuadratic(Quadratic):
    """Keeps the rows. Handing glum the working response serves families that it does not have."""

    def __init__(self, component: Component, anchor: Floats, signs: Floats) -> None:
        super().__init__(component, anchor, signs)
        eta, loss, descent, curvature = component.sample.expansion(anchor, component.rows)
        self._matrix = component.sample.matrix[component.rows]
        curvature = np.maximum(curvature, _MIN_CURVATURE)
        self._working = eta + descent / curvature
        self._loss, self._descent = component.weight * loss, component.weight * descent
        self._bend = component.weight * curvature
        self._curvature = float(self._bend.sum())

    def solve(self, thresholds: Floats, ridge: float = 0.0) -> Floats:
        ridge += ABSOLUTE_RIDGE + 2 * RELATIVE_RIDGE * self._curvature
        return self._fit(np.ones(1), thresholds, ridge, slice(None))[0]

    def path(self, strengths: Floats, factors: Floats, without: int | None = None) -> Floats:
        rows = slice(None) if without is None else np.flatnonzero(self.component.fold != without)
        return self._fit(strengths, factors, 0.0, rows)

    def losses(self, coefs: Floats, fold: int | None = None) -> Floats:
        rows = slice(None) if fold is None else np.flatnonzero(self.component.fold == fold)
        moves = self._matrix[rows] @ (coefs - self.anchor).T
        first_order = self._loss[rows].sum() - self._descent[rows] @ moves
        return first_order + 0.5 * self._bend[rows] @ moves**2

    def drift(self, coefs: Floats) -> Floats:
        return np.sqrt(self._bend @ (self._matrix @ (coefs - self.anchor).T) ** 2 / self._curvature)

    def _fit(
        self, strengths: Floats, factors: Floats, ridge: float, rows: slice | np.ndarray
    ) -> Floats:
        path = np.zeros((len(strengths), len(self.anchor)))
        bend, working = self._bend[rows], self._working[rows]
        if not len(bend):
            return path
        level = np.average(working, weights=bend)
        spread = np.sqrt(np.average((working - level) ** 2, weights=bend))
        terms = np.flatnonzero(np.isfinite(factors))[1:]
        if not len(terms) or np.ptp(working) == 0:
            path[:, 0] = level
            return path

        # glum minimises a weighted mean, and its tolerances are absolute: hence the rescaling.
        matrix = self._matrix[rows][:, terms]
        signs, total = self.signs[terms], bend.sum()
        is_smooth = not signs.any() and not factors[terms].any()
        start = np.r_[self.anchor[0] - level, self.anchor[terms]] / spread
        start[1:][start[1:] * signs < 0] = 0
        model = GeneralizedLinearRegressor(
            family="normal",
            alpha_search=True,
            alpha=list(2 * strengths / total),
            l1_ratio=0.0 if is_smooth else 0.5,
            P1=factors[terms] / spread,
            P2=np.full(len(terms), ridge / 2 if is_smooth else ridge),
            lower_bounds=np.where(signs > 0, 0, -np.inf) if signs.any() else None,
            upper_bounds=np.where(signs < 0, 0, np.inf) if signs.any() else None,
            solver="irls-ls" if is_smooth else "irls-cd",
            start_params=start if len(terms) > 1 else None,  # glum cannot warm-start one column
            gradient_tol=1e-7,
        ).fit(
            matrix.tocsc() if sparse.issparse(matrix) else matrix,
            (working - level) / spread,
            sample_weight=bend,
        )
        path[:, 0] = level + spread * np.ravel(model.intercept_path_)
        path[:, terms] = spread * model.coef_path_
        return path
