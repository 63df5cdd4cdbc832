"""What a fitted mixture says about rows and species."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import logsumexp
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted, column_or_1d, validate_data

from mixglm._criteria import CRITERIA, criteria
from mixglm._distribution import Distribution
from mixglm._em.state import posteriors
from mixglm._estimators.diagnostics import MixtureWarning
from mixglm._estimators.inputs import as_table, check_numbers, check_weights
from mixglm._estimators.layout import Layout, Rows
from mixglm._families import Family
from mixglm._traits import log_prior
from mixglm._typing import Floats, Indices

ROUTED = {"species": True, "exposure": True}


@dataclass(frozen=True)
class Posteriors:
    """The (K, units) posteriors that some rows give, with the parameters held fixed.

    ``levels`` is (2, K, units) if species have their own: the means, then the standard deviations.
    """

    units: pd.Index
    membership: Floats
    log_likelihood: float
    unit_rows: np.ndarray
    copies: Floats
    levels: Floats | None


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
    distributions_: list[Distribution]
    levels_: Floats
    level_sds_: Floats
    trait_intercept_: Floats
    trait_coef_: Floats
    _trait_means: Floats

    def predict(
        self, X: ArrayLike, species: ArrayLike | None = None, exposure: ArrayLike | None = None
    ) -> np.ndarray:
        """Return each row's expected response, averaged over its species' posterior.

        A species not seen in ``fit`` gets the prior. Arguments are as in ``fit``.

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
        densities = [
            law.log_density(response, eta, rows.exposure, level_sd)
            for law, eta, level_sd in self._components(rows)
        ]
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
        unit, tree = np.arange(len(rows)) if unit is None else unit, rows.trees()
        y, own = np.empty(len(rows)), rng.standard_normal(len(names))[unit]
        for k, (law, eta, level_sd) in enumerate(self._components(rows)):
            eta = eta + own * level_sd
            if tree is not None:
                eta += rng.normal(0, law.parameters["tree_sd"], tree.max() + 1)[tree]
            exposure = None if rows.exposure is None else rows.exposure[component == k]
            y[component == k] = law._law.draw(eta[component == k], exposure, rng)
        return y, component

    @property
    def _log_counted_share(self) -> Floats | float:
        """What turns ``intercept_`` into the link of the mean, extra zeros included."""
        return np.log1p(-getattr(self, "zero_inflation_", 0.0))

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
        table = as_table(X, self, self._layout.holds_text)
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
            known = self._known(rows)
            if (known < 0).all() and pd.Index(self.species_.astype(str)).isin(
                rows.species.astype(str)
            ).any():
                _warn("species are numbers in one of fit and this call, and text in the other.")
            prior = np.exp(self._log_prior(rows.traits).T)
            return np.where(known[:, None] < 0, prior, self.responsibilities_[known])
        if rows.species is not None:
            _warn("The model was fitted without species, so it knows none of those given.")
        prior = np.exp(self._log_prior(rows.traits).T)
        return np.broadcast_to(prior, (len(rows), self.n_components_))

    def _known(self, rows: Rows) -> Indices:
        """Return each row's position in ``species_``, or -1."""
        if rows.species is None:
            return np.full(len(rows), -1)
        return pd.Index(self.species_).get_indexer(rows.species)

    def _log_prior(self, traits: pd.DataFrame | None) -> Floats:
        if traits is None:
            return np.log(self.weights_)[:, None]
        values = np.where(traits.isna(), self._trait_means, traits)
        coef = np.column_stack([self.trait_intercept_, self.trait_coef_])
        return log_prior(coef, np.insert(values, 0, 1.0, axis=1))

    def _linear_predictor(self, rows: Rows, k: int) -> Floats:
        return rows.X @ self.coef_[k] + (self.intercept_ + self._log_counted_share)[k]

    def _components(self, rows: Rows) -> Iterator[tuple[Distribution, Floats, Floats | float]]:
        """Yield each law, its eta with the species' levels, and what is unknown about those."""
        known = self._known(rows) if hasattr(self, "levels_") else None
        for k, law in enumerate(self.distributions_):
            eta = self._linear_predictor(rows, k)
            if known is None:
                yield law, eta, 0.0
            else:
                level_sd = np.r_[self.level_sds_[:, k], law.parameters["species_sd"]][known]
                yield law, eta + np.r_[self.levels_[:, k], 0.0][known], level_sd

    def _component_means(self, rows: Rows) -> Floats:
        self._warn_without_exposure(rows)
        means = [law.mean(eta, rows.exposure, sd) for law, eta, sd in self._components(rows)]
        return np.column_stack(means)

    def _read_evidence(
        self, X: Any, y: Any, species: Any, exposure: Any, weight: Any
    ) -> Posteriors:
        rows = self._read(X, species, exposure, is_scoring=True)
        self._warn_without_species(rows)
        response = self._read_response(y, len(rows))
        return self._weigh_evidence(rows, response, check_weights(weight, len(rows)))

    def _weigh_evidence(self, rows: Rows, response: Floats, weight: Floats | None) -> Posteriors:
        (unit, names), tree = rows.units(), rows.trees()
        weight = np.ones(len(rows)) if weight is None else weight
        log_densities = np.empty((self.n_components_, len(names)))
        has_levels = unit is not None and "species_sd" in self.distributions_[0].parameters
        levels = np.empty((2, *log_densities.shape)) if has_levels else None
        for k, law in enumerate(self.distributions_):
            eta = self._linear_predictor(rows, k)
            if unit is None:
                log_densities[k] = law.log_density(response, eta, rows.exposure)
                continue
            log_densities[k], *own = law.evidence(response, eta, unit, rows.exposure, weight, tree)
            if levels is not None:
                levels[:, k] = own
        ones = np.ones(len(names))
        unit_rows, copies = (ones, weight) if unit is None else (np.bincount(unit, weight), ones)
        traits = None if rows.traits is None else rows.unit_traits()
        membership, by_unit = posteriors(log_densities, self._log_prior(traits))
        copies = copies * (unit_rows > 0)
        total = float(np.sum(by_unit * copies))
        return Posteriors(names, membership, total, unit_rows, copies, levels)


def _warn(message: str) -> None:
    warnings.warn(message, MixtureWarning, stacklevel=4)
