"""The table of candidates: their criteria, which one wins, and when to stop adding to it."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from mixglm._criteria import criteria
from mixglm._em.state import Mixture, Problem
from mixglm._search.strategies import is_degenerate

_PATIENCE = 2  # candidates in a row that must gain nothing before the larger ones are given up
_ROWS_PER_PARAMETER = 10  # with fewer, a component's fit is not judged by the criterion alone


@dataclass
class Ranking:
    """The candidates so far, from the fewest components."""

    problem: Problem
    criterion: str
    dispersion: float
    rows: list[dict[str, float]] = field(default_factory=list)
    luck: list[float] = field(default_factory=list)  # added to each criterion, for few rows

    def add(self, mixture: Mixture) -> None:
        self.rows.append(self._describe(mixture))
        self.luck.append(_small_sample_gain(self.problem, mixture) / self.dispersion)

    @property
    def best(self) -> int:
        return self._best_by(self.criterion)

    @property
    def rival(self) -> tuple[int, float]:
        """The number of components that BIC would choose, and its lead over the best."""
        scores, at = self._scores("bic"), self._best_by("bic")
        return int(self.rows[at]["n_components"]), scores[self.best] - scores[at]

    @property
    def is_settled(self) -> bool:
        """Whether the last candidates gained nothing. ICL can rise and fall, so BIC must agree."""
        names = {self.criterion, "aic" if self.criterion == "aic" else "bic"}
        return all(has_stalled(self._scores(name)) for name in names)

    def table(self, finished: Mixture) -> pd.DataFrame:
        """Return one row a candidate, with the best as it was finished."""
        best, rows = self.best, []
        for row in self.rows:
            # A candidate that leads only by the luck of a few rows is marked as such.
            leads = row[self.criterion] < self.rows[best][self.criterion]
            rows.append(row | {"degenerate": bool(row["degenerate"] or leads), "selected": False})
        rows[best] = self._describe(finished) | {"selected": True}
        return pd.DataFrame(rows)

    def _best_by(self, criterion: str) -> int:
        scores = self._scores(criterion)
        return min(range(len(scores)), key=lambda i: (self.rows[i]["degenerate"], scores[i]))

    def _scores(self, criterion: str) -> list[float]:
        return [row[criterion] + luck for row, luck in zip(self.rows, self.luck, strict=True)]

    def _describe(self, mixture: Mixture) -> dict[str, float]:
        sample, n_parameters = self.problem.sample, count_parameters(self.problem, mixture)
        fit = (mixture.log_likelihood, n_parameters, mixture.membership)
        return {
            "n_components": mixture.n_components,
            "log_likelihood": mixture.log_likelihood,
            "n_parameters": n_parameters,
            **criteria(*fit, sample.unit_rows, sample.copies, self.dispersion),
            "converged": bool(mixture.converged),
            "degenerate": is_degenerate(sample, mixture),
        }


def has_stalled(scores: Sequence[float]) -> bool:
    """Tell whether none of the last few scores is the lowest."""
    return int(np.argmin(scores)) < len(scores) - _PATIENCE


def least_score(problem: Problem, mixture: Mixture, criterion: str, dispersion: float) -> float:
    """Return the AIC or the BIC that a mixture would have if its slopes cost nothing."""
    sample, k = problem.sample, mixture.n_components
    n_parameters = k * (2 + sample.family.has_scale + len(sample.shape))
    n_parameters -= (k - 1) * len(problem.tied_shapes)
    cost = 2 if criterion == "aic" else np.log(sample.n_rows)
    return -2 * mixture.log_likelihood / dispersion + n_parameters * cost


def count_parameters(problem: Problem, mixture: Mixture) -> int:
    sample, k = problem.sample, mixture.n_components
    n_slopes = np.minimum(np.count_nonzero(mixture.coef[:, 1:], axis=1), sample.rank - 1)
    total = int(n_slopes.sum()) + k * (1 + sample.family.has_scale + len(sample.shape))
    total += (k - 1) * (1 if problem.traits is None else 1 + problem.traits.n_slopes)
    n_tied = len(problem.tied_shapes)
    if problem.shared is not None:
        n_shared = np.count_nonzero(mixture.coef[0, 1:][problem.shared[1:]])
        n_tied += problem.shared[0] + min(n_shared, n_slopes.min())
    return int(total - (k - 1) * n_tied)


def _small_sample_gain(problem: Problem, mixture: Mixture) -> float:
    """Return the deviance that components of few rows gain by chance, beyond what BIC allows for.

    The first part is the correction that turns AIC into AICc. The second is what BIC leaves out
    of Laplace's approximation when a small variance pins the coefficients down.
    """
    if not problem.sample.family.has_scale:
        return 0.0
    sizes = mixture.sizes(problem.sample)
    is_fitted = (mixture.coef != 0) | (np.arange(problem.sample.n_terms) == 0)
    n_coefs = np.sum(is_fitted if problem.shared is None else is_fitted & ~problem.shared, axis=1)
    bias = 2 * (n_coefs + 1) * (n_coefs + 2) / np.maximum(sizes - n_coefs - 2, 1e-3)
    typical = np.sqrt(np.average(mixture.scale**2, weights=sizes))
    tightness = 2 * n_coefs * np.log(np.maximum(typical / mixture.scale, 1))
    is_small = (sizes < _ROWS_PER_PARAMETER * (n_coefs + 1)) & (not problem.equal_scales)
    return float(np.sum((bias + tightness)[is_small]))
