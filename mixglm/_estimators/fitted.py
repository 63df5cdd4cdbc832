"""A fitted mixture: how it reads new rows, and its posteriors, densities and draws for them."""

import warnings
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from scipy.special import logsumexp
from sklearn.utils.validation import check_is_fitted, column_or_1d, validate_data

from mixglm._data.building import effective_weights
from mixglm._distribution import Distribution, Evidence
from mixglm._em.state import posteriors
from mixglm._em.traits import log_prior
from mixglm._estimators.diagnostics import MixtureWarning
from mixglm._estimators.inputs import as_table, check_numbers, check_weights
from mixglm._estimators.layout import Layout
from mixglm._estimators.random_slopes import RandomSlopes
from mixglm._estimators.rows import Rows
from mixglm._families import Family
from mixglm._typing import Floats, Indices

COUNTS = ("sample_weight", "frequency")


@dataclass(frozen=True)
class Posteriors:
    """The (K, units) posteriors that some rows give, with the parameters held fixed.

    ``levels`` is (2, K, units) if species have their own: the means, then the standard deviations.
    ``effects`` has their random slopes' posteriors, as `RandomSlopes.evidence` gives them.
    """

    units: pd.Index
    membership: Floats
    log_densities: Floats
    unit_rows: np.ndarray
    copies: Floats
    levels: Floats | None
    effects: Floats | None

    @property
    def log_likelihood(self) -> float:
        return float(np.sum(self.log_densities * self.copies))

    def by_species(self) -> dict[str, np.ndarray]:
        """Return what predictions need to know of each species, by the name of its attribute."""
        found = {"species_": self.units.to_numpy(), "responsibilities_": self.membership.T}
        if self.levels is not None:
            found |= {"levels_": self.levels[0].T, "level_sds_": self.levels[1].T}
        if self.effects is not None:
            found["_effects"] = self.effects.swapaxes(0, 1)
        return {name: np.ascontiguousarray(each) for name, each in found.items()}


class FittedMixture:
    """The fitted attributes, and the computations behind the public methods."""

    _family: ClassVar[Family]
    _layout: Layout
    _has_species: bool
    _fitted_with: list[str]  # of the roles that change what a response means, or how it counts
    _slopes: RandomSlopes | None = None
    _history: dict[str, np.ndarray] | None = None  # takes the place of the species' attributes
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

    def _log_density(self, rows: Rows, response: Floats) -> Floats:
        densities = [
            law.log_density(response, eta, rows.exposure, level_sd, trials=rows.trials)
            for law, eta, level_sd in self._components(rows)
        ]
        with np.errstate(divide="ignore"):
            return logsumexp(np.transpose(densities) + np.log(self._row_membership(rows)), axis=1)

    def _draw(
        self, rows: Rows, rng: np.random.Generator, as_unseen: bool = False
    ) -> tuple[Floats, Indices]:
        unit, names = rows.units()
        draws = rng.random(len(names))[slice(None) if unit is None else unit]
        if as_unseen and unit is not None and rows.traits is not None:
            rows = replace(rows, traits=rows.unit_traits().iloc[unit])  # some rows may lack them
        membership = self._row_prior(rows) if as_unseen else self._row_membership(rows)
        component = np.sum(membership.cumsum(axis=1)[:, :-1] < draws[:, None], axis=1)
        unit, tree = np.arange(len(rows)) if unit is None else unit, rows.trees()
        n_effects = 1 if self._slopes is None else len(self._slopes.basis)
        y, own = np.empty(len(rows)), rng.standard_normal((len(names), n_effects))[unit]
        for k, law in enumerate(self.distributions_):
            effects = self._own_effects(rows, k, as_unseen)
            eta = self._linear_predictor(rows, k)
            if effects is not None:
                eta = eta + effects[:, 0] + np.sum(own * effects[:, 1:], axis=1)
            if tree is not None:
                eta += rng.normal(0, law.parameters["tree_sd"], tree.max() + 1)[tree]
            at = component == k
            exposure = None if rows.exposure is None else rows.exposure[at]
            if rows.trials is None:
                y[at] = law._law.draw(eta[at], exposure, rng)
            else:
                y[at] = rng.binomial(rows.trials[at].astype(int), law._law.mean(eta[at], exposure))
        return y, component

    @property
    def _log_counted_share(self) -> Floats | float:
        """What turns ``intercept_`` into the link of the mean, extra zeros included."""
        return np.log1p(-getattr(self, "zero_inflation_", 0.0))

    def _learn_response(self, y: Any, rows: Rows, weight: Floats | None) -> Floats:
        return self._read_response(y, rows)

    def _read_response(self, y: Any, rows: Rows) -> Floats:
        return check_numbers(self._as_vector(y), len(rows), "y")

    def _as_given(self, response: Floats, rows: Rows) -> np.ndarray:
        return response

    def _as_vector(self, y: Any) -> np.ndarray:
        if y is None:
            raise ValueError(
                f"{type(self).__name__} requires y to be passed, but the target y is None."
            )
        return column_or_1d(y, warn=True)

    def _table(self, X: Any, roles: Collection[str]) -> Any:
        check_is_fitted(self)
        table = as_table(X, self, self._layout.holds_text)
        table = self._layout.completed(table, roles)
        validate_data(self, table, skip_check_array=True, reset=False)
        needs_frame = self._layout.levels and not isinstance(table, pd.DataFrame)
        return pd.DataFrame(table) if needs_frame else table

    def _read(self, X: Any, **given: Any) -> Rows:
        if given.get("trials") is not None and self._family.name != "bernoulli":
            raise ValueError("trials are for BernoulliMixtureClassifier alone.")
        is_of_species = "species" in given  # else the call is about the components alone
        table = self._table(X, [*given, *["traits"] * is_of_species])
        return self._layout.read(table, is_of_species, **given)

    def _read_with_response(self, X: Any, y: Any, **given: Any) -> tuple[Rows, Floats]:
        rows = self._read(X, **given)
        for role in self._fitted_with:
            if role in given and role not in COUNTS and getattr(rows, role) is None:
                raise ValueError(
                    f"The model was fitted with {role}, so these responses need theirs too. "
                    f"Pass {role}, or fit with {role}_column."
                )
        if self._layout.formula is not None:
            y = self._layout.response(self._table(X, ["response"]), y)
        return rows, self._read_response(y, rows)

    def _read_as_fitted(
        self, X: Any, y: Any, weight: Any, **given: Any
    ) -> tuple[Rows, Floats, Floats | None]:
        """Read rows for inference, which is wrong if they lack anything that fit was given."""
        rows, response = self._read_with_response(X, y, **given)
        if self._has_species != (rows.species is not None):
            how = "with" if self._has_species else "without"
            raise ValueError(
                f"The model was fitted {how} species, so this call must be {how} them too."
            )
        is_given = weight is not None or rows.frequency is not None
        for role in COUNTS:
            lacks = (weight if role == "sample_weight" else rows.frequency) is None
            if role in self._fitted_with and lacks and (self._has_species or not is_given):
                _warn(
                    f"The model was fitted with {role} but none is given, so this is of other "
                    f"data. Pass {role}; 1 says that each row counts once."
                )
        return rows, response, check_weights(weight, len(rows))

    def _warn_without(self, rows: Rows, *roles: str) -> None:
        for role in roles:
            is_harmless = role == "exposure" and self._family.has_scale
            if role in self._fitted_with and getattr(rows, role) is None and not is_harmless:
                taken = int(role != "offset")
                _warn(
                    f"The model was fitted with {role} but none is given: it is taken as {taken}."
                )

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
            names = pd.Index(self.species_.astype(str)) if (known < 0).all() else None
            if names is not None and names.isin(rows.units()[1].astype(str)).any():
                _warn("species are numbers in one of fit and this call, and text in the other.")
            own = self._of_species("responsibilities_")[known]
            return np.where(known[:, None] < 0, self._row_prior(rows), own)
        if rows.species is not None:
            _warn("The model was fitted without species, so it knows none of those given.")
        return self._row_prior(rows)

    def _row_prior(self, rows: Rows) -> Floats:
        prior = np.exp(self._log_prior(rows.traits).T)
        return np.broadcast_to(prior, (len(rows), self.n_components_))

    def _known(self, rows: Rows) -> Indices:
        """Return each row's position among the species that are known, or -1."""
        if rows.species is None:
            return np.full(len(rows), -1)
        return pd.Index(self._of_species("species_")).get_indexer(rows.species)

    def _of_species(self, name: str) -> np.ndarray:
        return getattr(self, name) if self._history is None else self._history[name]

    def _log_prior(self, traits: pd.DataFrame | None) -> Floats:
        if traits is None:
            return np.log(self.weights_)[:, None]
        values = np.where(traits.isna(), self._trait_means, traits)
        coef = np.column_stack([self.trait_intercept_, self.trait_coef_])
        return log_prior(coef, np.insert(values, 0, 1.0, axis=1))

    def _linear_predictor(self, rows: Rows, k: int) -> Floats:
        eta = rows.X @ self.coef_[k] + (self.intercept_ + self._log_counted_share)[k]
        return eta if rows.offset is None else eta + rows.offset

    def _own_effects(self, rows: Rows, k: int, as_unseen: bool = False) -> Floats | None:
        """Return what its species adds to each row's eta, then the loadings of the doubt."""
        if not hasattr(self, "levels_"):
            return None
        known = np.full(len(rows), -1) if as_unseen else self._known(rows)
        if self._slopes is not None:
            return self._slopes.by_row(k, rows, self._of_species("_effects")[:, k], known)
        seen = np.column_stack([self._of_species(name)[:, k] for name in ("levels_", "level_sds_")])
        return np.vstack([seen, [0.0, self.distributions_[k].parameters["species_sd"]]])[known]

    def _components(self, rows: Rows) -> Iterator[tuple[Distribution, Floats, Floats | float]]:
        """Yield each law, its eta with the species' effects, and what is unknown about those."""
        for k, law in enumerate(self.distributions_):
            eta, effects = self._linear_predictor(rows, k), self._own_effects(rows, k)
            if effects is None:
                yield law, eta, 0.0
            else:
                yield law, eta + effects[:, 0], np.linalg.norm(effects[:, 1:], axis=1)

    def _probabilities(self, rows: Rows, membership: Floats, response: Floats) -> Floats:
        """Return (2, n): the probabilities of less than each response, and of no more."""
        ends = np.zeros((2, len(rows)))
        for share, (law, eta, level_sd) in zip(membership.T, self._components(rows), strict=True):
            near = np.flatnonzero(share > 1e-15)
            exposure, trials = (
                None if each is None else each[near] for each in (rows.exposure, rows.trials)
            )
            spread = np.broadcast_to(level_sd, len(rows))[near]
            ends[:, near] += share[near] * law.probabilities(
                response[near], eta[near], exposure, spread, trials=trials
            )
        return ends

    def _component_means(self, rows: Rows) -> Floats:
        self._warn_without(rows, "exposure", "offset")
        means = [law.mean(eta, rows.exposure, sd) for law, eta, sd in self._components(rows)]
        return np.column_stack(means)

    def _read_evidence(self, X: Any, y: Any, weight: Any, **given: Any) -> Posteriors:
        rows, response = self._read_with_response(X, y, **given)
        self._warn_without_species(rows)
        return self._weigh_evidence(rows, response, check_weights(weight, len(rows)))

    def _weigh_evidence(self, rows: Rows, response: Floats, weight: Floats | None) -> Posteriors:
        unit, names = rows.units()
        weight = np.ones(len(rows)) if weight is None else weight
        if unit is None:
            log_densities, levels, effects = self._row_evidence(rows, response), None, None
        else:
            log_densities, levels, effects = self._unit_evidence(rows, response, weight, unit)
        sizes = np.ones(len(rows)) if rows.trials is None else rows.trials
        unit_rows = sizes if unit is None else np.bincount(unit, weight * sizes)
        copies = weight if unit is None else (unit_rows > 0).astype(float)
        if (frequency := rows.unit_values("frequency")) is not None:
            copies = copies * frequency
        if (survey := rows.unit_values("survey_weight")) is not None:
            copies = copies * effective_weights(survey, copies)
        traits = None if rows.traits is None else rows.unit_traits()
        found = posteriors(log_densities, self._log_prior(traits))
        return Posteriors(names, *found, unit_rows, copies, levels, effects)

    def _row_evidence(self, rows: Rows, response: Floats) -> Floats:
        """Return each row's log density in each component, as a unit of its own."""
        densities = np.empty((self.n_components_, len(rows)))
        for k, (law, eta, level_sd) in enumerate(self._components(rows)):
            densities[k] = law.log_density(
                response, eta, rows.exposure, level_sd, trials=rows.trials
            )
        return densities

    def _unit_evidence(
        self, rows: Rows, response: Floats, weight: Floats, unit: Indices
    ) -> tuple[Floats, Floats | None, Floats | None]:
        """Return each species' log density in each component, its levels and its effects."""
        found, effects, tree = [], [], rows.trees()
        for k, law in enumerate(self.distributions_):
            eta, given = self._linear_predictor(rows, k), (unit, rows.exposure, weight, tree)
            if self._slopes is None:
                found.append(law.evidence(response, eta, *given, trials=rows.trials))
                continue
            scale, basis = law.parameters["scale"], self._slopes.basis
            plain = Distribution(law.family, scale=scale).evidence(response, eta, *given)
            gain, own = self._slopes.evidence(k, scale, rows, response - eta, weight, unit)
            level = own @ basis[0]
            spread = np.linalg.norm(level[:, 1:], axis=1)
            found.append(Evidence(plain.log_likelihood + gain, level[:, 0], spread))
            effects.append(own)
        sums = np.array(found).swapaxes(0, 1)
        has_levels = "species_sd" in self.distributions_[0].parameters
        return sums[0], sums[1:] if has_levels else None, np.array(effects) if effects else None


def _warn(message: str) -> None:
    warnings.warn(message, MixtureWarning, stacklevel=4)
