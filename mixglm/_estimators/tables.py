"""A fitted mixture as tidy tables and as text."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted


class TablesMixin:
    """Tables built from the fitted attributes."""

    def coef_table(self: Any) -> pd.DataFrame:
        """Return one row for each component and term.

        Returns
        -------
        DataFrame
            ``component``, ``term``, ``coef`` (in the units of X), ``standardized`` (the effect of
            one standard deviation; NaN for the intercept) and ``selected`` (not zero).
        """
        check_is_fitted(self)
        terms = ["intercept", *self.coef_names_]
        coef = np.column_stack([self.intercept_, self.coef_])
        standardised = np.insert(self._standardised_coef, 0, np.nan, axis=1)
        return pd.DataFrame(
            {
                "component": np.repeat(np.arange(self.n_components_), len(terms)),
                "term": terms * self.n_components_,
                "coef": coef.ravel(),
                "standardized": standardised.ravel(),
                "selected": (standardised != 0).ravel(),
            }
        )

    def membership_table(self: Any) -> pd.DataFrame:
        """Return one row a species.

        Returns
        -------
        DataFrame
            ``species``, its likeliest ``component``, the ``probability`` of that, and its
            weighted number of ``rows``.
        """
        check_is_fitted(self)
        return pd.DataFrame(
            {
                "species": self.species_,
                "component": self.labels_,
                "probability": self.responsibilities_.max(axis=1),
                "rows": self._unit_sizes,
            }
        )

    def summary(self: Any) -> str:
        """Return the fit as text: its likelihood, its components and their coefficients."""
        check_is_fitted(self)
        k = self.n_components_
        lines = {
            "weight": self.weights_,
            "species" if self._has_species else "units": np.bincount(self.labels_, minlength=k),
            "rows": np.bincount(self.labels_, self._unit_sizes, k),
            "alpha": self.alpha_,
        }
        for name in self.distributions_[0].parameters:
            lines[name] = [each.parameters[name] for each in self.distributions_]
        for j, name in enumerate(getattr(self, "trait_names_", ())):
            lines[f"trait {name}"] = self.trait_coef_[:, j]
        table = pd.DataFrame(
            [*lines.values(), self.intercept_, *self.coef_.T],
            index=[*lines, "intercept", *self.coef_names_],
        ).rename_axis(columns="component")
        criterion = self.selection_[self.criterion][self.selection_.selected].item()
        return (
            f"{type(self).__name__}: {k} component{'s' * (k > 1)}, penalty {self.penalty}, "
            f"{'converged' if self.converged_ else 'not converged'}\n"
            f"log-likelihood {self.log_likelihood_:.2f}, {self.n_parameters_} parameters, "
            f"{self.criterion} {criterion:.2f}\n\n"
            + table.map(lambda value: f"{value:.6g}" if value else ".").to_string()
        )
