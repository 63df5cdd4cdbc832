"""The part of the documentation that all the estimators share."""

_SHARED_DOC = """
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
    fold_column : str or int, optional
        A column of X, such as a tree or a plot, whose rows stay together in the folds.
    species_levels : bool, default=False
        Give each species an intercept of its own, drawn from a normal law about its component's.
        Components then follow the response to the covariates rather than the level.
    trait_columns : list of str or int, optional
        Columns of X that hold traits of the species. They are no covariates: they predict each
        species' component, by a multinomial logit. A missing value counts as the mean.
    search : {{"split", "random"}}, default="split"
        Grow the mixture by splitting, merging and reassigning, or start from random partitions.
    n_init : int, default=10
        Number of starts for each candidate when ``search="random"``.
    init : mapping or Series, optional
        A group for some or all of the species, from which EM starts instead of searching.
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


def shared_doc(parameters: str = "", attributes: str = "") -> str:
    return _SHARED_DOC.format(extra_parameters=parameters, extra_attributes=attributes)
