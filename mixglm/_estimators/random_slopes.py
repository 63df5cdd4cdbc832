"""The random intercepts and slopes of a fitted Gaussian mixture, applied to any rows."""

from dataclasses import dataclass

import numpy as np

from mixglm._data.design import sums_by
from mixglm._data.slopes import effect_roots, gains
from mixglm._estimators.rows import Rows
from mixglm._typing import Floats, Indices


@dataclass(frozen=True)
class RandomSlopes:
    """Effects on the standardised columns ``[1, X[:, terms]] @ basis``.

    In component k their covariance is ``factors[k] @ factors[k].T``.
    """

    terms: list[int]
    basis: Floats
    factors: Floats

    def design(self, rows: Rows) -> Floats:
        columns = rows.X[:, self.terms]
        columns = columns if isinstance(columns, np.ndarray) else columns.toarray()
        return self.basis[0] + columns @ self.basis[1:]

    @property
    def covariances(self) -> Floats:
        """In the units of X and y."""
        factors = self.basis @ self.factors
        return factors @ factors.transpose(0, 2, 1)

    def evidence(
        self, k: int, scale: float, rows: Rows, residual: Floats, weight: Floats, unit: Indices
    ) -> tuple[Floats, Floats]:
        """Return what effects add to each unit's log density, and their posteriors.

        A posterior is (1 + q, q): the mean, and below it W for a covariance of ``W.T @ W``.
        """
        design = self.design(rows).T
        weighted = design * (weight if rows.exposure is None else weight * rows.exposure)
        gram = np.array([[sums_by(unit, a * b) for b in design] for a in weighted])
        gram = np.ascontiguousarray(gram.transpose(2, 0, 1))
        pull = np.column_stack([sums_by(unit, each * residual) for each in weighted])
        roots, _ = effect_roots(gram, self.factors[k] / scale)
        mean = np.einsum("uij,uik,uk->uj", roots, roots, pull)
        gain = gains(gram, pull, self.factors[k], scale) / scale**2
        return gain, np.concatenate([mean[:, None], scale * roots], axis=1)

    def by_row(self, k: int, rows: Rows, posteriors: Floats, known: Indices) -> Floats:
        """Return (n, 1 + q): what its unit adds to each row, then the loadings of the doubt.

        ``known`` is each row's place in the (S, 1 + q, q) posteriors, or -1 for the prior.
        """
        prior = np.vstack([np.zeros(len(self.basis)), self.factors[k].T])
        both = np.concatenate([posteriors, prior[None]])
        return np.einsum("nij,nj->ni", both[known], self.design(rows))
