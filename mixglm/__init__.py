"""Penalised mixtures of generalised linear models, for rows grouped by species or any unit."""

from mixglm import datasets, inference, metrics
from mixglm._distribution import Distribution
from mixglm._estimators.classifier import BernoulliMixtureClassifier
from mixglm._estimators.diagnostics import MixtureWarning
from mixglm._estimators.regressors import (
    GammaMixtureRegressor,
    GaussianMixtureRegressor,
    NegativeBinomialMixtureRegressor,
    PoissonMixtureRegressor,
    StudentTMixtureRegressor,
    TweedieMixtureRegressor,
    ZeroInflatedNegativeBinomialMixtureRegressor,
    ZeroInflatedPoissonMixtureRegressor,
)

__all__ = [
    "BernoulliMixtureClassifier",
    "Distribution",
    "GammaMixtureRegressor",
    "GaussianMixtureRegressor",
    "MixtureWarning",
    "NegativeBinomialMixtureRegressor",
    "PoissonMixtureRegressor",
    "StudentTMixtureRegressor",
    "TweedieMixtureRegressor",
    "ZeroInflatedNegativeBinomialMixtureRegressor",
    "ZeroInflatedPoissonMixtureRegressor",
    "datasets",
    "inference",
    "metrics",
]
