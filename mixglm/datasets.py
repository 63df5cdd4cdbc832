"""Simulated mixtures of GLMs with known groups."""

import numpy as np
from scipy.special import expit, ndtr
from scipy.stats import poisson
from sklearn.utils import Bunch

from mixglm._typing import Floats, Indices

__all__ = ["make_species_mixture"]

_WEIGHTS = (0.60, 0.25, 0.15)
_INTERCEPTS = {"gaussian": (-1.5, 0, 1.5), "bernoulli": (-1.5, 0, 1.5), "poisson": (-1, 0, 1)}
_SLOPES = {"gaussian": (-2, -1, 1, 2), "bernoulli": (-2, -1, 1, 2), "poisson": (-1, 1)}
_COVARIATE_AUTOCORRELATION = 0.7


def make_species_mixture(
    family: str = "gaussian",
    *,
    n_species: int = 30,
    n_trees: float = 30,
    n_measures: float = 15,
    n_features: int = 5,
    feature_correlation: float = 0.0,
    autocorrelation: float = 0.0,
    dependence: str = "response",
    random_state: int | np.random.Generator | None = None,
) -> Bunch:
    """Simulate the three-group study of Mortier et al. (2015, section 3.1).

    Species fall in the groups with probabilities 0.60, 0.25 and 0.15, drawn again until no group
    is empty. Each slope is zero with probability one half. Covariates are standard normal, with
    an AR(1) correlation of 0.7 between a tree's successive measures.

    Parameters
    ----------
    family : {"gaussian", "bernoulli", "poisson"}
    n_species : int, default=30
        At least 3.
    n_trees, n_measures : float
        Poisson means of the trees in a species and of the measures of a tree; at least 1 is drawn.
    n_features : int, default=5
    feature_correlation : float in [0, 1), default=0
        Correlation between any two covariates.
    autocorrelation : float in [0, 1), default=0
        AR(1) correlation of a standard normal series along each tree's measures. In the Gaussian
        family this series is the residual.
    dependence : {"response", "predictor"}, default="response"
        How the series enters the other families. "response" takes its quantile of the row's
        distribution, so each row follows the GLM exactly. "predictor" adds it to the linear
        predictor, which also overdisperses counts and flattens logistic slopes.
    random_state : int or Generator, optional

    Returns
    -------
    Bunch
        ``X``, ``y``, ``species`` and ``tree`` by row; ``labels`` by species; the true
        ``intercept`` (3,) and ``coef`` (3, n_features).
    """
    if family not in _INTERCEPTS:
        raise ValueError(f"family must be one of {tuple(_INTERCEPTS)}, not {family!r}.")
    if dependence not in ("response", "predictor"):
        raise ValueError(f"dependence must be 'response' or 'predictor', not {dependence!r}.")
    if n_species < len(_WEIGHTS):
        raise ValueError(f"n_species must be at least {len(_WEIGHTS)}, not {n_species}.")
    if not (0 <= autocorrelation < 1 and 0 <= feature_correlation < 1):
        raise ValueError("autocorrelation and feature_correlation must lie in [0, 1).")
    rng = np.random.default_rng(random_state)
    labels = np.zeros(n_species, dtype=int)
    while len(set(labels)) < len(_WEIGHTS):
        labels = rng.choice(len(_WEIGHTS), n_species, p=_WEIGHTS)
    shape = (len(_WEIGHTS), n_features)
    coef = rng.choice(_SLOPES[family], shape) * (rng.random(shape) < 0.5) + 0.0
    intercept = np.array(_INTERCEPTS[family], dtype=float)

    species_of_tree = np.repeat(np.arange(n_species), rng.poisson(n_trees, n_species).clip(1))
    measures = rng.poisson(n_measures, len(species_of_tree)).clip(1)
    tree = np.repeat(np.arange(len(measures)), measures)
    series = _autoregressive(measures, n_features + 1, _COVARIATE_AUTOCORRELATION, rng)
    X = (
        np.sqrt(1 - feature_correlation) * series[:, 1:]
        + np.sqrt(feature_correlation) * series[:, :1]
    )

    group = labels[species_of_tree[tree]]
    eta = intercept[group] + np.sum(X * coef[group], axis=1)
    noise = _autoregressive(measures, 1, autocorrelation, rng)[:, 0]
    if family != "gaussian" and dependence == "predictor":
        eta, noise = eta + noise, rng.standard_normal(len(eta))
    y = _response(family, eta, noise)
    species = species_of_tree[tree]
    return Bunch(
        X=X, y=y, species=species, tree=tree, labels=labels, intercept=intercept, coef=coef
    )


def _autoregressive(
    lengths: Indices, n_series: int, rho: float, rng: np.random.Generator
) -> Floats:
    values = rng.standard_normal((len(lengths), lengths.max(), n_series))
    for t in range(1, values.shape[1]):
        values[:, t] = rho * values[:, t - 1] + np.sqrt(1 - rho**2) * values[:, t]
    return values[np.arange(values.shape[1]) < lengths[:, None]]


def _response(family: str, eta: Floats, noise: Floats) -> np.ndarray:
    if family == "gaussian":
        return eta + noise
    if family == "bernoulli":
        return (ndtr(noise) < expit(eta)).astype(int)
    return poisson.ppf(ndtr(noise), np.exp(eta)).astype(int)
