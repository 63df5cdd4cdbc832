"""Traits that give each species a prior of its own, through a multinomial logit."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize

from mixglm._em.state import Mixture, posteriors
from mixglm._typing import Floats

# A normal prior on each effect of one standard deviation. Traits that separate the groups would
# otherwise make it infinite, and no data could then move a species.
PRIOR_SD = 2.5


def log_prior(coef: Floats, design: Floats) -> Floats:
    """Return (K, units) log probabilities, from (K, 1 + q) coefficients and (units, 1 + q) rows."""
    logits = np.einsum("kj,uj->ku", coef, design)
    return logits - posteriors(logits, np.zeros(1))[1]


@dataclass(frozen=True)
class Traits:
    """Each unit's standardised traits, after a column of ones."""

    design: Floats

    @property
    def n_slopes(self) -> int:
        return self.design.shape[1] - 1

    def coef(self, mixture: Mixture) -> Floats:
        """Return the coefficients behind a mixture's priors; those of a term add up to zero."""
        logits = np.broadcast_to(mixture.log_weights, mixture.membership.shape)
        return np.linalg.lstsq(self.design, (logits - logits.mean(axis=0)).T)[0].T

    def refit(self, mixture: Mixture) -> Mixture:
        """Return the mixture with the best priors for its components, and their posteriors."""
        with np.errstate(divide="ignore"):
            evidence = np.log(mixture.membership) - mixture.log_weights
        start = self.coef(mixture)
        precision = np.r_[0.0, np.full(self.n_slopes, PRIOR_SD**-2)]

        def loss(flat: Floats) -> tuple[float, Floats]:
            coef = flat.reshape(start.shape)
            prior = log_prior(coef, self.design)
            membership, by_unit = posteriors(evidence, prior)
            slope = np.einsum("ku,uj->kj", np.exp(prior) - membership, self.design)
            ridge = precision * coef
            return np.sum(ridge * coef) / 2 - by_unit.sum(), (slope + ridge).ravel()

        options = {"ftol": 1e-14, "gtol": 1e-6}
        best = minimize(loss, start.ravel(), jac=True, method="L-BFGS-B", options=options).x
        prior = log_prior(best.reshape(start.shape), self.design)
        return replace(mixture, log_prior=prior, membership=posteriors(evidence, prior)[0])
