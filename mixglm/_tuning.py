"""The lasso penalty of one component: its weights and its strength."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from mixglm._data.component import Component, Folds
from mixglm._em.state import Problem
from mixglm._solvers.quadratic import Quadratic
from mixglm._typing import Floats, Mask

_GRID_RATIO = 1.3
_MAX_GRID = 120
_STRETCH = 12  # strengths solved at once, before asking whether a stronger one can still win
_WEAKEST = 0.05  # log-likelihood that the weakest penalty takes for each coefficient
_MAX_DRIFT = 0.25  # change of eta beyond which the loss is expanded afresh
_ROWS_PER_TERM = 3  # with fewer, the unpenalised fit is mostly noise


@dataclass(frozen=True)
class Tuned:
    """A component's penalty, the fit that it gives, and the fit behind its weights."""

    alpha: float
    thresholds: Floats
    coef: Floats
    pilot: Floats


@dataclass(frozen=True)
class Lasso:
    """A lasso on the terms in ``penalised``, with ``rule`` "bic", "cv", "cv_1se" or a number.

    With ``is_adaptive`` it is the penalty of Mortier et al. (2015, eq. 11).
    """

    is_adaptive: bool
    rule: str | float
    penalised: Mask
    folds: Folds | None = None
    dispersion: float = 1.0

    def factors(self, pilot: Floats) -> Floats:
        """Return each term's weight in the penalty, given the unpenalised fit."""
        factors = self.penalised.astype(float)
        if self.is_adaptive:
            with np.errstate(divide="ignore", over="ignore"):
                factors[self.penalised] = 1 / np.abs(pilot[self.penalised])
        return factors

    def tune(
        self, problem: Problem, membership: Floats, start: Floats, zeros: Mask, alpha: float | None
    ) -> Tuned:
        """Return the penalty for the component with these posteriors; alpha overrides the rule."""
        if alpha is None and not isinstance(self.rule, str):
            alpha = self.rule
        component = Component(problem.sample, membership, self.folds if alpha is None else None)
        if not component.size:
            flat = np.where(self.penalised, 0.0, start)
            return Tuned(alpha or 0.0, np.where(self.penalised | zeros, np.inf, 0.0), flat, start)

        pilot, local = _pilot(problem, component, start, zeros)
        factors = np.where(zeros, np.inf, self.factors(pilot))
        if alpha is None:
            strength, coef = self._choose(problem, local, pilot, factors)
            return Tuned(strength / component.size, thresholds_of(strength, factors), coef, pilot)
        thresholds = thresholds_of(alpha * component.size, factors)
        coef = local.solve(thresholds)  # EM goes on from here, so near the pilot this will do
        if local.drift(coef[None]) > _MAX_DRIFT * problem.sample.eta_unit:
            coef, _ = problem.newton.minimise(component, pilot, thresholds)
        return Tuned(alpha, thresholds, coef, pilot)

    def _choose(
        self, problem: Problem, local: Quadratic, pilot: Floats, factors: Floats
    ) -> tuple[float, Floats]:
        """Walk from weak to strong penalties until the fit alone is worse than the best score."""
        component = local.component
        pending = _grid(problem, local, pilot, factors)
        path: list[Floats] = []
        strengths, scores, margins = [], [], []
        reach = _STRETCH
        while len(pending):
            stretch = pending[:reach]
            coefs = local.path(stretch, factors)
            if not problem.sample.family.is_quadratic:
                is_near = local.drift(coefs) < _MAX_DRIFT * problem.sample.eta_unit
                trusted = np.logical_and.accumulate(is_near).sum()
                if trusted == 0:
                    start, thresholds = (path or [pilot])[-1], stretch[0] * factors
                    coefs[0], local = problem.newton.minimise(component, start, thresholds)
                stretch, coefs = stretch[: max(trusted, 1)], coefs[: max(trusted, 1)]
            # Solutions past the trusted ones are thrown away, which is dear on a wide design.
            pending, reach = pending[len(stretch) :], min(2 * len(stretch), _STRETCH)
            if self.rule == "bic":
                fit, score = self._bic(problem, local, coefs)
                margin = np.zeros_like(score)
            else:
                fit, (score, error) = local.losses(coefs), _held_out(local, stretch, factors)
                margin = error * (self.rule == "cv_1se")
            strengths += list(stretch)
            path += list(coefs)
            scores += list(score)
            margins += list(margin)
            best = int(np.argmin(scores))
            bar = scores[best] + margins[best] + 1e-10 * abs(scores[best])
            if fit[-1] > bar or not coefs[-1, self.penalised].any():
                break
        chosen = np.flatnonzero(np.array(scores) <= bar)[-1]
        return float(strengths[chosen]), path[chosen]

    def _bic(self, problem: Problem, local: Quadratic, coefs: Floats) -> tuple[Floats, Floats]:
        """Return the deviance, and the component's share of the mixture's BIC."""
        size, losses = local.component.size, local.losses(coefs)
        scale = problem.scale(losses, size)
        deviance = 2 * (losses / scale**2 + size * np.log(scale)) / self.dispersion
        n_slopes = np.count_nonzero(coefs[:, self.penalised], axis=1)
        bic = deviance + np.log(max(problem.sample.n_rows, 2)) * n_slopes
        return deviance, np.where(
            n_slopes > size / 2, np.inf, bic
        )  # a near-exact fit proves nothing


def _pilot(
    problem: Problem, component: Component, start: Floats, zeros: Mask
) -> tuple[Floats, Quadratic]:
    """Return the unpenalised fit, or a ridge fit where there are too few rows for it."""
    ridge, n_terms = 0.0, len(start)
    if n_terms > 10 and component.size < _ROWS_PER_TERM * n_terms:
        _, _, _, curvature = problem.sample.expansion(component.flat(), component.rows)
        ridge = n_terms * float(np.average(curvature, weights=component.weight))
    return problem.newton.minimise(component, start, np.where(zeros, np.inf, 0.0), ridge=ridge)


def thresholds_of(strength: float, factors: Floats) -> Floats:
    return strength * factors if strength > 0 else np.where(np.isinf(factors), np.inf, 0.0)


def _grid(problem: Problem, local: Quadratic, pilot: Floats, factors: Floats) -> Floats:
    free = (factors > 0) & np.isfinite(factors) & (pilot != 0)
    if not free.any():
        return np.full(1, 1e-12)
    variance = problem.scale(local.losses(pilot[None])[0], local.component.size) ** 2
    return rising_strengths(np.mean(factors[free] * np.abs(pilot[free])) / variance)


def rising_strengths(cost: Any) -> Floats:
    """Return strengths from one that changes little to far beyond any that is needed.

    ``cost`` is the log-likelihood that a strength of 1 takes for an average coefficient.
    """
    return _WEAKEST / cost * _GRID_RATIO ** np.arange(_MAX_GRID)


def _held_out(local: Quadratic, strengths: Floats, factors: Floats) -> tuple[Floats, Floats]:
    def losses(fold: int, kept: float) -> Floats:
        return local.losses(local.path(strengths * kept, factors, without=fold), fold)

    return summed_over_folds(local.component.fold_sizes, losses)


def summed_over_folds(sizes: Floats, loss_of: Callable[[int, float], Any]) -> tuple[Floats, Floats]:
    """Return the loss summed over held-out folds, and its standard error.

    ``loss_of`` is given a fold, and the share of the rows that is left to fit to.
    """
    shares = sizes / sizes.sum()
    used = np.flatnonzero(shares > 0)
    losses = np.array([loss_of(f, max(1 - shares[f], 1e-6)) for f in used.tolist()]).T
    total = losses.sum(axis=-1)
    variance = (losses / shares[used] - total[..., None]) ** 2 @ shares[used]
    return total, np.sqrt(variance / max(len(used) - 1, 1))
