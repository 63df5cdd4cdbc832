"""A Gaussian sample whose units have random slopes as well as random intercepts.

A unit's effects are normal, with covariance ``factor @ factor.T``, and are integrated out exactly.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

import numpy as np

from mixglm._data.blocks import evaluate
from mixglm._data.marginal import MarginalSample
from mixglm._data.sample import Profile, Sample
from mixglm._typing import Floats, Mask
from mixglm.compiling import compiled

# Effects as wide as a component's own would take up any groups within it, and hide them from the
# search. So the blocks that propose groups have this share of their spread.
_SEARCH_SPREAD = 0.25


def named_factor(factor: Floats) -> dict[str, float]:
    """Return the lower triangle of a Cholesky factor as a sample's ``effects``."""
    rows, columns = np.tril_indices(len(factor))
    return {f"factor_{i}_{j}": float(factor[i, j]) for i, j in zip(rows, columns, strict=True)}


def as_factor(shape: Floats) -> Floats:
    """Return the Cholesky factor whose lower triangle is in a component's shape."""
    size = int((2 * len(shape)) ** 0.5)
    factor = np.zeros((size, size))
    factor[np.tri(size, dtype=bool)] = shape
    return factor


@compiled
def effect_roots(gram: Floats, factor: Floats) -> tuple[Floats, Floats]:
    """Return roots W of the posterior covariances ``W.T @ W``, and the log determinants' halves.

    ``gram`` is each unit's (q, q) sum of products of the effects' columns. The factor and the roots
    are over the family's scale.
    """
    n_units, size = len(gram), len(factor)
    roots, spent = np.empty((n_units, size, size)), np.zeros(n_units)
    pulled = np.empty((size, size))
    for unit in range(n_units):
        root = roots[unit]
        # Gram-Schmidt on the factor's columns, each with a unit prior of its own.
        prior = np.eye(size)
        for i in range(size):
            for m in range(size):
                root[i, m] = factor[m, i]
            for j in range(i):
                overlap = 0.0
                for m in range(size):
                    overlap += pulled[j, m] * root[i, m] + prior[j, m] * prior[i, m]
                for m in range(size):
                    root[i, m] -= overlap * root[j, m]
                    prior[i, m] -= overlap * prior[j, m]
            square = 0.0
            for m in range(size):
                total = 0.0
                for n in range(size):
                    total += gram[unit, m, n] * root[i, n]
                pulled[i, m] = total
                square += total * root[i, m] + prior[i, m] ** 2
            length = np.sqrt(max(square, 1.0))
            spent[unit] += np.log(length)
            for m in range(size):
                root[i, m] /= length
                prior[i, m] /= length
                pulled[i, m] /= length
    return roots, spent


def gains(gram: Floats, pull: Floats, factor: Floats, scale: float) -> Floats:
    """Return by how much its effects lower each unit's loss, from its (q,) sums with residuals."""
    roots, spent = effect_roots(gram, factor / scale)
    white = np.einsum("uij,uj->ui", roots, pull)
    return np.einsum("ui,ui->u", white, white) / 2 - scale**2 * spent


@dataclass(frozen=True)
class SlopedSample(MarginalSample):
    """``design`` has each row's standardised columns of the effects, the first of them ones."""

    _BY_ROW: ClassVar = [*Sample._BY_ROW, "design"]
    ties_shapes: ClassVar = True

    design: Floats = field(default_factory=lambda: np.empty((0, 0)))

    def unit_losses(self, coef: Floats, chosen: Mask | None = None) -> Floats:
        loss, pull = self._residual_sums(coef)
        return loss - gains(self._sums[0], pull, self._factor, self.family.scale)

    def unit_blocks(self, coef: Floats, chosen: Mask, levels: Floats | None = None) -> Floats:
        return self._integrated(self._factor, chosen, self.family.scale**2)

    def search_blocks(self, coef: Floats, chosen: Mask) -> Floats:
        return self._integrated(_SEARCH_SPREAD * self._factor, chosen, 0.0)

    def profile(self, coef: Floats, chosen: Mask) -> Profile:
        loss, pull = self._residual_sums(coef)

        def log_densities(scale: float, shape: Floats, shift: float) -> Floats:
            marginal = loss - gains(self._sums[0], pull, as_factor(shape), scale)
            return -marginal / scale**2 - np.log(scale) * self.unit_rows

        return log_densities

    def at(self, scale: float, shape: Floats) -> "SlopedSample":
        self._sums  # noqa: B018 - cached now, so that every view shares them
        return super().at(scale, shape)

    @property
    def _factor(self) -> Floats:
        return as_factor(np.array(list(self.effects.values())))

    def _residual_sums(self, coef: Floats) -> tuple[Floats, Floats]:
        with_terms = self._sums[1]
        return evaluate(self._statistics[0], coef), with_terms @ np.r_[1.0, -coef]

    def _integrated(self, factor: Floats, chosen: Mask, variance: float) -> Floats:
        """Return the blocks less what the effects explain; variance weighs their determinant."""
        gram, with_terms = (each[chosen] for each in self._sums)
        roots, spent = effect_roots(gram, factor / self.family.scale)
        white = roots @ with_terms
        rows, columns = np.tril_indices(self.n_terms)
        first, second = (
            np.r_[[0] * (1 + self.n_terms), 1 + rows],
            np.r_[: 1 + self.n_terms, 1 + columns],
        )
        explained = np.einsum("uqb,uqb->ub", white[:, :, first], white[:, :, second])
        explained[:, 0] = explained[:, 0] / 2 - variance * spent
        blocks = np.zeros_like(self._statistics[0])
        blocks[chosen] = self._statistics[0][chosen] - explained
        return blocks

    @cached_property
    def _sums(self) -> tuple[Floats, Floats]:
        """Each unit's sums of products of the design: with itself, and with y and the terms."""
        precision = self.weight if self.exposure is None else self.weight * self.exposure
        weighted = self.design * precision[:, None]

        def products(columns: list[Floats]) -> Floats:
            sums = [np.add.reduceat(weighted * each[:, None], self._starts) for each in columns]
            return np.stack(sums, axis=-1)

        return products(list(self.design.T)), products([self.y, *self.matrix.T])
