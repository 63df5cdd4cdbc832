"""Name what is doubtful about a finished fit."""

import warnings
from collections.abc import Iterator
from itertools import combinations

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from mixglm._data.component import Component
from mixglm._data.design import linear_predictor
from mixglm._em.state import Mixture, Problem
from mixglm._search.strategies import is_degenerate


class MixtureWarning(UserWarning):
    """A fit or a prediction is usable, but may not be what was meant."""


def warn_of_faults(problem: Problem, mixture: Mixture) -> None:
    if not mixture.converged:
        message = (
            f"EM stopped at max_iter={mixture.n_iter} before converging; raise max_iter or tol."
        )
        warnings.warn(message, ConvergenceWarning, stacklevel=3)
    for fault in [*_component_faults(problem, mixture), *_duplicates(mixture)]:
        warnings.warn(fault, MixtureWarning, stacklevel=3)


def _component_faults(problem: Problem, mixture: Mixture) -> Iterator[str]:
    sample = problem.sample
    home = mixture.membership.argmax(axis=0)
    for k, membership in enumerate(mixture.membership):
        if np.sum(membership * sample.copies) < 0.5:
            yield f"Component {k} is empty: the data support fewer components than were asked for."
        elif sample.family.has_scale:
            if mixture.scale[k] <= problem.min_scale * (1 + 1e-9):
                yield (
                    f"The variance of component {k} collapsed on repeated or exact values; "
                    f"its scale is held at min_scale={problem.min_scale:.3g}."
                )
        elif (home == k).any():
            yield from _boundary_faults(Component.of(sample, (home == k) * 1.0), mixture, k)
    if sample.family.has_scale and is_degenerate(sample, mixture):
        yield "A component has too few rows for its coefficients and variance; ask for fewer."


def _boundary_faults(component: Component, mixture: Mixture, k: int) -> Iterator[str]:
    """Find a likelihood that keeps rising as coefficients go to infinity."""
    sample = component.sample
    eta = linear_predictor(sample.matrix, mixture.coef[k], component.rows)
    y = sample.y[component.rows]
    is_binary = sample.family.name == "bernoulli"
    if not y.any() and eta.max() < -9:
        yield f"Component {k} has no events: its rate is in effect zero, its intercept arbitrary."
    elif is_binary and y.all() and eta.min() > 9:
        yield f"Component {k} has only events: its rate is in effect one, its intercept arbitrary."
    elif is_binary and 0 < y.sum() < len(y) and eta[y > 0].min() > eta[y == 0].max():
        yield f"Component {k} is perfectly separated: the size of its coefficients means little."


def _duplicates(mixture: Mixture) -> Iterator[str]:
    for j, k in combinations(range(mixture.n_components), 2):
        gap = np.abs(mixture.coef[j] - mixture.coef[k]).max() / mixture.scale[k]
        if gap + abs(mixture.scale[j] / mixture.scale[k] - 1) < 0.01:
            yield f"Components {j} and {k} are duplicates: the data support fewer components."
