"""Simulated data and naive formulas, written without mixglm."""

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import expit, logsumexp
from sklearn.utils import Bunch

from mixglm import BernoulliMixtureClassifier, GaussianMixtureRegressor, PoissonMixtureRegressor

ESTIMATORS = {
    "gaussian": GaussianMixtureRegressor,
    "bernoulli": BernoulliMixtureClassifier,
    "poisson": PoissonMixtureRegressor,
}
INTERCEPTS = np.array([-1.2, 0.0, 1.2])
SLOPES = np.array([[0.8, 0.0, 0.0], [0.0, -0.8, 0.0], [-0.6, 0.0, 0.6]])


def draw(family, eta, rng, exposure=1.0):
    if family == "gaussian":
        return rng.normal(eta, 0.7 / np.sqrt(exposure))
    if family == "bernoulli":
        return (rng.random(len(eta)) < 1 - (1 - expit(eta)) ** exposure).astype(int)
    return rng.poisson(exposure * np.exp(eta))


def simulate(family, seed=0, n_species=18, rows=150, with_exposure=False):
    """Three groups, already in mixglm's order of rising level."""
    rng = np.random.default_rng(seed)
    labels = np.arange(n_species) % 3
    species = rng.permutation(np.repeat(np.arange(n_species), rows))
    X = rng.normal(size=(len(species), 3))
    exposure = rng.choice([0.5, 1, 2, 3], len(X)) if with_exposure else None
    eta = INTERCEPTS[labels[species]] + np.sum(X * SLOPES[labels[species]], axis=1)
    y = draw(family, eta, rng, exposure if with_exposure else 1.0)
    frame = pd.DataFrame(X, columns=["a", "b", "c"])
    return Bunch(X=X, y=y, species=species, exposure=exposure, labels=labels, frame=frame)


def fit(family, data, n_components=3, **params):
    model = ESTIMATORS[family](n_components, **params)
    return model.fit(data.X, data.y, species=data.species, exposure=data.exposure)


def row_log_densities(family, intercept, coef, scale, X, y, exposure=None):
    eta, y = X @ coef.T + intercept, np.asarray(y)[:, None]
    t = 1.0 if exposure is None else exposure[:, None]
    if family == "gaussian":
        return stats.norm.logpdf(y, eta, scale / np.sqrt(t))
    if family == "bernoulli":
        return stats.bernoulli.logpmf(y, 1 - (1 - expit(eta)) ** t)
    return stats.poisson.logpmf(y, t * np.exp(eta))


def naive_e_step(family, model, data):
    """Return the log-likelihood and the posteriors, species by species."""
    scale = getattr(model, "scale_", None)
    rows = row_log_densities(
        family, model.intercept_, model.coef_, scale, data.X, data.y, data.exposure
    )
    joint = [
        rows[data.species == s].sum(0) + np.log(model.weights_) for s in np.unique(data.species)
    ]
    by_species = logsumexp(joint, axis=1)
    return by_species.sum(), np.exp(joint - by_species[:, None])
