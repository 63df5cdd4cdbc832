"""How sure a fitted mixture is: standard errors, a bootstrap, a test of K, and residuals.

All but the test takes the number of components as known. `coef_intervals` refits all the
covariates, selected or not; `bootstrap` selects them afresh.
"""

from mixglm.inference._bootstrap import Bootstrap, bootstrap
from mixglm.inference._intervals import coef_intervals, trait_intervals, weight_intervals
from mixglm.inference._likelihood_ratio import LikelihoodRatioTest, likelihood_ratio_test
from mixglm.inference._residuals import quantile_residuals

__all__ = [
    "Bootstrap",
    "LikelihoodRatioTest",
    "bootstrap",
    "coef_intervals",
    "likelihood_ratio_test",
    "quantile_residuals",
    "trait_intervals",
    "weight_intervals",
]

Bootstrap.__module__ = LikelihoodRatioTest.__module__ = __name__  # the name in a pickle
