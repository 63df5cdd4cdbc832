"""Penalised mixtures of generalised linear models, for rows grouped by species or any unit."""

from mixglm import datasets, metrics
from mixglm._estimators.concrete import (
    BernoulliMixtureClassifier,
    GaussianMixtureRegressor,
    PoissonMixtureRegressor,
)
from mixglm._estimators.diagnostics import MixtureWarning

__all__ = [
    "BernoulliMixtureClassifier",
    "GaussianMixtureRegressor",
    "MixtureWarning",
    "PoissonMixtureRegressor",
    "datasets",
    "metrics",
]
