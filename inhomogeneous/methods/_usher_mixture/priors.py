"""The priors of appendix A."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaln

from inhomogeneous._utils.checks import check_choice, check_number
from inhomogeneous._utils.pickles import Picklable
from inhomogeneous.methods._counts.tallies import Tally
from inhomogeneous.methods._usher_mixture.likelihood import possible_fates


@dataclass(frozen=True)
class UsherPriors(Picklable):
    """The priors of `BayesianUsherMixture`. The defaults are those of Mortier et al. (2013).

    Parameters
    ----------
    diameters : float or list of float, default=1
        Alpha: the Dirichlet's pseudo-trees in each class at the first census.
    transitions : float, array or "pooled", default=1
        Beta: the Dirichlet's pseudo-trees that stay, move up and die in a step. Give one number,
        those three, or three for each class. "pooled" centres each class on the rates of the
        whole forest, with one pseudo-tree that moves up or dies.
    fecundity_shape, fecundity_rate : float, default=0.01 and 1
        Gamma and delta: the gamma law of the recruits for each tree and step.
    groups : "poisson", "uniform" or list of float, default="poisson"
        The law of the number of groups, or its weights for 1, 2, 3... groups.
    poisson_mean : float, default=1
        Before the Poisson law is truncated.
    """

    diameters: ArrayLike = 1.0
    transitions: ArrayLike | str = 1.0
    fecundity_shape: float = 0.01
    fecundity_rate: float = 1.0
    groups: str | Sequence[float] = "poisson"
    poisson_mean: float = 1.0


def pseudo_counts(priors: UsherPriors, species: Tally) -> Tally:
    if not isinstance(priors, UsherPriors):
        raise ValueError(f"priors must be UsherPriors, not {priors!r}.")
    for name in ("fecundity_shape", "fecundity_rate"):
        check_number(name, getattr(priors, name), above=True)
    possible = possible_fates(species.fates.shape[1])
    if isinstance(priors.transitions, str) and priors.transitions == "pooled":
        fates = pooled_fates(species)
    else:
        fates = _positive("transitions", priors.transitions, possible.shape) * possible
    return Tally(
        fates,
        _positive("diameters", priors.diameters, possible.shape[:1]),
        np.float64(priors.fecundity_shape),  # type: ignore[arg-type]
        np.float64(priors.fecundity_rate),  # type: ignore[arg-type]
    )


def pooled_fates(species: Tally) -> np.ndarray:
    """Return pseudo-trees in the whole forest's proportions, of which one leaves each class."""
    fates = species.fates.sum(axis=0)
    overall = fates.sum(axis=0) + 0.5
    fates = (fates + overall / overall[1:].sum()) * possible_fates(len(fates))  # for empty classes
    return fates / fates[:, 1:].sum(axis=1, keepdims=True)


def average_tree(species: Tally, events: float) -> Tally:
    """Return pseudo-counts that draw every rate toward the whole forest's by so many events."""
    initial = species.initial.sum(axis=0) + 0.5
    per_recruit = species.parents.sum() / (species.recruits.sum() + 0.5)
    unit = (pooled_fates(species), initial / initial.sum(), 1.0, per_recruit)
    return Tally(*(events * np.asarray(each) for each in unit))


def log_weights(priors: UsherPriors, candidates: list[int], n_species: int) -> np.ndarray:
    """Return the log prior of one partition into K groups, for K from 0 to S + 1.

    Each species falls in any of K labelled groups alike, and K! labellings make one partition.
    """
    k = np.array(candidates)
    if np.any(np.diff(k) > 1):
        raise ValueError(
            "n_groups must have no gaps, as the chains add or drop one group at a time."
        )
    if not isinstance(priors.groups, str):
        given = _positive("groups", priors.groups, (len(np.atleast_1d(priors.groups)),))
        if not len(k := k[k <= len(given)]):
            raise ValueError(f"The prior on groups stops at {len(given)}, below n_groups.")
        law = np.log(given[k - 1])
    elif priors.groups == "poisson":
        check_number("poisson_mean", priors.poisson_mean, above=True)
        law = k * np.log(priors.poisson_mean) - gammaln(k + 1)
    else:
        check_choice("groups, if not a list of weights,", priors.groups, ("poisson", "uniform"))
        law = np.zeros(len(k))
    weights = np.full(n_species + 2, -np.inf)
    weights[k] = law + gammaln(k + 1) - n_species * np.log(k)
    return weights


def _positive(name: str, value: object, shape: tuple[int, ...]) -> np.ndarray:
    try:
        values = np.broadcast_to(np.asarray(value, dtype=float), shape)
    except (TypeError, ValueError):
        values = np.zeros(shape)
    if not np.all(np.isfinite(values) & (values > 0)):
        raise ValueError(
            f"The prior on {name} must be a positive number, or an array of them that fits the "
            f"shape {shape}, not {value!r}."
        )
    return values.copy()
