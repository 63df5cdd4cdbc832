"""A fitted mixture as tidy tables and as text."""

import inspect
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from mixglm._em.state import Problem
from mixglm._estimators.refit import Refit
from mixglm._estimators.training import Training
from mixglm._typing import Floats

_MOST_KEPT = 10**8  # rows times squared columns, which the time for the errors follows


class TablesMixin:
    """Tables built from the fitted attributes."""

    # These defaults serve estimators that were pickled without them.
    _kept: tuple[Training, Problem] | None = None
    _errors: dict[str, Any] | None = None
    _doubts: Sequence[str] = ()
    _response_name = "y"
    _unit_copies: Floats | float = 1.0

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

    def summary(self: Any, X: Any = None, y: Any = None, *given: Any, **named: Any) -> str:
        """Return the fit as statsmodels' tables.

        They hold its criteria and entropy; each component's estimates, with their standard errors,
        z, p and 95% intervals as `mixglm.inference.coef_intervals` gives them; and the mean
        posteriors of the species that are assigned to each component.

        Parameters
        ----------
        X, y, *given, **named : optional
            The arguments of ``fit``. The errors need them only if the table was too large for the
            estimator to keep: its rows times the square of its columns exceed 100 million.

        Returns
        -------
        str
            It is also a ``statsmodels.iolib.summary.Summary``, with ``tables``, ``as_html``,
            ``as_latex`` and ``as_csv``.
        """
        from mixglm._estimators.summary import MixtureSummary  # statsmodels is slow to import

        check_is_fitted(self)
        if X is None:
            return MixtureSummary.of(self, self._standard_errors())
        arguments = inspect.signature(self.fit).bind(X, y, *given, **named)
        arguments.apply_defaults()
        roles = arguments.arguments
        first = [roles.pop(name) for name in ("X", "y", "sample_weight")]
        data = self._read_as_fitted(*first, **roles)
        return MixtureSummary.of(self, _tabulate(self._refit(*data)))

    def _keep_for_summary(self, training: Training, problem: Problem) -> None:
        """Errors cost more than the fit, so they wait until they are asked for."""
        n_rows, n_terms = training.sample.matrix.shape
        self._kept = (training, problem) if n_rows * (n_terms - 1) ** 2 <= _MOST_KEPT else None

    def _standard_errors(self) -> dict[str, Any] | None:
        if (kept := self._kept) is not None:
            # This also runs when the estimator is pickled, which nothing here may prevent.
            with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
                self._errors = _tabulate(Refit.of(self, *kept))
            self._kept = None
        return self._errors


def _tabulate(fit: Refit) -> dict[str, Any]:
    has_traits = fit.mixture.trait_coef is not None and fit.mixture.n_components > 1
    return {
        "coefficients": fit.coefficients(0.95, with_dropped=True),
        "weights": fit.weights(0.95),
        "traits": fit.traits(0.95, None) if has_traits else None,
        "is_refitted": bool(fit.training.constraints.penalised.any()),
        "doubts": list(dict.fromkeys(fit.doubts)),
    }
