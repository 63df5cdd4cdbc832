"""Name what is doubtful about a finished fit."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from mixglm._data.component import Component
from mixglm._data.sample import Sample
from mixglm._em.state import Mixture, Problem
from mixglm._search.strategies import is_degenerate


class MixtureWarning(UserWarning):
    """A fit or a prediction is usable, but may not be what was meant."""


Fault = tuple[str, type[Warning]]
_VERY_STRONG = 10  # a difference of BIC, on the scale of Kass and Raftery (1995)


def find_faults(problem: Problem, mixture: Mixture, largest: int) -> list[Fault]:
    """Return what is doubtful about the mixture chosen among candidates up to ``largest``."""
    is_linear = problem.sample.family.link == "identity"
    doubts = [*_component_faults(problem, mixture), *_duplicates(mixture, is_linear)]
    doubts += [*_unidentified(problem.sample, mixture, largest), *_trait_faults(problem, mixture)]
    faults: list[Fault] = [(each, MixtureWarning) for each in doubts]
    if not mixture.converged:
        stop = f"EM stopped at max_iter={mixture.n_iter} before converging; raise max_iter or tol."
        faults.insert(0, (stop, ConvergenceWarning))
    return faults


def disagreement(criterion: str, chosen: int, rival: int, lead: float) -> Iterator[Fault]:
    """Say when ICL has merged components for which BIC's evidence is very strong."""
    if criterion.startswith("icl") and rival > chosen and lead > _VERY_STRONG:
        message = (
            f"ICL chose {chosen} component{'s' * (chosen > 1)}, but BIC prefers {rival} by "
            f"{lead:.0f}: the data hold more components, which overlap too much to sort the units "
            'into. To model or predict the response, set criterion="bic".'
        )
        yield message, MixtureWarning


def unresolved_terms(names: np.ndarray, terms: list[int]) -> Iterator[Fault]:
    if terms:
        message = (
            f"{[str(names[j - 1]) for j in terms[:5]]} and other columns are too nearly collinear "
            "to be told apart, so the fit may fall short. Centre a variable before taking its "
            "powers or products, or write poly(x, 3)."
        )
        yield message, MixtureWarning


def _unidentified(sample: Sample, mixture: Mixture, largest: int) -> Iterator[str]:
    """Among n like trials, binomial mixtures differ only up to (n + 1) / 2 components."""
    most, needed = sample.unit_rows.max(), 2 * max(mixture.n_components, min(largest, 2)) - 1
    if sample.family.name == "bernoulli" and needed > 1 and most < needed:
        yield (
            f"A mixture of {(needed + 1) // 2} logistic regressions is not identifiable from units "
            f"of at most {most:g} trial{'s' * int(most != 1)}, except through the exact shape of "
            f"the logit; it takes {needed}. Pass species if rows share a component, or trials if "
            "they count events."
        )


def _trait_faults(problem: Problem, mixture: Mixture) -> Iterator[str]:
    traits, coef = problem.traits, np.asarray(mixture.trait_coef)
    if traits and traits.prior_sd is None and traits.separate(coef, problem.sample.copies):
        yield "Traits separate the components, so their effects mean little; set trait_prior_sd."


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
            yield from _boundary_faults(Component(sample, (home == k) * 1.0), mixture, k)
    if sample.family.has_scale and is_degenerate(sample, mixture):
        yield "A component has too few rows for its coefficients and variance; ask for fewer."


def _boundary_faults(component: Component, mixture: Mixture, k: int) -> Iterator[str]:
    """Find a likelihood that keeps rising as coefficients go to infinity."""
    sample = component.sample
    eta = sample.eta(mixture.coef[k], component.rows)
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
