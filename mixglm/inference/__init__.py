"""How sure a fitted mixture is: standard errors, a bootstrap, and residuals.

All of it takes the number of components as known. `coef_intervals` also takes the selected
covariates as known; `bootstrap` selects them afresh.
"""

from mixglm.inference._bootstrap import Bootstrap, bootstrap
from mixglm.inference._intervals import coef_intervals
from mixglm.inference._residuals import quantile_residuals

__all__ = ["Bootstrap", "bootstrap", "coef_intervals", "quantile_residuals"]
