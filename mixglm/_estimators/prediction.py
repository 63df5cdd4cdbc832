"""What a fitted mixture says about rows and species."""

import warnings
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import logsumexp
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted, column_or_1d, validate_data

from mixglm._criteria import CRITERIA, criteria
from mixglm._data.design import chunks
from mixglm._em.state import posteriors
from mixglm._estimators.diagnostics import MixtureWarning
from mixglm._estimators.inputs import Layout, Rows, as_table, check_numbers, check_weights
from mixglm._families import Family
from mixglm._typing import Floats

ROUTED = {"species": True, "exposure": True}


@dataclass(frozen=True)
class Evidence:
    """The (K, units) posteriors that some rows give, with the parameters held fixed."""

    units: pd.Index
    membership: Floats
    log_likelihood: float
    unit_rows: np.ndarray
    copies: Floats


class PredictionMixin:
    """Predictions, scores and posteriors from the fitted attributes."""

    # With metadata routing on, species and exposure arrive without being asked for.
    __metadata_request__predict: ClassVar = ROUTED
    __metadata_request__score: ClassVar = ROUTED

    _family: ClassVar[Family]
    _layout: Layout
    _has_species: bool
    _has_exposure: bool
    criterion: str
    n_components_: int
    n_parameters_: int
    dispersion_: float
    weights_: Floats
    intercept_: Floats
    coef_: Floats
    species_: np.ndarray
    responsibilities_: Floats

    def predict(
        self, X: ArrayLike, species: ArrayLike | None = None, exposure: ArrayLike | None = None
    ) -> np.ndarray:
        """Return each row's expected response, averaged over its species' posterior.

        A species not seen in ``fit`` gets the mixing weights. Arguments are as in ``fit``.

        Returns
        -------
        ndarray of shape (n,)
        """
        rows = self._read(X, species, exposure)
        return np.sum(self._row_membership(rows) * self._component_means(rows), axis=1)

    def predict_components(self, X: ArrayLike, exposure: ArrayLike | None = None) -> Floats:
        """Return each row's expected response under each component.

        Returns
        -------
        ndarray of shape (n, K)
        """
        return self._component_means(self._read(X, None, exposure))

    def log_density(
        self,
        X: ArrayLike,
        y: ArrayLike,
        species: ArrayLike | None = None,
        exposure: ArrayLike | None = None,
    ) -> Floats:
        """Return each row's log predictive density, given the posteriors found in ``fit``.

        Returns
        -------
        ndarray of shape (n,)
        """
        rows = self._read(X, species, exposure, is_scoring=True)
        response = self._read_response(y, len(rows))
        densities = [self._log_densities(rows, response, k) for k in range(self.n_components_)]
        with np.errstate(divide="ignore"):
            return logsumexp(np.transpose(densities) + np.log(self._row_membership(rows)), axis=1)

    def score(
        self,
        X: ArrayLike,
        y: ArrayLike,
        species: ArrayLike | None = None,
        exposure: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
    ) -> float:
        """Return the mean log predictive density of the rows; higher is better."""
        densities = self.log_density(X, y, species, exposure)
        return float(np.average(densities, weights=check_weights(sample_weight, len(densities))))

    def classify(
        self,
        X: ArrayLike,
        y: ArrayLike,
        species: ArrayLike | None = None,
        exposure: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
    ) -> pd.DataFrame:
        """Return the posteriors of the species in these rows, with the parameters held fixed.

        Only these rows count, whether or not a species was seen in ``fit``.

        Returns
        -------
        DataFrame
            One row a species, sorted, and one column a component.
        """
        evidence = self._read_evidence(X, y, species, exposure, sample_weight)
        components = pd.RangeIndex(self.n_components_, name="component")
        return pd.DataFrame(evidence.membership.T, index=evidence.units, columns=components)

    def information_criterion(
        self,
        X: ArrayLike,
        y: ArrayLike,
        species: ArrayLike | None = None,
        exposure: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
        criterion: str | None = None,
    ) -> float:
        """Return a criterion on these rows, by default the estimator's own; lower is better."""
        criterion = criterion or self.criterion
        if criterion not in CRITERIA:
            raise ValueError(f"criterion must be one of {CRITERIA}, not {criterion!r}.")
        found = self._read_evidence(X, y, species, exposure, sample_weight)
        fit = (found.log_likelihood, self.n_parameters_, found.membership)
        return criteria(*fit, found.unit_rows, found.copies, self.dispersion_)[criterion]

    def sample(
        self,
        X: ArrayLike,
        species: ArrayLike | None = None,
        exposure: ArrayLike | None = None,
        random_state: int | np.random.RandomState | None = None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Draw a component for each species from its posterior, then a response for each row.

        Returns
        -------
        y, component : ndarray of shape (n,)
        """
        rows = self._read(X, species, exposure)
        self._warn_without_exposure(rows)
        rng = np.random.default_rng(check_random_state(random_state).randint(2**31 - 1))
        unit, names = rows.units()
        draws = rng.random(len(names))[slice(None) if unit is None else unit]
        component = np.sum(self._row_membership(rows).cumsum(axis=1)[:, :-1] < draws[:, None], 1)
        eta = self._linear_predictors(rows)[np.arange(len(rows)), component]
        return self._family.draw(eta, self._scales[component], rows.exposure, rng), component

    @property
    def _scales(self) -> Floats:
        return getattr(self, "scale_", np.ones(self.n_components_))

    def _learn_response(self, y: Any, n_rows: int, weight: Floats | None) -> Floats:
        return self._read_response(y, n_rows)

    def _read_response(self, y: Any, n_rows: int) -> Floats:
        return check_numbers(self._as_vector(y), n_rows, "y")

    def _as_vector(self, y: Any) -> np.ndarray:
        if y is None:
            raise ValueError(
                f"{type(self).__name__} requires y to be passed, but the target y is None."
            )
        return column_or_1d(y, warn=True)

    def _read(self, X: Any, species: Any, exposure: Any, is_scoring: bool = False) -> Rows:
        check_is_fitted(self)
        table = as_table(X, self, self._layout.species_at is not None or bool(self._layout.levels))
        validate_data(self, table, skip_check_array=True, reset=False)
        if self._layout.levels and not isinstance(table, pd.DataFrame):
            table = pd.DataFrame(table)
        rows = self._layout.read(table, species, exposure)
        if is_scoring and self._has_exposure and rows.exposure is None:
            raise ValueError(
                "The model was fitted with exposure, so these responses need theirs too. "
                "Pass exposure, or fit with exposure_column."
            )
        return rows

    def _warn_without_exposure(self, rows: Rows) -> None:
        if self._has_exposure and rows.exposure is None and not self._family.has_scale:
            _warn("The model was fitted with exposure but none is given: it is taken as 1.")

    def _warn_without_species(self, rows: Rows) -> None:
        if self._has_species and rows.species is None:
            _warn(
                "The model was fitted with species but none are given: each row is taken as an "
                "unseen species. Pass species, or fit with species_column."
            )

    def _row_membership(self, rows: Rows) -> Floats:
        self._warn_without_species(rows)
        if rows.species is not None and self._has_species:
            known = pd.Index(self.species_).get_indexer(rows.species)
            if (known < 0).all() and pd.Index(self.species_.astype(str)).isin(
                rows.species.astype(str)
            ).any():
                _warn("species are numbers in one of fit and this call, and text in the other.")
            return np.vstack([self.responsibilities_, self.weights_])[known]
        if rows.species is not None:
            _warn("The model was fitted without species, so it knows none of those given.")
        return np.broadcast_to(self.weights_, (len(rows), self.n_components_))

    def _linear_predictors(self, rows: Rows) -> Floats:
        return rows.X @ self.coef_.T + self.intercept_

    def _component_means(self, rows: Rows) -> Floats:
        self._warn_without_exposure(rows)
        exposure = None if rows.exposure is None else rows.exposure[:, None]
        return self._family.mean(self._linear_predictors(rows), exposure)

    def _log_densities(self, rows: Rows, response: Floats, k: int) -> Floats:
        densities = np.empty(len(rows))
        for part in chunks(len(rows)):
            eta = rows.X[part] @ self.coef_[k] + self.intercept_[k]
            exposure = None if rows.exposure is None else rows.exposure[part]
            densities[part] = self._family.log_density(
                response[part], eta, self._scales[k], exposure
            )
        return densities

    def _read_evidence(self, X: Any, y: Any, species: Any, exposure: Any, weight: Any) -> Evidence:
        rows = self._read(X, species, exposure, is_scoring=True)
        self._warn_without_species(rows)
        response = self._read_response(y, len(rows))
        return self._weigh_evidence(rows, response, check_weights(weight, len(rows)))

    def _weigh_evidence(self, rows: Rows, response: Floats, weight: Floats | None) -> Evidence:
        unit, names = rows.units()
        weight = np.ones(len(rows)) if weight is None else weight
        log_densities = np.empty((self.n_components_, len(names)))
        for k in range(self.n_components_):
            by_row = self._log_densities(rows, response, k)
            log_densities[k] = by_row if unit is None else np.bincount(unit, weight * by_row)
        ones = np.ones(len(names))
        unit_rows, copies = (ones, weight) if unit is None else (np.bincount(unit, weight), ones)
        membership, by_unit = posteriors(log_densities, self.weights_)
        copies = copies * (unit_rows > 0)
        return Evidence(names, membership, float(np.sum(by_unit * copies)), unit_rows, copies)


def _warn(message: str) -> None:
    warnings.warn(message, MixtureWarning, stacklevel=4)
