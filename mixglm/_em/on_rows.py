"""EM on the exact likelihood, with two ways to cut its number of passes over the rows."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mixglm._data.blocks import block_size, evaluate
from mixglm._data.component import NEGLIGIBLE, Component
from mixglm._em.joint import block_em
from mixglm._em.on_blocks import BlockEM
from mixglm._em.shapes import fit_common_scale, fit_shape
from mixglm._em.state import (
    COARSE_TOL,
    MIN_WEIGHT,
    Mixture,
    Problem,
    posteriors,
    unit_log_densities,
)
from mixglm._solvers.shared import minimise_shared
from mixglm._typing import Floats, Mask


class RowEM(ABC):
    """Plain EM steps, and the loop that repeats a subclass's longer stride."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.sample = problem.sample

    def run(self, start: Mixture, max_iter: int, tol: float) -> Mixture:
        """Run EM from a start's posteriors, whose coefficients may be poor."""
        return self._converge(self._step(start, is_first=True), max_iter, tol)

    def resume(self, start: Mixture, max_iter: int, tol: float) -> Mixture:
        """Run EM from parameters that were fitted to the exact likelihood."""
        within = start.membership > 0 if tol >= COARSE_TOL else None
        return self._converge(self.evaluate(start, within), max_iter, tol)

    def _converge(self, mixture: Mixture, max_iter: int, tol: float) -> Mixture:
        strides = self._strides(mixture, tol)
        for n_iter in range(1, max_iter + 1):
            before, mixture = mixture.objective, next(strides)
            gain, rounding = mixture.objective - before, 1e-13 * abs(before)
            if mixture.converged or -tol - self.sample.noise - rounding < gain < tol + rounding:
                return mixture.finished(n_iter, True)
        return mixture.finished(max_iter, False)

    @abstractmethod
    def _strides(self, mixture: Mixture, tol: float) -> Iterator[Mixture]:
        """Yield ever better mixtures, marked converged if they are known to be."""

    def evaluate(self, mixture: Mixture, within: Mask | None = None) -> Mixture:
        """Return the mixture with the exact posteriors and likelihood of its parameters.

        Pairs of a component and a unit that are not ``within`` are taken to be impossible.
        """
        losses = np.empty((mixture.n_components, self.sample.n_units))
        for k, coef in enumerate(mixture.coef):
            view = mixture.view(self.sample, k)
            if within is None or within[k].all():
                losses[k] = view.unit_losses(coef)
            else:
                losses[k] = np.where(within[k], view.unit_losses(coef, within[k]), np.inf)
        return self._with_losses(mixture, losses)

    def _with_losses(self, mixture: Mixture, losses: Floats) -> Mixture:
        log_densities = unit_log_densities(self.sample, losses, mixture.scale)
        membership, by_unit = posteriors(log_densities, mixture.log_weights)
        total = float(np.sum(by_unit * self.sample.copies)) + self.sample.constant
        return replace(mixture, membership=membership, log_likelihood=total, converged=False)

    def _step(self, mixture: Mixture, is_first: bool = False) -> Mixture:
        """Make one M-step and one E-step. A first step may be handed poor coefficients."""
        mixture, family = self.problem.with_better_priors(mixture), self.sample.family
        max_steps, scale = 8 if is_first else 1, mixture.scale
        fit = self._fit_apart if self.problem.shared is None else self._fit_together
        coef, losses = fit(mixture, max_steps)
        if family.has_scale and not self.sample.is_shaped:
            counted = mixture.membership * (mixture.membership > NEGLIGIBLE)
            sizes = np.einsum("ku,u->k", counted, self.sample.unit_sizes)
            scale = self.problem.best_scales(losses, sizes, scale)
        weights = np.maximum(np.sum(mixture.membership * self.problem.votes, axis=1), MIN_WEIGHT)
        mixture = replace(mixture, coef=coef, scale=scale, weights=weights)
        return self.evaluate(self._reshape(mixture, max_steps))

    def _fit_apart(self, mixture: Mixture, max_steps: int) -> tuple[Floats, Floats]:
        """Return better coefficients, and their losses as far as those are quadratic."""
        coef, losses = mixture.coef.copy(), np.zeros(mixture.n_components)
        for k, membership in enumerate(mixture.membership):
            component = Component(mixture.view(self.sample, k), membership)
            if not component.size:
                continue
            thresholds, is_first = mixture.thresholds[k], max_steps > 1
            coef[k], local = self.problem.newton.minimise(
                component, coef[k], thresholds, max_steps=max_steps, tol=1.0, may_be_poor=is_first
            )
            losses[k] = local.losses(coef[k : k + 1])[0]
        return coef, losses

    def _fit_together(self, mixture: Mixture, max_steps: int) -> tuple[Floats, Floats]:
        components = self.problem.components(mixture)
        signs, shared = self.problem.newton.signs, np.asarray(self.problem.shared)
        coef = minimise_shared(
            components, mixture.coef, mixture.thresholds, signs, shared, max_steps
        )
        return coef, np.array([each.loss(own) for each, own in zip(components, coef, strict=True)])

    def _reshape(self, mixture: Mixture, max_steps: int) -> Mixture:
        if not self.sample.is_shaped:
            return mixture
        scale, shape, coef = mixture.scale.copy(), mixture.shape.copy(), mixture.coef.copy()
        limits, is_equal = (self.problem.min_scale, max_steps), self.problem.equal_scales
        if is_equal and self.sample.ties_shapes:
            return fit_common_scale(self.sample, mixture, *limits)
        for k, component in enumerate(zip(mixture.coef, mixture.membership, strict=True)):
            view = mixture.view(self.sample, k)
            scale[k], shape[k], shift = fit_shape(view, *component, *limits, keeps_scale=is_equal)
            coef[k, 0] += shift
        mixture = replace(mixture, coef=coef, scale=scale, shape=shape)
        return fit_common_scale(self.sample, mixture, *limits) if is_equal else mixture


class ExpandingEM(RowEM):
    """Expands each unit about each component it may belong to, and runs EM on those blocks.

    The blocks are exact to second order, so a few passes over the rows reach the optimum.
    """

    _INNER_ITER = 40
    _OUT_OF_REACH = 1e-20  # a posterior that is not looked at again until the next start
    _RADIUS = 1.0  # the most that a stride may move eta; it shrinks where the blocks mislead

    def local(self, mixture: Mixture) -> BlockEM:
        """Return an approximate EM, with each unit expanded near its likeliest component."""
        home = mixture.membership.argmax(axis=0)
        blocks = np.zeros((self.sample.n_units, block_size(self.sample.n_terms)))
        for k, coef in enumerate(mixture.coef):
            blocks += mixture.view(self.sample, k).search_blocks(coef, home == k)
        return block_em(self.problem, blocks[None])

    def resume(self, start: Mixture, max_iter: int, tol: float) -> Mixture:
        """Run EM from parameters near those that its posteriors came from."""
        return self._converge(replace(start, log_likelihood=-np.inf), max_iter, tol)

    def _strides(self, mixture: Mixture, tol: float) -> Iterator[Mixture]:
        radius = self._RADIUS
        while True:
            blocks, within = self._expand(mixture), mixture.membership > self._OUT_OF_REACH
            if mixture.log_likelihood == -np.inf:  # the blocks hold it, which spares a pass
                losses = np.array(list(map(evaluate, blocks, mixture.coef)))
                mixture, within = self._with_losses(mixture, losses), within | (tol < COARSE_TOL)
            for _ in range(3):
                near = block_em(self.problem, blocks, radius, keeps_scale=True)
                leap = near.run(mixture, self._INNER_ITER, tol / 20)
                exact = self.evaluate(self._reshape(leap, 1), within)
                reached = exact.log_likelihood - leap.penalty  # a new scale also rescales it
                if leap.converged and abs(reached - leap.objective) < tol:
                    yield replace(exact, converged=True)  # the blocks held up to their optimum
                if reached > mixture.objective - tol / 2 - self.sample.noise:
                    mixture, radius = exact, min(1.5 * radius, self._RADIUS)
                    break
                radius /= 3
            else:
                mixture, radius = self._step(mixture), self._RADIUS / 9
            del blocks, near
            yield mixture

    def _expand(self, mixture: Mixture) -> Floats:
        blocks = np.empty((*mixture.membership.shape, block_size(self.sample.n_terms)))
        for k, near in enumerate(mixture.membership > NEGLIGIBLE):
            blocks[k] = mixture.view(self.sample, k).unit_blocks(mixture.coef[k], near)
            # The others are out of reach until the next exact E-step.
            blocks[k, ~near, 0] = 1e30 * mixture.scale[k] ** 2
        return blocks


class ExtrapolatingEM(RowEM):
    """SQUAREM (Varadhan and Roland 2008), for samples whose blocks would not fit in memory."""

    def _strides(self, mixture: Mixture, tol: float) -> Iterator[Mixture]:
        while True:
            yield (mixture := self._stride(mixture, tol))

    def _stride(self, mixture: Mixture, tol: float) -> Mixture:
        once = self._step(mixture)
        if abs(once.objective - mixture.objective) < tol:
            return once
        twice = self._step(once)
        origin, first, second = _flatten(mixture), _flatten(once), _flatten(twice)
        move, bend = first - origin, second - 2 * first + origin
        length = min(np.sqrt(np.sum(move**2) / max(np.sum(bend**2), 1e-100)), 1000.0)
        while length > 1.2:
            jump = self.evaluate(
                self._unflatten(origin + 2 * length * move + length**2 * bend, twice)
            )
            if jump.objective > twice.objective - 1:
                landing = self._step(jump)
                return landing if landing.objective >= twice.objective else twice
            length = np.sqrt(length)
        return twice

    def _unflatten(self, values: Floats, like: Mixture) -> Mixture:
        coef, effects = (each.copy() for each in np.hsplit(values[:, 2:], [self.sample.n_terms]))
        coef[(like.coef == 0) | (coef * self.problem.newton.signs < 0)] = 0
        weights = np.maximum(np.exp(values[:, 0] - values[:, 0].max()), MIN_WEIGHT)
        scale = like.scale * np.exp(np.clip(values[:, 1] - np.log(like.scale), -2, 2))
        if self.sample.family.has_scale:
            scale = np.maximum(scale, self.problem.min_scale)
        jump = replace(like, coef=coef, scale=scale, weights=weights / weights.sum())
        return self.problem.with_trait_coef(jump, effects)


def _flatten(mixture: Mixture) -> Floats:
    effects = [] if mixture.trait_coef is None else [mixture.trait_coef]
    return np.column_stack([np.log(mixture.weights), np.log(mixture.scale), mixture.coef, *effects])
