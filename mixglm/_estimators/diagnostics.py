"""Name what is doubtful about a finished fit."""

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


Fault = tuple[str, type[Warning]]


def find_faults(problem: Problem, mixture: Mixture) -> list[Fault]:
    is_linear = problem.sample.family.link == "identity"
    doubts = [*_component_faults(problem, mixture), *_duplicates(mixture, is_linear)]
    faults: list[Fault] = [(each, MixtureWarning) for each in doubts]
    if not mixture.converged:
        stop = f"EM stopped at max_iter={mixture.n_iter} before converging; raise max_iter or tol."
        faults.insert(0, (stop, ConvergenceWarning))
    return faults


def _component_faults(problem: Problem, mixture: Mixture) -> Iterator[str]:
    sample = problem.sample
    home = mixture.membership.argmax(axis=0)
    for k, membership in enumerate(mixture.membership):
        if np.sum(membership * sample.copies) < 0.5:
            yield f"Component {k} is empty: the data support fewer components than were asked for."
        elif sample.family.has_scale:
            if mixture.scale[k] <= problem.min_scale * (1 + 1e-4):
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


def _duplicates(mixture: Mixture, is_linear: bool) -> Iterator[str]:
    for j, k in combinations(range(mixture.n_components), 2):
        unit = mixture.scale[k] if is_linear else 1.0
        gap = np.abs(mixture.coef[j] - mixture.coef[k]).max() / unit
        has_one_shape = np.allclose(mixture.shape[j], mixture.shape[k], rtol=0.1, atol=1e-3)
        if has_one_shape and gap + abs(mixture.scale[j] / mixture.scale[k] - 1) < 0.01:
            yield f"Components {j} and {k} are duplicates: the data support fewer components."
