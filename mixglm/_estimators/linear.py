"""Regressors with the identity link."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from mixglm._estimators.inputs import Column
from mixglm._estimators.parameters import DEFAULT_CANDIDATES
from mixglm._estimators.regressor import Regressor
from mixglm._families import continuous, plain


class GaussianMixtureRegressor(Regressor):
    """Penalised mixture of linear regressions, each with its own variance.

    A response is taken as an average over its exposure: its variance is ``scale_**2 / exposure``.
    This is the growth model of Mortier et al. (2015, eqs 6 and 13).

    Parameters
    ----------
    n_components : int or iterable of int, default=1 to 10
        The number of components, or candidates to choose from. The parameters that all the
        estimators share are described in `mixglm.MixtureParameters`.
    min_scale : float, optional
        Floor on a component's scale, in the units of y. By default it is the rounding error of y,
        kept between 0.001 and 0.25 of the residual standard deviation of one component.
    tree_column : str or int, optional
        A column of X that names each row's tree, or other individual, within its species. Each
        tree then has a random intercept, and its rows share a fold. Without species, the trees
        are what is clustered. Predictions are for a tree not yet seen.
    random_slopes : list of str or int, optional
        Covariates whose slopes differ from species to species, as in a model of growth curves.
        Each species also gets its own intercept, and these effects have a full covariance matrix.
        It and the scale are common to the components, unless the criterion prefers one for each
        and ``equal_scales`` is False.

    Attributes
    ----------
    weights_, intercept_, coef_ : ndarray of shape (K,), (K,) and (K, p)
        Mixing weights, and coefficients in the units of X. The attributes that all the
        estimators share are described in `mixglm.MixtureParameters`.
    scale_ : ndarray of shape (K,)
        Standard deviations, in the units of y.
    tree_sd_ : ndarray of shape (K,)
        With ``tree_column``, those of the trees' intercepts.
    random_cov_, random_names_ : ndarray of shape (K, 1 + r, 1 + r) and (1 + r,)
        With ``random_slopes``, the covariances of the species' intercepts and slopes, in the units
        of X and y, and their names. ``species_sd_`` and ``levels_`` then hold where X is zero.
    equal_scales_ : bool
        With ``random_slopes``, whether the components have one scale and one covariance.
    slopes_ : ndarray of shape (S, K, r)
        With ``random_slopes``, what each species adds to those slopes if it is in each component.

    See Also
    --------
    StudentTMixtureRegressor : The same, for errors with outliers.
    GammaMixtureRegressor : For positive, skewed responses.
    mixglm.inference.coef_intervals : Standard errors of the coefficients.

    References
    ----------
    Mortier et al. (2015). Mixture of inhomogeneous matrix models for species-rich ecosystems.
    Environmetrics 26, 39-51.

    Examples
    --------
    >>> from mixglm import GaussianMixtureRegressor
    >>> from mixglm.datasets import make_species_mixture
    >>> data = make_species_mixture("gaussian", n_trees=10, random_state=0)
    >>> model = GaussianMixtureRegressor(range(1, 5))
    >>> model = model.fit(data.X, data.y, species=data.species)
    >>> model.intercept_.round(1) + 0, model.scale_.round(1)
    (array([-1.5,  0. ,  1.5]), array([1., 1., 1.]))
    """

    _family = plain.Gaussian()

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
        min_scale: float | None = None,
        tree_column: Column | None = None,
        random_slopes: Sequence[Column] | None = None,
    ) -> None:
        self._set_parameters(locals())


class StudentTMixtureRegressor(Regressor):
    """Penalised mixture of linear regressions with Student's t errors.

    Outliers then cost no components. ``predict`` gives the centre of a symmetric law: where the
    errors are skewed, that is not the mean. A row's scale is ``scale_ / sqrt(exposure)``.

    Parameters
    ----------
    n_components : int or iterable of int, default=1 to 10
        The number of components, or candidates to choose from. The parameters that all the
        estimators share are described in `mixglm.MixtureParameters`.
    min_scale : float, optional
        Floor on a component's scale, in the units of y. By default it is the rounding error of y,
        kept between 0.001 and 0.25 of the residual standard deviation of one component.

    Attributes
    ----------
    weights_, intercept_, coef_ : ndarray of shape (K,), (K,) and (K, p)
        Mixing weights, and coefficients in the units of X. The attributes that all the
        estimators share are described in `mixglm.MixtureParameters`.
    scale_, df_ : ndarray of shape (K,)
        Scales, in the units of y, and degrees of freedom, which are at least 1.

    See Also
    --------
    GaussianMixtureRegressor : The same, for normal errors.

    References
    ----------
    Mortier et al. (2015). Mixture of inhomogeneous matrix models for species-rich ecosystems.
    Environmetrics 26, 39-51.

    Examples
    --------
    >>> from mixglm import StudentTMixtureRegressor
    >>> from mixglm.datasets import make_species_mixture
    >>> data = make_species_mixture("gaussian", n_trees=10, random_state=0)
    >>> y = data.y.copy()
    >>> y[::100] += 30  # outliers
    >>> model = StudentTMixtureRegressor(range(1, 5))
    >>> model = model.fit(data.X, y, species=data.species)
    >>> model.n_components_
    3
    """

    _family = continuous.StudentT()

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
        min_scale: float | None = None,
    ) -> None:
        self._set_parameters(locals())
