"""What the three estimators share: their parameters and fit."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from rich.console import Console
from rich.progress import Progress
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.utils.validation import validate_data

from mixglm._data.design import Scaling
from mixglm._data.sample import build_sample
from mixglm._estimators.diagnostics import warn_of_faults
from mixglm._estimators.inputs import Column, Layout, as_table, check_weights
from mixglm._estimators.prediction import ROUTED, PredictionMixin
from mixglm._estimators.settings import check_parameters, choose_solver, make_fitter
from mixglm._estimators.tables import TablesMixin
from mixglm._fitting import Candidate

DEFAULT_CANDIDATES = tuple(range(1, 11))

SHARED_DOC = """
    Parameters
    ----------
    n_components : int or iterable of int, default=1 to 10
        The number of components, or candidates to choose from.
    criterion : {{"icl", "icl_rows", "bic", "aic"}}, default="icl"
        Chooses among the candidates. ICL adds to BIC twice the entropy of the posteriors, with one
        term a species ("icl") or one a row ("icl_rows").
    penalty : {{"adaptive_lasso", "lasso", None}}, default="adaptive_lasso"
        Each component minimises half its mean deviance plus ``alpha * sum(w * abs(coef))``. The
        adaptive lasso has ``w = 1 / abs(unpenalised coef)``, the lasso the column's standard
        deviation. The intercept is free.
    alpha : {{"bic", "cv", "cv_1se"}} or float, default="bic"
        The penalty's strength, or the rule that tunes it for each component: BIC, the least
        cross-validated loss, or the strongest penalty within one standard error of that.
    n_folds : int, default=10
        Number of folds. They are drawn once and stay fixed through the EM.
    dispersion : float or "auto", default=1.0
        Divides the log-likelihood in the criteria and in ``alpha="bic"``, as in quasi-likelihood.
        Use "auto" when rows are repeated measures or counts are overdispersed, which otherwise buy
        false components and covariates. It is estimated from the differences that remain between
        the species of a component, so offer more components than you expect.
    unpenalized : list of str or int, optional
        Columns of X that the penalty leaves alone.
    signs : mapping of str or int to {{1, -1}}, optional
        Columns of X whose coefficients must be at least zero (1) or at most zero (-1).
    species_column, exposure_column : str or int, optional
        Columns of X that hold each row's species and exposure. Unlike keyword arguments, they
        reach every method through any scikit-learn meta-estimator.
    search : {{"split", "random"}}, default="split"
        Grow the mixture by splitting, merging and reassigning, or start from random partitions.
    n_init : int, default=10
        Number of starts for each candidate when ``search="random"``.
    weight_update : {{"species", "rows"}}, default="species"
        Mixing weights are the mean posterior over species, which maximises the likelihood, or over
        rows, as in Mortier et al. (2015).
    solver : {{"auto", "gram", "glum"}}, default="auto"
        "auto" takes glum for more than 100 covariates, or for a sparse X that would take much
        more memory dense; else the Gram-matrix solver.
    max_iter : int, default=1000
        Most iterations of one EM run.
    tol : float, default=1e-6
        EM stops when the penalised log-likelihood changes by less than this.{extra_parameters}
    random_state : int, RandomState or None, default=0
        Seeds the search and the folds.
    n_jobs : int, optional
        Candidates fitted at once, through joblib. It never changes the result.
    verbose : bool, default=False
        Show a progress bar on standard error.

    Attributes
    ----------
    n_components_ : int
        Number of components, K. They are sorted by their mean linear predictor over the training
        rows, lowest first.
    weights_, intercept_, alpha_ : ndarray of shape (K,)
        Mixing weights, intercepts and penalty strengths.
    coef_ : ndarray of shape (K, p)
        Slopes, in the units of X.
    coef_names_ : ndarray of shape (p,)
        Their names; a categorical column has one for each level but its first.{extra_attributes}
    species_ : ndarray of shape (S,)
        The species, sorted; row numbers if none were given.
    responsibilities_ : ndarray of shape (S, K)
        Each species' posterior probability of each component.
    labels_ : ndarray of shape (S,)
        Each species' likeliest component.
    log_likelihood_ : float
        Log-likelihood of the training data, with its constants and without the penalty.
    n_parameters_ : int
        Intercepts, non-zero slopes, scales and free mixing weights.
    selection_ : DataFrame
        One row a candidate: its likelihood, its criteria and whether it was selected.
    dispersion_ : float
        The dispersion that was used.
    converged_ : bool
        Whether the last EM run met ``tol``.
    n_iter_ : int
        Iterations of that run.
    solver_ : str
        The solver that was used.
    n_features_in_, feature_names_in_
        The number and names of the columns of X.
    """


class BaseMixture(PredictionMixin, TablesMixin, BaseEstimator):
    """A penalised mixture of GLMs whose rows are grouped by species."""

    __metadata_request__fit: ClassVar = ROUTED

    def __init__(
        self,
        n_components: int | Iterable[int] = DEFAULT_CANDIDATES,
        *,
        criterion: str = "icl",
        penalty: str | None = "adaptive_lasso",
        alpha: str | float = "bic",
        n_folds: int = 10,
        dispersion: float | str = 1.0,
        unpenalized: Sequence[Column] | None = None,
        signs: Mapping[Column, int] | None = None,
        species_column: Column | None = None,
        exposure_column: Column | None = None,
        search: str = "split",
        n_init: int = 10,
        weight_update: str = "species",
        solver: str = "auto",
        max_iter: int = 1000,
        tol: float = 1e-6,
        random_state: int | np.random.RandomState | None = 0,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.n_components = n_components
        self.criterion = criterion
        self.penalty = penalty
        self.alpha = alpha
        self.n_folds = n_folds
        self.dispersion = dispersion
        self.unpenalized = unpenalized
        self.signs = signs
        self.species_column = species_column
        self.exposure_column = exposure_column
        self.search = search
        self.n_init = n_init
        self.weight_update = weight_update
        self.solver = solver
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "labels_")

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        species: ArrayLike | None = None,
        exposure: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
    ) -> Self:
        """Find the components, their covariates and their species.

        Parameters
        ----------
        X : array, sparse matrix or DataFrame of shape (n, n_columns)
            Covariates. Text and categorical columns of a DataFrame are coded as indicators.
        y : array of shape (n,)
            Responses.
        species : array of shape (n,), optional
            The unit that each row belongs to; all its rows share one component. By default each
            row is its own unit.
        exposure : float or array of shape (n,), optional
            The time, or area times time, that each response covers. The coefficients describe
            one unit of it.
        sample_weight : array of shape (n,), optional
            Frequencies: a weight of 2 gives the same fit as the row given twice.

        Returns
        -------
        self
        """
        params = self.get_params()
        check_parameters(params)
        self.__dict__.pop("labels_", None)  # a fit that fails must not pass for the one before
        table = as_table(X, self, may_hold_text=self.species_column is not None)
        validate_data(self, table, skip_check_array=True)
        self._layout = Layout.learn(table, self.species_column, self.exposure_column)
        rows = self._layout.read(table, species, exposure)
        weight = check_weights(sample_weight, len(rows))
        response = self._learn_response(y, len(rows), weight)
        self._has_species, self._has_exposure = rows.species is not None, rows.exposure is not None

        self.solver_ = choose_solver(self.solver, rows.X)
        densify = self.solver_ == "gram" and sparse.issparse(rows.X)
        covariates = rows.X.toarray() if densify else rows.X
        scaling = Scaling.of(covariates, weight)
        # Sums of squares lose their digits when the response is far from zero.
        level = float(np.average(response, weights=weight)) if self._family.has_scale else 0.0
        sample = build_sample(
            self._family,
            covariates,
            response - level if level else response,
            scaling,
            unit=rows.units()[0],
            exposure=rows.exposure,
            weight=weight,
        )
        unit = "species" if self._has_species else "distinct rows"
        fitter = make_fitter(params | {"solver": self.solver_}, sample, self._layout, unit)
        with Progress(console=Console(stderr=True), disable=not self.verbose) as progress:
            task = progress.add_task(type(self).__name__, total=2 * len(fitter.candidates))
            selection = fitter.fit(self.n_jobs, lambda: progress.advance(task))
        chosen, self.selection_, self.dispersion_ = (
            selection.chosen,
            selection.table,
            selection.dispersion,
        )

        mean_row = sample.matrix.T @ (sample.weight * sample.copies[sample.unit]) / sample.n_rows
        chosen = chosen.reordered(np.argsort(chosen.mixture.coef @ mean_row, kind="stable"))
        self._keep(chosen, scaling, level)
        warn_of_faults(fitter.problem, chosen.mixture)
        del sample, fitter, selection, chosen

        # A last E-step through the code that classify uses, so that the two cannot disagree.
        evidence = self._weigh_evidence(rows, response, weight)
        self.species_ = evidence.units.to_numpy()
        self.responsibilities_ = np.ascontiguousarray(evidence.membership.T)
        self.log_likelihood_ = evidence.log_likelihood
        self._unit_sizes = evidence.unit_rows * evidence.copies
        self.labels_ = self.responsibilities_.argmax(axis=1)
        return self

    def _keep(self, chosen: Candidate, scaling: Scaling, level: float) -> None:
        mixture = chosen.mixture
        self.n_components_ = mixture.n_components
        self.weights_ = mixture.weights / mixture.weights.sum()
        intercept, self.coef_ = scaling.restore(mixture.coef)
        self.intercept_ = intercept + level
        self.coef_names_ = np.array([name for _, name in self._layout.terms], dtype=object)
        self.alpha_ = chosen.alphas
        self.converged_, self.n_iter_ = bool(mixture.converged), mixture.n_iter
        self.n_parameters_ = int(self.selection_.n_parameters[self.selection_.selected].item())
        self._standardised_coef = mixture.coef[:, 1:] + 0.0
        if self._family.has_scale:
            self.scale_ = mixture.scale
