"""The parameters that all the estimators share, and their documentation."""

import re
from collections.abc import Iterable, Mapping, Sequence
from inspect import cleandoc
from typing import Any

import numpy as np

from mixglm._estimators.inputs import Column

DEFAULT_CANDIDATES = tuple(range(1, 11))


class MixtureParameters:
    """The parameters and the fitted attributes that all nine estimators have.

    Most fits need only the first two groups:

    - What the columns are: ``formula``, ``species_column``, ``exposure_column``,
      ``offset_column``, ``survey_weight_column``, ``fold_column``.
    - How many components: ``n_components``, ``criterion``, ``early_stopping``, ``dispersion``.
    - Which covariates: ``penalty``, ``alpha``, ``n_folds``, ``unpenalized``.
    - Constraints: ``shared``, ``equal_scales``, ``signs``, ``zeros``.
    - How units differ: ``species_levels``, ``trait_columns``, ``trait_prior_sd``.
    - The search: ``search``, ``n_init``, ``init``, ``weight_update``.
    - Computing: ``solver``, ``max_iter``, ``tol``, ``random_state``, ``n_jobs``, ``verbose``.

    Parameters
    ----------
    formula : str, optional
        The covariates in R's notation, as in ``"y ~ a * C(soil) + offset(log(t)) | id"``. The
        response, the offset and the species are optional. It is run as code, so it must come from
        someone you trust.
    species_column, exposure_column, offset_column, survey_weight_column : str or int, optional
        Columns of X that hold what ``fit`` otherwise takes as arguments. Unlike those, they
        reach every method through any scikit-learn meta-estimator.
    fold_column : str or int, optional
        A column of X, such as a tree or a plot, whose rows stay together in the folds.
    n_components : int or iterable of int, default=1 to 10
        The number of components, or candidates to choose from.
    criterion : {"icl", "icl_rows", "bic", "aic"}, default="icl"
        Chooses among the candidates. ICL adds to BIC twice the entropy of the posteriors, with one
        term a species ("icl") or one a row ("icl_rows"). If BIC prefers more components by over
        10, a warning says so.
    early_stopping : bool or "auto", default="auto"
        Give up the larger candidates once two in a row have gained nothing; ``selection_`` then has
        no rows for them. "auto" does so without species, or with more than 1,000.
    dispersion : float or "auto", default=1.0
        Divides the log-likelihood in the criteria and in ``alpha="bic"``, as in quasi-likelihood.
        Use "auto" when rows are repeated measures or counts are overdispersed, which otherwise buy
        false components and covariates. It is estimated from the differences that remain between
        the species of a component, so offer more components than you expect.
    penalty : {"adaptive_lasso", "lasso", None}, default="adaptive_lasso"
        Each component minimises half its mean deviance plus ``alpha * sum(w * abs(coef))``. The
        adaptive lasso has ``w = 1 / abs(unpenalised coef)``, the lasso the column's standard
        deviation. The intercept is free.
    alpha : {"bic", "cv", "cv_1se"} or float, default="bic"
        The penalty's strength, or the rule that tunes it for each component: BIC, the least
        cross-validated loss, or the strongest penalty within one standard error of that.
    n_folds : int, default=10
        Number of folds. They are drawn once and stay fixed through the EM.
    unpenalized : list of str or int, optional
        Columns of X that the penalty leaves alone.
    shared : list of str or int, optional
        Columns of X whose coefficients are the same in all the components. "intercept" makes
        them all meet where X is zero.
    equal_scales : bool, default=False
        Give all the components one scale, in the families that have one; with random slopes, one
        covariance of those too.
    signs : mapping of str or int to {1, -1}, optional
        Columns of X whose coefficients must be at least zero (1) or at most zero (-1).
    zeros : mapping of int to list of str or int, optional
        For some components, counted from 0, the columns whose coefficients are held at zero.
        Those components keep their numbers, whatever their level.
    species_levels : bool, default=False
        Give each species an intercept of its own, drawn from a normal law about its component's.
        Components then follow the response to the covariates rather than the level.
    trait_columns : list of str or int, optional
        Columns of X that hold traits of the species, or of the rows if there are no species:
        concomitant variables. They are no covariates: they predict each unit's component, by a
        multinomial logit. A missing value counts as the mean.
    trait_prior_sd : float or None, default=2.5
        The standard deviation of a normal prior on the effect of one standard deviation of each
        trait. It keeps effects finite when traits separate the components; None switches it off.
    search : {"split", "random"}, default="split"
        Grow the mixture by splitting, merging and reassigning, or start at random.
    n_init : int, default=10
        Number of starts for each candidate when ``search="random"``.
    init : mapping or Series, optional
        A group for some or all of the species, from which EM starts instead of searching.
        Without species, the keys are row numbers.
    weight_update : {"species", "rows"}, default="species"
        Mixing weights are the mean posterior over species, which maximises the likelihood, or over
        rows, as in Mortier et al. (2015).
    solver : {"auto", "gram", "glum"}, default="auto"
        "auto" takes glum for more than 300 covariates, or for a sparse X that would take much
        more memory dense; else the Gram-matrix solver.
    max_iter : int, default=1000
        Most iterations of one EM run.
    tol : float, default=1e-6
        EM stops when the penalised log-likelihood changes by less than this.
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
    shared_alpha_ : float
        The strength of the penalty on the shared coefficients.
    coef_ : ndarray of shape (K, p)
        Slopes, in the units of X.
    coef_names_ : ndarray of shape (p,)
        Their names; a categorical column has one for each level but its first.
    distributions_ : list of Distribution
        Each component's family and parameters.
    species_sd_ : ndarray of shape (K,)
        With ``species_levels``, the standard deviations of the species' intercepts.
    levels_, level_sds_ : ndarray of shape (S, K)
        With ``species_levels``, what each species adds to ``intercept_`` if it is in each
        component, and the posterior standard deviation of that.
    trait_intercept_, trait_coef_, trait_names_ : ndarray of shape (K,), (K, q) and (q,)
        With ``trait_columns``, the logits of the prior in the units of X, and the traits' names.
    species_ : ndarray of shape (S,)
        The species, sorted; row numbers if none were given.
    responsibilities_ : ndarray of shape (S, K)
        Each species' posterior probability of each component.
    labels_ : ndarray of shape (S,)
        Each species' likeliest component.
    log_likelihood_ : float
        Log-likelihood of the training data, with its constants and without the penalty.
    n_parameters_ : int
        Intercepts, non-zero slopes, scales, shapes, and free mixing weights or trait effects.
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

    zeros: Mapping[int, Sequence[Column]] | None
    n_jobs: int | None
    verbose: bool

    def __init__(
        self,
        n_components: int | Iterable[int] = DEFAULT_CANDIDATES,
        *,
        criterion: str = "icl",
        early_stopping: bool | str = "auto",
        penalty: str | None = "adaptive_lasso",
        alpha: str | float = "bic",
        n_folds: int = 10,
        dispersion: float | str = 1.0,
        unpenalized: Sequence[Column] | None = None,
        signs: Mapping[Column, int] | None = None,
        shared: Sequence[Column] | None = None,
        equal_scales: bool = False,
        zeros: Mapping[int, Sequence[Column]] | None = None,
        formula: str | None = None,
        species_column: Column | None = None,
        exposure_column: Column | None = None,
        offset_column: Column | None = None,
        survey_weight_column: Column | None = None,
        fold_column: Column | None = None,
        species_levels: bool = False,
        trait_columns: Sequence[Column] | None = None,
        trait_prior_sd: float | None = 2.5,
        search: str = "split",
        n_init: int = 10,
        init: Mapping[Any, Any] | None = None,
        weight_update: str = "species",
        solver: str = "auto",
        max_iter: int = 1000,
        tol: float = 1e-6,
        random_state: int | np.random.RandomState | None = 0,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self._set_parameters(locals())

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if cls.__module__.startswith("mixglm.") and cls.__doc__ and MixtureParameters.__doc__:
            cls.__doc__ = _with_shared_entries(cls.__doc__, MixtureParameters.__doc__)

    def _set_parameters(self, arguments: Mapping[str, Any]) -> None:
        """Keep the arguments of an ``__init__`` that spells them out for editors and mypy."""
        for name, value in arguments.items():
            if value is not self:
                setattr(self, name, value)


def _with_shared_entries(own: str, shared: str) -> str:
    """Return a docstring for ``help``, with its pointers to the shared entries replaced by them."""
    own, shared = cleandoc(own), cleandoc(shared)
    for title, entries in re.findall(r"(\w+)\n-+\n(.*?)(?:\n\n|\Z)", shared, re.DOTALL):
        heading = f"{title}\n{'-' * len(title)}\n"
        before, _, after = own.partition(heading)
        _, pointer, rest = after.partition("`mixglm.MixtureParameters`.")
        if pointer:
            own = before + heading + entries + rest
    return own
