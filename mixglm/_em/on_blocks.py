"""EM on each unit's quadratic block: an iteration costs nothing per row."""

from dataclasses import replace

import numpy as np
from numba import njit

from mixglm._data.blocks import descents, drift, evaluate, monomials
from mixglm._data.component import NEGLIGIBLE
from mixglm._em.state import MIN_WEIGHT, Mixture, Problem, unit_log_densities
from mixglm._solvers.active_set import solve_block
from mixglm._typing import Floats


class BlockEM:
    """EM on blocks of shape (1 or K, units, size): shared by the components, or one set each.

    It is exact for the Gaussian. For other families it holds near the points of expansion, so a
    ``radius`` can limit how far a run moves each component's eta, as a root mean square. Blocks
    that were made under each component's own scale come with ``keeps_scale``.
    """

    def __init__(
        self, problem: Problem, blocks: Floats, radius: float = np.inf, keeps_scale: bool = False
    ) -> None:
        self._fits_scale = problem.sample.family.has_scale and not keeps_scale
        self.problem = problem
        self.blocks = blocks
        self._radius = radius
        self._votes = problem.votes

    def local(self, mixture: Mixture) -> "BlockEM":
        return self

    def run(self, start: Mixture, max_iter: int, tol: float) -> Mixture:
        problem, sample = self.problem, self.problem.sample
        coef, scale, weights = start.coef.copy(), start.scale.copy(), start.weights.copy()
        membership, radii = start.membership.copy(), np.full(len(coef), self._radius)
        if sample.family.link == "identity":
            radii *= np.inf if sample.family.is_quadratic else scale / sample.mean_exposure**0.5
        log_likelihood, n_iter, converged = _iterate(
            self.blocks,
            sample.unit_rows,
            sample.copies,
            self._votes,
            np.empty((0, 0)) if start.log_prior is None else start.log_prior,
            problem.min_scale if self._fits_scale else 0.0,
            start.thresholds,
            problem.newton.signs,
            radii,
            coef,
            scale,
            weights,
            membership,
            max_iter,
            tol,
        )
        fit = replace(start, coef=coef, scale=scale, weights=weights, membership=membership)
        total = log_likelihood + sample.constant
        return replace(fit, log_likelihood=total, n_iter=n_iter, converged=converged)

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


@njit(cache=True, nogil=True)
def _iterate(
    blocks: Floats,
    unit_rows: Floats,
    copies: Floats,
    votes: Floats,
    log_prior: Floats,
    min_scale: float,
    thresholds: Floats,
    signs: Floats,
    radii: Floats,
    coef: Floats,
    scale: Floats,
    weights: Floats,
    membership: Floats,
    max_iter: int,
    tol: float,
) -> tuple[float, int, bool]:
    """Update coef, scale, weights and membership in place; a min_scale of 0 keeps the scale."""
    previous = log_likelihood = -np.inf
    origin = coef.copy()
    for iteration in range(max_iter):
        penalty, is_held = 0.0, False
        for k in range(len(coef)):
            own, radius = blocks[k % len(blocks)], radii[k]
            block, size, share = _pool(own, membership[k], unit_rows, copies, votes)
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
            for unit, loss in enumerate(evaluate(own, coef[k])):
                if len(log_prior):
                    log_weight = log_prior[k, unit]
                membership[k, unit] = log_weight - loss * precision - unit_rows[unit] * log_scale
            for j in range(coef.shape[1]):
                if coef[k, j] != 0:
                    penalty += thresholds[k, j] * abs(coef[k, j]) * precision
        log_likelihood = _normalise(membership, copies)
        if abs(log_likelihood - penalty - previous) < tol + 1e-14 * abs(log_likelihood):
            return log_likelihood, iteration + 1, not is_held
        previous = log_likelihood - penalty
    return log_likelihood, max_iter, False


@njit(cache=True, nogil=True, fastmath=True)
def _pool(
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


@njit(cache=True, nogil=True, error_model="numpy")  # a start that overflows must lose, not raise
def _normalise(joint: Floats, copies: Floats) -> float:
    """Turn log joint densities into posteriors, in place, and return the log-likelihood."""
    log_likelihood = 0.0
    for unit in range(joint.shape[1]):
        largest, total = -np.inf, 0.0
        for k in range(len(joint)):
            largest = max(largest, joint[k, unit])
        for k in range(len(joint)):
            gap = joint[k, unit] - largest
            joint[k, unit] = 1.0 if gap == 0 else np.exp(gap) if gap > -37 else 0.0
            total += joint[k, unit]
        for k in range(len(joint)):
            joint[k, unit] /= total
        log_likelihood += copies[unit] * (largest + np.log(total))
    return log_likelihood
