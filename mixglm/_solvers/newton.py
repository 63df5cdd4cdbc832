"""Damped proximal Newton steps on one component's exact loss."""

from dataclasses import dataclass

import numpy as np

from mixglm._data.component import Component
from mixglm._solvers.quadratic import Quadratic
from mixglm._typing import Floats

TRUSTED_DRIFT = 0.02  # a step this short in eta needs no check on the exact loss
MAX_HALVINGS = 40
_NEAR = 0.5  # a start whose first step moves eta less than this is not a poor one


def l1_penalty(thresholds: Floats, coef: Floats) -> Floats:
    """Return the penalty along the last axis; an infinite threshold on a zero costs nothing."""
    return np.sum(np.where(coef == 0, 0.0, thresholds) * np.abs(coef), axis=-1)


@dataclass(frozen=True)
class Newton:
    """Fits components with one kind of quadratic, under fixed sign bounds."""

    quadratic: type[Quadratic]
    signs: Floats

    def expand(self, component: Component, coef: Floats) -> Quadratic:
        return self.quadratic(component, coef, self.signs)

    def minimise(
        self,
        component: Component,
        start: Floats,
        thresholds: Floats,
        *,
        ridge: float = 0.0,
        max_steps: int = 30,
        tol: float = 1e-4,
        may_be_poor: bool = False,
    ) -> tuple[Floats, Quadratic]:
        """Return the penalised fit and the last expansion, stopping at a gain below tol.

        A start that may be poor gives way to one without slopes, if that fits better.
        """

        def penalty(coef: Floats) -> float:
            return float(l1_penalty(thresholds, coef) + 0.5 * ridge * coef[1:] @ coef[1:])

        coef, sample = np.where(np.isfinite(thresholds), start, 0.0), component.sample
        trusted = TRUSTED_DRIFT * sample.eta_unit
        noise = sample.noise / 10 * sample.family.scale**2 or -np.inf
        least, ahead = tol * sample.family.scale**2, None
        for remaining in reversed(range(max_steps)):
            local = ahead or self.expand(component, coef)
            target = local.solve(thresholds, ridge)
            if sample.family.is_quadratic or local.drift(target[None]) < trusted:
                return target, local
            if may_be_poor and local.drift(target[None]) > _NEAR * sample.eta_unit:
                better = min(coef, component.flat(), key=component.loss)
                if better is not coef:
                    return self.minimise(
                        component, better, thresholds, max_steps=max_steps, tol=tol
                    )
            may_be_poor = False
            before = local.losses(coef[None])[0] + penalty(coef)
            if (promise := before - local.losses(target[None])[0] - penalty(target)) < noise:
                return target, local
            # Where another step will follow, its expansion also tells whether this one gains.
            ahead = self.expand(component, target) if remaining and promise > least else None
            for _ in range(MAX_HALVINGS):
                loss = ahead.losses(target[None])[0] if ahead else component.loss(target)
                if (gain := before - loss - penalty(target)) >= 0:
                    coef = target
                    break
                target, ahead = (coef + target) / 2, None
            if gain < least:
                break
        return coef, local
