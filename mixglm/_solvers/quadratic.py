"""A component's loss expanded to second order, and its Gram-matrix form."""

from abc import ABC, abstractmethod

import numpy as np

from mixglm._data.blocks import accumulate, block_size, drift, unpack
from mixglm._data.component import NEGLIGIBLE, Component
from mixglm._data.design import chunks
from mixglm._data.marginal import MarginalSample
from mixglm._solvers.active_set import solve_block, solve_path
from mixglm._typing import Floats


class Quadratic(ABC):
    """The loss of a component's rows to second order about ``anchor``.

    The first term is the intercept; ``signs`` holds 1, -1 or 0 for each term's bound.
    """

    def __init__(self, component: Component, anchor: Floats, signs: Floats) -> None:
        self.component = component
        self.anchor = anchor
        self.signs = signs

    @abstractmethod
    def solve(self, thresholds: Floats, ridge: float = 0.0) -> Floats:
        """Minimise the loss plus ``thresholds @ abs(coef) + ridge * slopes @ slopes / 2``."""

    @abstractmethod
    def path(self, strengths: Floats, factors: Floats, without: int | None = None) -> Floats:
        """Return the solutions for thresholds ``strength * factors``, less one fold if given."""

    @abstractmethod
    def losses(self, coefs: Floats, fold: int | None = None) -> Floats:
        """Return the loss of each row of coefs, on one fold if given."""

    @abstractmethod
    def drift(self, coefs: Floats) -> Floats:
        """Return the root mean square change of eta from the anchor to each row of coefs."""


class GramQuadratic(Quadratic):
    """One pass over the rows; all that follows works on a small block for each fold."""

    def __init__(self, component: Component, anchor: Floats, signs: Floats) -> None:
        super().__init__(component, anchor, signs)
        is_marginal = isinstance(component.sample, MarginalSample)
        self.block, self.folds = (_by_unit if is_marginal else _by_row)(component, anchor)

    def solve(self, thresholds: Floats, ridge: float = 0.0) -> Floats:
        return solve_block(self.block, thresholds, self.signs, ridge, self.anchor)

    def path(self, strengths: Floats, factors: Floats, without: int | None = None) -> Floats:
        block = self.block if without is None else self.block - self.folds[without]
        return solve_path(block, strengths, factors, self.signs, self.anchor)

    def losses(self, coefs: Floats, fold: int | None = None) -> Floats:
        block = self.block if fold is None else self.folds[fold]
        gram, pull = unpack(block, len(self.anchor))
        return block[0] + np.einsum("ij,ij->i", coefs, 0.5 * coefs @ gram - pull)

    def drift(self, coefs: Floats) -> Floats:
        return np.array([drift(self.block, self.anchor, coef) for coef in coefs])


def _by_row(component: Component, anchor: Floats) -> tuple[Floats, Floats]:
    """Return the component's block, and that of each fold."""
    sample = component.sample
    if sample.made_blocks is not None and component.folds is None:
        block = np.einsum("u,ub->b", component.unit_weights, sample.made_blocks)
        return block, block[None]
    folds = np.zeros((component.n_folds, block_size(sample.n_terms)))
    for part in chunks(len(component.rows)):
        rows = component.rows[part]
        cells = np.zeros_like(rows) if component.fold is None else component.fold[part]
        expansion = sample.expansion(anchor, rows)
        accumulate(sample.matrix.T, rows, cells, component.weight[part], *expansion, folds)
    return folds.sum(axis=0), folds


def _by_unit(component: Component, anchor: Floats) -> tuple[Floats, Floats]:
    """As `_by_row`. With random intercepts, a fold's loss is what it adds to that of the rest."""
    sample, belongs = component.sample, component.membership > NEGLIGIBLE
    law = sample.family.scale, np.array(list(sample.shape.values()))
    training = () if component.folds is None else component.folds.training
    whole, *parts = (
        np.einsum(
            "u,ub->b", component.membership * sample.copies, each.unit_blocks(anchor, belongs)
        )
        for each in [sample, *(part.at(*law) for part in training)]
    )
    return whole, whole - np.array(parts or [0 * whole])
