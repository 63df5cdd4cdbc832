"""EM on blocks for components that cannot be fitted one by one, or whose priors follow traits.

Its steps are written in NumPy, so that a fit without these options has nothing more to compile.
"""

from dataclasses import replace

import numpy as np

from mixglm._data.blocks import drift, evaluate, monomials
from mixglm._em.on_blocks import BlockEM, Progress, pool
from mixglm._em.state import MIN_WEIGHT, Mixture, Problem, posteriors, unit_log_densities
from mixglm._solvers.shared import solve_shared
from mixglm._typing import Floats


def block_em(
    problem: Problem, blocks: Floats, radius: float = np.inf, keeps_scale: bool = False
) -> BlockEM:
    is_joint = problem.traits is not None or problem.shared is not None or problem.equal_scales
    return (JointEM if is_joint else BlockEM)(problem, blocks, radius, keeps_scale)


class JointEM(BlockEM):
    """Adds shared coefficients, equal scales and traits to the M-step."""

    _PLAIN_ITER = 6

    def _steps(
        self, start: Mixture, origin: Mixture, max_iter: int, tol: float, bar: float = -np.inf
    ) -> Progress:
        is_tied = self.problem.shared is not None or self.problem.equal_scales
        previous, mixture = -np.inf, start
        for n_iter in range(1, max_iter + 1):
            mixture = self.problem.with_better_priors(mixture)
            if is_tied:
                mixture, objective, is_held = self._tied_step(mixture, origin)
            else:
                mixture, objective, is_held = super()._steps(mixture, origin, 1, tol)
            if abs(objective - previous) < tol + 1e-14 * abs(objective):
                return Progress(mixture.finished(n_iter, True), objective, is_held)
            previous = objective
        return Progress(mixture.finished(max_iter, False), objective, is_held)

    def _tied_step(self, mixture: Mixture, origin: Mixture) -> Progress:
        problem, sample, scale = self.problem, self.problem.sample, mixture.scale
        own = [self.blocks[k % len(self.blocks)] for k in range(mixture.n_components)]
        sums = (
            pool(each, membership, sample.unit_rows, sample.copies, self._votes)
            for each, membership in zip(own, mixture.membership, strict=True)
        )
        blocks, sizes, shares = map(np.array, zip(*sums, strict=True))
        shared = np.zeros(sample.n_terms, bool) if problem.shared is None else problem.shared
        limits = (mixture.thresholds, problem.newton.signs, shared)
        coef = solve_shared(blocks, scale, *limits, mixture.coef)
        # All the components are held back alike, so that what they share stays equal.
        excess = np.max(list(map(drift, blocks, origin.coef, coef)) / self._radii(origin))
        if excess > 1:
            coef = origin.coef + (coef - origin.coef) / excess
        if self._fits_scale:
            losses = np.sum(blocks * list(map(monomials, coef)), axis=1)
            scale = problem.best_scales(losses, sizes, scale)

        mixture = replace(mixture, coef=coef, scale=scale, weights=np.maximum(shares, MIN_WEIGHT))
        log_densities = unit_log_densities(sample, np.array(list(map(evaluate, own, coef))), scale)
        membership, by_unit = posteriors(log_densities, mixture.log_weights)
        total = float(np.sum(by_unit * sample.copies)) + sample.constant
        mixture = replace(mixture, membership=membership, log_likelihood=total)
        return Progress(mixture, mixture.objective, bool(excess > 1))
