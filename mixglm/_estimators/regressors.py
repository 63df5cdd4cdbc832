"""The public regressors: each adds a family and its valid responses."""

from typing import Any

import numpy as np
from sklearn.base import RegressorMixin

from mixglm._estimators.base import BaseMixture
from mixglm._estimators.docstring import shared_doc
from mixglm._estimators.inputs import Column, refuse_rows
from mixglm._estimators.prediction import PredictionMixin
from mixglm._estimators.signatures import extends
from mixglm._families import continuous, counts, plain
from mixglm._families.base import Family
from mixglm._typing import Floats

_MIN_SCALE = """
    min_scale : float, optional
        Floor on a component's scale, in the units of y. By default it is the rounding error of y,
        kept between 0.001 and 0.25 of the residual standard deviation of one component."""
_DISPERSION = """
    scale_ : ndarray of shape (K,)
        Square roots of the dispersions."""
_OVERDISPERSION = """
    overdispersion_ : ndarray of shape (K,)
        A count of mean m has variance ``m + overdispersion_ * m**2``; 0 is the Poisson."""
_ZERO_INFLATION = """
    zero_inflation_ : ndarray of shape (K,)
        The shares of the rows that are zero whatever their covariates and exposure."""
_INFLATED_MEAN = """
    The expected count is ``(1 - zero_inflation_) * exposure * exp(intercept_ + X @ coef_)``.
    """


class _Regressor(RegressorMixin, BaseMixture):
    score = PredictionMixin.score

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.regressor_tags.poor_score = True  # score is a log density, not the R² they expect
        return tags


class GaussianMixtureRegressor(_Regressor):
    __doc__ = """Penalised mixture of linear regressions, each with its own variance.

    A response is taken as an average over its exposure: its variance is ``scale_**2 / exposure``.
    """ + shared_doc(
        parameters=_MIN_SCALE
        + """
    tree_column : str or int, optional
        A column of X that names each row's tree, or other individual, within its species. Each
        tree then has a random intercept, and its rows share a fold. Without species, the trees
        are what is clustered. Predictions are for a tree not yet seen.""",
        attributes="""
    scale_ : ndarray of shape (K,)
        Standard deviations, in the units of y.
    tree_sd_ : ndarray of shape (K,)
        With ``tree_column``, those of the trees' intercepts.""",
    )
    _family = plain.Gaussian()

    @extends(BaseMixture.__init__)
    def __init__(
        self,
        *args: Any,
        min_scale: float | None = None,
        tree_column: Column | None = None,
        **shared: Any,
    ) -> None:
        super().__init__(*args, **shared)
        self.min_scale = min_scale
        self.tree_column = tree_column


class StudentTMixtureRegressor(_Regressor):
    __doc__ = """Penalised mixture of linear regressions with Student's t errors.

    Outliers then cost no components. ``predict`` gives the centre of a symmetric law: where the
    errors are skewed, that is not the mean. A row's scale is ``scale_ / sqrt(exposure)``.
    """ + shared_doc(
        parameters=_MIN_SCALE,
        attributes="""
    scale_, df_ : ndarray of shape (K,)
        Scales, in the units of y, and degrees of freedom, which are at least 1.""",
    )
    _family = continuous.StudentT()

    @extends(BaseMixture.__init__)
    def __init__(self, *args: Any, min_scale: float | None = None, **shared: Any) -> None:
        super().__init__(*args, **shared)
        self.min_scale = min_scale


class _NonNegativeRegressor(_Regressor):
    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = True
        return tags

    def _learn_response(self, y: Any, n_rows: int, weight: Floats | None) -> Floats:
        values = self._read_response(y, n_rows)
        if not np.any(values if weight is None else values * weight):
            raise ValueError("y is zero on every row: there is no rate to estimate.")
        return values

    def _read_response(self, y: Any, n_rows: int) -> Floats:
        values = super()._read_response(y, n_rows)
        kind = "counts" if self._family.is_discrete else "values"
        refuse_rows(values < 0, values, f"y has negative {kind}")
        return values


class GammaMixtureRegressor(_NonNegativeRegressor):
    __doc__ = """Penalised mixture of gamma regressions with a log link, for positive responses.

    A response of mean m has variance ``scale_**2 * m**2 / exposure``.
    """ + shared_doc(attributes=_DISPERSION)
    _family = continuous.Gamma()

    def _read_response(self, y: Any, n_rows: int) -> Floats:
        values = super()._read_response(y, n_rows)
        refuse_rows(values == 0, values, "y has zeros, which need TweedieMixtureRegressor")
        return values


class TweedieMixtureRegressor(_NonNegativeRegressor):
    __doc__ = """Penalised mixture of Tweedie regressions with a log link, for y of zero or more.

    A response of mean m has variance ``scale_**2 * m**power / exposure``.
    """ + shared_doc(
        parameters="""
    power : float from 1.05 to 1.95, default=1.5
        Likelihoods and scores can be compared between powers.""",
        attributes=_DISPERSION,
    )

    @extends(BaseMixture.__init__)
    def __init__(self, *args: Any, power: float = 1.5, **shared: Any) -> None:
        super().__init__(*args, **shared)
        self.power = power

    @property
    def _family(self) -> Family:  # type: ignore[override]
        return continuous.Tweedie(power=float(self.power))


class PoissonMixtureRegressor(_NonNegativeRegressor):
    __doc__ = """Penalised mixture of Poisson regressions with a log link.

    The expected count is ``exposure * exp(intercept_ + X @ coef_)``.
    """ + shared_doc()
    _family = plain.Poisson()


class NegativeBinomialMixtureRegressor(_NonNegativeRegressor):
    __doc__ = """Penalised mixture of negative binomial regressions, for counts that come in clumps.

    The expected count is ``exposure * exp(intercept_ + X @ coef_)``.
    """ + shared_doc(attributes=_OVERDISPERSION)
    _family = counts.NegativeBinomial()


class ZeroInflatedPoissonMixtureRegressor(_NonNegativeRegressor):
    __doc__ = (
        "Penalised mixture of Poisson regressions with extra zeros.\n"
        + _INFLATED_MEAN
        + shared_doc(attributes=_ZERO_INFLATION)
    )
    _family = counts.ZeroInflatedPoisson()


class ZeroInflatedNegativeBinomialMixtureRegressor(_NonNegativeRegressor):
    __doc__ = (
        "Penalised mixture of negative binomial regressions with extra zeros.\n"
        + _INFLATED_MEAN
        + shared_doc(attributes=_OVERDISPERSION + _ZERO_INFLATION)
    )
    _family = counts.ZeroInflatedNegativeBinomial()
