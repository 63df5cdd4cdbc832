"""EM on each unit's quadratic block: an iteration costs nothing per row."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mixglm._data.blocks import descents, drift, evaluate, monomials
from mixglm._data.component import NEGLIGIBLE
from mixglm._em.state import MIN_WEIGHT, Mixture, Problem, unit_log_densities
from mixglm._families.elementary import exp, log1p
from mixglm._solvers.active_set import solve_block
from mixglm._typing import Floats
from mixglm.compiling import compiled

_NO_PRIOR = np.empty((0, 0))
_LONGEST_JUMP = 30.0
_VANISHED = -37.0  # the log of a ratio of posteriors that a sum cannot show


class Progress(NamedTuple):
    """Where some steps led, the penalised log-likelihood there, and whether a radius held them."""

    mixture: Mixture
    objective: float
    is_held: bool


class BlockEM:
    """EM on blocks of shape (1 or K, units, size): shared by the components, or one set each.

    It is exact for the Gaussian. For other families it holds near the points of expansion, so a
    ``radius`` can limit how far a run moves each component's eta, as a root mean square. Blocks
    that were made under each component's own scale come with ``keeps_scale``.
    """

    _PLAIN_ITER = 16  # most runs end within so many steps, and gain nothing from extrapolation

    def __init__(
        self, problem: Problem, blocks: Floats, radius: float = np.inf, keeps_scale: bool = False
    ) -> None:
        self._fits_scale = problem.sample.family.has_scale and not keeps_scale
        self.problem = problem
        self.blocks = blocks
        self._radius = np.inf if problem.sample.family.is_quadratic else radius
        self._votes = problem.votes

    def local(self, mixture: Mixture) -> "BlockEM":
        return self

    def screen(self, start: Mixture, max_iter: int, tol: float, bar: float) -> Mixture:
        """Take a few steps; give up once the rest, at the last one's pace, would miss the bar.

        A longer screen is for starts that gather pace late, so it is never given up.
        """
        if max_iter >= self._PLAIN_ITER:
            return self.run(start, max_iter, tol)
        return self._steps(start, start, max_iter, tol, bar).mixture

    def run(self, start: Mixture, max_iter: int, tol: float) -> Mixture:
        """Run EM from a start's posteriors, extrapolating them once it has slowed down."""
        now = self._steps(start, start, min(max_iter, self._PLAIN_ITER), tol)
        n_iter = now.mixture.n_iter
        while not now.mixture.converged and n_iter < max_iter:
            path = [now.mixture.membership]
            for _ in range(2):
                if not now.mixture.converged and n_iter < max_iter:
                    now = self._steps(now.mixture, start, min(2, max_iter - n_iter), tol)
                    n_iter += now.mixture.n_iter
                    path.append(now.mixture.membership)
            if not now.mixture.converged and n_iter + 2 <= max_iter:
                jump = replace(now.mixture, membership=_extrapolate(*path))
                landing, n_iter = self._steps(jump, start, 2, tol), n_iter + 2
                now = landing if landing.objective > now.objective else now
        return now.mixture.finished(n_iter, now.mixture.converged and not now.is_held)

    def _steps(
        self, start: Mixture, origin: Mixture, max_iter: int, tol: float, bar: float = -np.inf
    ) -> Progress:
        """Take plain steps, within the radius about origin."""
        problem, sample = self.problem, self.problem.sample
        coef, scale, weights = start.coef.copy(), start.scale.copy(), start.weights.copy()
        membership = start.membership.copy()
        log_likelihood, penalty, n_iter, converged, is_held = _iterate(
            self.blocks,
            sample.unit_rows,
            sample.copies,
            self._votes,
            _NO_PRIOR if start.log_prior is None else np.ascontiguousarray(start.log_prior),
            problem.min_scale if self._fits_scale else 0.0,
            start.thresholds,
            problem.newton.signs,
            origin.coef,
            self._radii(origin),
            coef,
            scale,
            weights,
            membership,
            max_iter,
            tol,
            bar - sample.constant,
        )
        total = log_likelihood + sample.constant
        fit = Mixture(
            *(coef, scale, start.shape, weights, membership, start.thresholds),
            *(total, n_iter, converged, start.log_prior, start.trait_coef, start.trait_cost),
        )
        return Progress(fit, total - penalty - start.trait_cost, is_held)

    def _radii(self, origin: Mixture) -> Floats:
        sample = self.problem.sample
        if sample.family.link == "identity" and not sample.family.is_quadratic:
            return self._radius * origin.scale / sample.mean_exposure**0.5
        return np.array([self._radius] * len(origin.scale))

    resume = run

    def log_densities(self, mixture: Mixture) -> Floats:
        losses = np.array([evaluate(self.blocks[0], coef) for coef in mixture.coef])
        return unit_log_densities(self.problem.sample, losses, mixture.scale)

    def scores(self, coef: Floats, scale: float) -> Floats:
        """Return each unit's log-likelihood gradient, then its standardised score for the scale."""
        sample = self.problem.sample
        scores = descents(self.blocks[0], coef) / scale
        if not sample.family.has_scale:
            return scores
        spread = 2 * evaluate(self.blocks[0], coef) / scale**2 - sample.unit_rows
        return np.column_stack([scores, spread / np.sqrt(2)])


def _extrapolate(origin: Floats, first: Floats, second: Floats) -> Floats:
    """Return where three successive posteriors lead, by SQUAREM (Varadhan and Roland 2008)."""
    move = first - origin
    bend = second - first - move
    length = np.sqrt(np.sum(move**2) / max(np.sum(bend**2), 1e-100)).clip(1, _LONGEST_JUMP)
    # A posterior may fall far, but not to zero, from which it could never rise again.
    jump = np.maximum(origin + 2 * length * move + length**2 * bend, second / 100)
    return jump / jump.sum(axis=0)


@compiled
def _iterate(
    blocks: Floats,
    unit_rows: Floats,
    copies: Floats,
    votes: Floats,
    log_prior: Floats,
    min_scale: float,
    thresholds: Floats,
    signs: Floats,
    origin: Floats,
    radii: Floats,
    coef: Floats,
    scale: Floats,
    weights: Floats,
    membership: Floats,
    max_iter: int,
    tol: float,
    bar: float,
) -> tuple[float, float, int, bool, bool]:
    """Update coef, scale, weights and membership in place; a min_scale of 0 keeps the scale.

    The M-step is eqs 13 to 15 of Mortier et al. (2015). Returns the log-likelihood, the penalty,
    the steps taken, whether they converged, and whether a radius held the last one back.
    """
    previous = log_likelihood = -np.inf
    penalty, is_held = 0.0, False
    for iteration in range(max_iter):
        penalty, is_held = 0.0, False
        for k in range(len(coef)):
            own, radius = blocks[k % len(blocks)], radii[k]
            block, size, share = pool(own, membership[k], unit_rows, copies, votes)
            weights[k] = max(share, MIN_WEIGHT)
            if size > 0:
                solution = solve_block(block, thresholds[k], signs, 0.0, coef[k])
                distance = drift(block, origin[k], solution) if radius < np.inf else 0.0
                is_held = is_held or distance > radius
                back = 1 - radius / distance if distance > radius else 0.0
                for j in range(len(solution)):
                    coef[k, j] = solution[j] + back * (origin[k, j] - solution[j])
                if min_scale > 0:
                    loss = 0.0
                    for at, term in enumerate(monomials(coef[k])):
                        loss += block[at] * term
                    scale[k] = np.sqrt(max(2 * loss / size, min_scale**2))
            precision, log_scale, log_weight = scale[k] ** -2, np.log(scale[k]), np.log(weights[k])
            losses, joint = evaluate(own, coef[k]), membership[k]
            for unit in range(len(losses)):
                joint[unit] = -losses[unit] * precision - unit_rows[unit] * log_scale
            for unit in range(len(losses)):
                joint[unit] += log_prior[k, unit] if len(log_prior) else log_weight
            for j in range(coef.shape[1]):
                if coef[k, j] != 0:
                    penalty += thresholds[k, j] * abs(coef[k, j]) * precision
        log_likelihood = _normalise(membership, copies)
        if abs(log_likelihood - penalty - previous) < tol + 1e-14 * abs(log_likelihood):
            return log_likelihood, penalty, iteration + 1, True, is_held
        hope = (log_likelihood - penalty - previous) * (max_iter - iteration - 1)
        if log_likelihood + hope < bar:
            return log_likelihood, penalty, iteration + 1, False, is_held
        previous = log_likelihood - penalty
    return log_likelihood, penalty, max_iter, False, is_held


@compiled(fastmath=True)
def pool(
    blocks: Floats, membership: Floats, unit_rows: Floats, copies: Floats, votes: Floats
) -> tuple[Floats, float, float]:
    """Return a component's block, its number of rows and its mixing weight."""
    block = np.zeros(blocks.shape[1])
    size = share = 0.0
    for unit in range(len(blocks)):
        if membership[unit] > NEGLIGIBLE:
            weight = membership[unit] * copies[unit]
            size += weight * unit_rows[unit]
            share += membership[unit] * votes[unit]
            for at in range(len(block)):
                block[at] += weight * blocks[unit, at]
    return block, size, share


@compiled(error_model="numpy")  # a start that overflows must lose, not raise
def _normalise(joint: Floats, copies: Floats) -> float:
    """Turn log joint densities into posteriors, in place, and return the log-likelihood."""
    # Each loop does one thing, so that it vectorises.
    n_components, n_units = joint.shape
    largest, total = joint[0].copy(), np.zeros(n_units)
    for k in range(1, n_components):
        own = joint[k]
        for unit in range(n_units):
            largest[unit] = own[unit] if own[unit] > largest[unit] else largest[unit]
    for k in range(n_components):
        own = joint[k]
        for unit in range(n_units):
            own[unit] -= largest[unit]
        for unit in range(n_units):
            counts = own[unit] > _VANISHED
            ratio = exp(own[unit] if counts else _VANISHED)
            own[unit] = ratio if counts else 0.0
        for unit in range(n_units):
            total[unit] += own[unit]
    for unit in range(n_units):
        largest[unit] += log1p(total[unit] - 1)
    for unit in range(n_units):
        total[unit] = 1 / total[unit]
    for k in range(n_components):
        own = joint[k]
        for unit in range(n_units):
            own[unit] *= total[unit]
    log_likelihood = 0.0
    for unit in range(n_units):
        log_likelihood += copies[unit] * (largest[unit] if total[unit] <= 1 else np.nan)
    return log_likelihood
