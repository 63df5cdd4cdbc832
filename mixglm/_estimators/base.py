"""What the estimators share: the fit."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from rich.console import Console
from rich.progress import Progress
from scipy import sparse
from sklearn.utils.validation import validate_data

from mixglm._data.slopes import as_factor
from mixglm._distribution import Distribution
from mixglm._estimators.diagnostics import Fault, disagreement, find_faults, unresolved_terms
from mixglm._estimators.fitted import COUNTS
from mixglm._estimators.inputs import as_table, check_weights
from mixglm._estimators.layout import LABELS, Layout
from mixglm._estimators.parameters import MixtureParameters
from mixglm._estimators.pickling import PicklingMixin
from mixglm._estimators.prediction import ROUTED, PredictionMixin
from mixglm._estimators.random_slopes import RandomSlopes
from mixglm._estimators.refit import Refit
from mixglm._estimators.rows import Rows
from mixglm._estimators.settings import (
    check_parameters,
    choose_solver,
    make_fitter,
    random_slopes,
    read_constraints,
)
from mixglm._estimators.tables import TablesMixin
from mixglm._estimators.training import Training
from mixglm._fitting import Candidate, Fitter, Selection
from mixglm._typing import Floats


class BaseMixture(MixtureParameters, PredictionMixin, TablesMixin, PicklingMixin):
    """A penalised mixture of GLMs whose rows are grouped by species.

    An estimator lists it before scikit-learn's classes, where every editor finds its ``__init__``.
    """

    __metadata_request__fit: ClassVar = ROUTED | {"survey_weight": True, "frequency": True}
    _effects: Any
    get_params: Callable[..., dict[str, Any]]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()  # type: ignore[misc]
        tags.input_tags.sparse = True
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "labels_")

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike | None = None,
        species: ArrayLike | None = None,
        exposure: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
        survey_weight: ArrayLike | None = None,
        frequency: ArrayLike | None = None,
    ) -> Self:
        """Find the components, their covariates and their species.

        Parameters
        ----------
        X : array, sparse matrix or DataFrame of shape (n, n_columns)
            Covariates. Text and categorical columns of a DataFrame are coded as indicators.
        y : array of shape (n,), optional
            Responses. Leave them out if the formula names them.
        species : array of shape (n,), optional
            The unit that each row belongs to; all its rows share one component. By default each
            row is its own unit.
        exposure : float or array of shape (n,), optional
            The time, or area times time, that each response covers. The coefficients describe
            one unit of it.
        sample_weight : array of shape (n,), optional
            Repeats of a row: a weight of 2 is the row given twice, within its species.
        offset : float or array of shape (n,), optional
            A known part of each row's linear predictor.
        survey_weight : array of shape (n,), optional
            How much of the population each row's species stands for; one value a species. Their
            scale does not matter.
        frequency : array of shape (n,), optional
            How many units have just the rows of this row's species; one value a species. A
            frequency of 2 is the whole species given twice, under two names.

        Returns
        -------
        self
        """
        given = {"species": species, "exposure": exposure, "offset": offset}
        given |= {"survey_weight": survey_weight, "frequency": frequency}
        return self._fit(X, y, sample_weight, **given)

    def _fit(self, X: Any, y: Any, sample_weight: Any, **given: Any) -> Self:
        params = self.get_params()
        check_parameters(params)
        for name in [name for name in vars(self) if name.endswith("_") and name[0] != "_"]:
            delattr(self, name)  # a fit that fails must not pass for the one before
        self._history = self._slopes = self._effects = self._kept = self._errors = None
        names_rows = any(params.get(f"{role}_column") is not None for role in LABELS)
        table = as_table(X, self, may_hold_text=names_rows or params["formula"] is not None)
        validate_data(self, table, skip_check_array=True)
        self._layout = Layout.learn(table, params, has_species=given["species"] is not None)
        rows = self._layout.read(table, **given)
        weight = check_weights(sample_weight, len(rows))
        y = self._layout.response(table, y)
        self._response_name = self._layout.response_name(y)
        response = self._learn_response(y, rows, weight)
        faults = [*self._layout.scaled_roles(rows), *self._fit_rows(rows, response, weight)]
        self._doubts = [message for message, _ in faults]
        for message, category in faults:
            warnings.warn(message, category, stacklevel=3)
        return self

    def _prepare(
        self, rows: Rows, response: Floats, weight: Floats | None, params: dict[str, Any]
    ) -> tuple[Training, Fitter]:
        solver = choose_solver(params, rows.X)
        X = rows.X.toarray() if solver == "gram" and sparse.issparse(rows.X) else rows.X
        asked = read_constraints(params, self._layout), random_slopes(params, self._layout)
        training = Training.of(self._family, rows, X, response, weight, params, *asked)
        unit = "distinct rows" if rows.species is None else "species"
        return training, make_fitter(params | {"solver": solver}, training, unit)

    def _refit(
        self, rows: Rows, response: Floats, weight: Floats | None, restores: bool = True
    ) -> Refit:
        training, fitter = self._prepare(rows, response, weight, self._fitted_params)
        return Refit.of(self, training, fitter.problem, restores)

    def _fit_rows(self, rows: Rows, response: Floats, weight: Floats | None) -> list[Fault]:
        """Set the fitted attributes, and return what is doubtful about them."""
        self._has_species = rows.species is not None
        roles = ("exposure", "offset", "trials", "survey_weight")
        self._fitted_with = [role for role in roles if getattr(rows, role) is not None]
        for role, counts in zip(COUNTS, (weight, rows.frequency), strict=True):
            self._fitted_with += [role] * bool(counts is not None and (counts != 1).any())
        self.solver_ = choose_solver(self.get_params(), rows.X)
        training, fitter = self._prepare(rows, response, weight, self.get_params())
        fitter, selection = self._select(fitter)
        self.selection_, self.dispersion_ = selection.table, selection.dispersion
        self._luck = selection.luck

        levels, order = (
            selection.chosen.mixture.coef @ training.mean_row,
            np.arange(selection.chosen.mixture.n_components),
        )
        free = np.delete(order, list(self.zeros or ()))  # the others keep the numbers given to them
        order[free] = free[np.argsort(levels[free], kind="stable")]
        chosen = selection.chosen.reordered(order)
        self._keep(chosen, training)
        faults = find_faults(fitter.problem, chosen.mixture, max(fitter.candidates))
        faults += unresolved_terms(self.coef_names_, training.unresolved)
        faults += disagreement(self.criterion, self.n_components_, *selection.rival)
        self._keep_for_summary(training, fitter.problem)
        del training, fitter, selection, chosen

        # A last E-step through the code that classify uses, so that the two cannot disagree.
        found = self._weigh_evidence(rows, response, weight)
        vars(self).update(found.by_species())
        if self._slopes is not None:
            self.slopes_ = self._effects[:, :, 0] @ self._slopes.basis[1:].T
        self.log_likelihood_ = found.log_likelihood
        self._unit_sizes, self._unit_copies = found.unit_rows * found.copies, found.copies
        self.labels_ = self.responsibilities_.argmax(axis=1)
        return faults

    def _select(self, fitter: Fitter) -> tuple[Fitter, Selection]:
        """Return the best fit, and the fitter that found it.

        With random slopes, a covariance for each component costs so much that the criterion would
        merge real groups. So one common covariance is tried too.
        """
        problem, candidates = fitter.problem, fitter.candidates
        may_tie = problem.sample.ties_shapes and not problem.equal_scales and candidates != [1]
        n_steps = 2 * len(candidates) * (1 + may_tie)
        with Progress(console=Console(stderr=True), disable=not self.verbose) as progress:
            task = progress.add_task(type(self).__name__, total=n_steps)
            advance = partial(progress.advance, task)
            found = [(fitter, fitter.fit(self.n_jobs, advance))]
            if may_tie:
                common = replace(problem, equal_scales=True)
                tied = replace(fitter, problem=common, dispersion=found[0][1].dispersion)
                found.append((tied, tied.fit(self.n_jobs, advance)))
            progress.update(task, completed=n_steps)
        fitter, selection = min(found, key=lambda each: each[1].score(fitter.criterion))
        if problem.sample.ties_shapes:
            self.equal_scales_ = fitter.problem.equal_scales
        return fitter, selection

    @property
    def _fitted_params(self) -> dict[str, Any]:
        """The parameters that fit the same form of model again."""
        params = self.get_params() | {"n_components": self.n_components_, "init": None}
        return params | {"equal_scales": getattr(self, "equal_scales_", params["equal_scales"])}

    def _keep(self, chosen: Candidate, training: Training) -> None:
        mixture, family = chosen.mixture, self._family
        self.n_components_ = mixture.n_components
        self.weights_ = mixture.weights / mixture.weights.sum()
        self.coef_names_ = np.array([name for _, name in self._layout.terms], dtype=object)
        self.alpha_, self.shared_alpha_ = chosen.alphas, chosen.shared_alpha
        self.converged_, self.n_iter_ = bool(mixture.converged), mixture.n_iter
        self.n_parameters_ = int(self.selection_.n_parameters[self.selection_.selected].item())
        self._standardised_coef = training.scaling.unmixed(mixture.coef)

        fitted = {"scale": mixture.scale} if family.has_scale else {}
        if training.effect_scaling is None:
            fitted |= dict(zip(training.sample.shape, mixture.shape.T.copy(), strict=True))
        else:
            factors = np.array([as_factor(each) for each in mixture.shape])
            basis = training.effect_scaling.jacobian()
            self._slopes = RandomSlopes(training.random_slopes, basis, factors)
            self.random_cov_ = self._slopes.covariances
            self.random_names_ = np.r_[["intercept"], self.coef_names_[training.random_slopes]]
            fitted["species_sd"] = np.sqrt(self.random_cov_[:, 0, 0])
        for name, values in fitted.items():
            setattr(self, f"{name}_", values)
        fixed = {name: getattr(self, name) for name in ["power"] if hasattr(self, name)}
        self.distributions_ = [
            Distribution(family.name, **{name: each[k] for name, each in fitted.items()}, **fixed)
            for k in range(self.n_components_)
        ]
        intercept, self.coef_ = training.scaling.restore(mixture.coef)
        self.intercept_ = intercept + training.level - self._log_counted_share
        if mixture.trait_coef is not None:
            scaling, coef = training.trait_scaling, mixture.trait_coef
            self.trait_intercept_, self.trait_coef_ = scaling.restore(coef)
            self.trait_names_ = np.array([name for _, name in self._layout.traits], dtype=object)
            self._trait_means = scaling.centre
