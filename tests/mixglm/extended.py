"""Simulated data and naive densities for the further families, written without mixglm."""

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import logsumexp
from sklearn.utils import Bunch

import mixglm
from tests.mixglm import helpers
from tests.mixglm.helpers import INTERCEPTS, SLOPES

FURTHER = {
    "student_t": mixglm.StudentTMixtureRegressor,
    "gamma": mixglm.GammaMixtureRegressor,
    "tweedie": mixglm.TweedieMixtureRegressor,
    "negative_binomial": mixglm.NegativeBinomialMixtureRegressor,
    "zero_inflated_poisson": mixglm.ZeroInflatedPoissonMixtureRegressor,
    "zero_inflated_negative_binomial": mixglm.ZeroInflatedNegativeBinomialMixtureRegressor,
}
EVERY = helpers.ESTIMATORS | FURTHER
COLUMNS = ["a", "b", "c"]


def draw(family, eta, rng, t):
    if family in helpers.ESTIMATORS:
        return helpers.draw(family, eta, rng, t)
    if family == "student_t":
        return eta + 0.7 * rng.standard_t(3, len(eta)) / np.sqrt(t)
    if family == "gamma":
        return rng.gamma(2 * t, np.exp(eta) / (2 * t))
    if family == "tweedie":  # power 1.5 and dispersion 1
        return rng.gamma(rng.poisson(2 * t * np.exp(eta / 2)), np.exp(eta / 2) / (2 * t))
    mean = t * np.exp(eta) * (rng.gamma(1.25, 0.8, len(eta)) if "binomial" in family else 1)
    return rng.poisson(mean) * (rng.random(len(eta)) > 0.3 * ("zero" in family))


def simulate(family, seed=0, n_species=18, rows=150, groups=(0, 1, 2), species_sd=0, tree_sd=0):
    """Groups in order of rising level, with uneven exposures and five rows a tree."""
    rng = np.random.default_rng(seed)
    labels = np.resize(groups, n_species)
    order = rng.permutation(n_species * rows)
    species, tree = order // rows, order // 5
    X, exposure = rng.normal(size=(len(order), 3)), rng.choice([0.5, 1, 2, 3], len(order))
    levels = rng.normal(0, species_sd, n_species)
    eta = INTERCEPTS[labels[species]] + np.sum(X * SLOPES[labels[species]], axis=1)
    eta += levels[species] + rng.normal(0, tree_sd, len(order))[tree]
    frame = pd.DataFrame(X, columns=COLUMNS)
    y = draw(family, eta, rng, exposure)
    return Bunch(
        X=X,
        y=y,
        species=species,
        exposure=exposure,
        labels=labels,
        levels=levels,
        frame=frame,
        trees=frame.assign(tree=tree),
        tree=tree,
        given=(y, species, exposure),
    )


def tweedie_log_density(y, mean, dispersion, power):
    """Sum over the number of jumps, as the definition has it."""
    jumps = mean ** (2 - power) / (dispersion * (2 - power))
    shape, size = (2 - power) / (power - 1), dispersion * (power - 1) * mean ** (power - 1)
    count = np.arange(1, 120)[:, None]
    terms = stats.poisson.logpmf(count, jumps)
    terms = terms + stats.gamma.logpdf(np.where(y > 0, y, 1), count * shape, scale=size)
    return np.where(y > 0, logsumexp(terms, axis=0), -jumps)


def log_density(family, y, eta, t, scale=1, df=0, overdispersion=0, zero_inflation=0, power=0):
    """With the usual intercept: for zero-inflated counts, that of the count part."""
    if family == "gaussian":
        return stats.norm.logpdf(y, eta, scale / np.sqrt(t))
    if family == "bernoulli":
        return stats.bernoulli.logpmf(y, -np.expm1(-t * np.logaddexp(0, eta)))
    if family == "student_t":
        return stats.t.logpdf(y, df, eta, scale / np.sqrt(t))
    if family == "gamma":
        return stats.gamma.logpdf(y, t / scale**2, scale=np.exp(eta) * scale**2 / t)
    if family == "tweedie":
        return tweedie_log_density(y, np.exp(eta), scale**2 / t, power)
    mean = t * np.exp(eta)
    if overdispersion > 1e-7:
        count = stats.nbinom.logpmf(y, 1 / overdispersion, 1 / (1 + overdispersion * mean))
    else:
        count = stats.poisson.logpmf(y, mean)
    count = count + np.log1p(-zero_inflation)
    return np.where(y > 0, count, np.logaddexp(count, np.log(max(zero_inflation, 1e-300))))


def log_likelihood(family, data, coefs, laws, prior):
    """The mixture's, with no random intercepts; prior is (K,) or (S, K)."""
    joint = [
        np.bincount(
            data.species, log_density(family, data.y, c[0] + data.X @ c[1:], data.exposure, **law)
        )
        for c, law in zip(coefs, laws, strict=True)
    ]
    return logsumexp(np.transpose(joint) + np.log(prior), axis=1).sum()


def coefs_of(model):
    return np.column_stack([model.intercept_, model.coef_])
