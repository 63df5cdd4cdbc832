"""The three public estimators: each adds a family and its valid responses."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import ClassifierMixin, RegressorMixin
from sklearn.utils.multiclass import check_classification_targets

from mixglm._estimators.base import DEFAULT_CANDIDATES, SHARED_DOC, BaseMixture
from mixglm._estimators.inputs import Column, check_numbers, refuse_rows
from mixglm._estimators.prediction import ROUTED, PredictionMixin
from mixglm._families import Bernoulli, Gaussian, Poisson
from mixglm._typing import Floats


class _Regressor(RegressorMixin, BaseMixture):
    score = PredictionMixin.score

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.regressor_tags.poor_score = (
            True  # score is a log density, not the R² that checks expect
        )
        return tags


class GaussianMixtureRegressor(_Regressor):
    __doc__ = """Penalised mixture of linear regressions, each with its own variance.

    A response is taken as an average over its exposure: its variance is ``scale_**2 / exposure``.
    """ + SHARED_DOC.format(
        extra_parameters="""
    min_scale : float, optional
        Floor on a component's standard deviation, in the units of y. By default it is the rounding
        error of y, kept between 0.001 and 0.25 of the residual scale of one component.""",
        extra_attributes="""
    scale_ : ndarray of shape (K,)
        Standard deviations, in the units of y.""",
    )
    _family = Gaussian()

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
        min_scale: float | None = None,
        random_state: int | np.random.RandomState | None = 0,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        # scikit-learn reads parameters from the signature, so it has to be spelt out again.
        shared = {name: value for name, value in locals().items() if name in _SHARED_PARAMETERS}
        super().__init__(**shared)
        self.min_scale = min_scale


_SHARED_PARAMETERS = frozenset(BaseMixture().get_params())


class PoissonMixtureRegressor(_Regressor):
    __doc__ = """Penalised mixture of Poisson regressions with a log link.

    The expected count is ``exposure * exp(intercept_ + X @ coef_)``.
    """ + SHARED_DOC.format(extra_parameters="", extra_attributes="")
    _family = Poisson()

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = True
        return tags

    def _learn_response(self, y: Any, n_rows: int, weight: Floats | None) -> Floats:
        counts = self._read_response(y, n_rows)
        if not np.any(counts if weight is None else counts * weight):
            raise ValueError("y is zero on every row: there is no rate to estimate.")
        return counts

    def _read_response(self, y: Any, n_rows: int) -> Floats:
        counts = super()._read_response(y, n_rows)
        refuse_rows(counts < 0, counts, "y has negative counts")
        return counts


class BernoulliMixtureClassifier(ClassifierMixin, BaseMixture):
    __doc__ = """Penalised mixture of logistic regressions.

    The logit describes one unit of exposure; over t units the second class, the event, has
    probability ``1 - (1 - p)**t``. ``score`` is a log density, not an accuracy.
    """ + SHARED_DOC.format(
        extra_parameters="",
        extra_attributes="""
    classes_ : ndarray of shape (2,)
        The two labels, sorted.""",
    )
    _family = Bernoulli()
    __metadata_request__predict_proba: ClassVar = ROUTED
    score = PredictionMixin.score

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags

    def predict_proba(
        self, X: ArrayLike, species: ArrayLike | None = None, exposure: ArrayLike | None = None
    ) -> Floats:
        """Return the probability of each class, averaged over the species' posterior.

        A species not seen in ``fit`` gets the mixing weights. Arguments are as in ``fit``.

        Returns
        -------
        ndarray of shape (n, 2)
        """
        event = super().predict(X, species, exposure).clip(0, 1)
        return np.column_stack([1 - event, event])

    def predict(
        self, X: ArrayLike, species: ArrayLike | None = None, exposure: ArrayLike | None = None
    ) -> np.ndarray:
        """Return the likelier class of each row. Arguments are as in ``fit``."""
        likelier = self.predict_proba(X, species, exposure).argmax(axis=1)
        return self.classes_[likelier]

    def sample(
        self,
        X: ArrayLike,
        species: ArrayLike | None = None,
        exposure: ArrayLike | None = None,
        random_state: int | np.random.RandomState | None = None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Draw a component for each species from its posterior, then a class for each row.

        Returns
        -------
        y, component : ndarray of shape (n,)
        """
        events, component = super().sample(X, species, exposure, random_state)
        return self.classes_[events.astype(int)], component

    def _learn_response(self, y: Any, n_rows: int, weight: Floats | None) -> Floats:
        labels = self._as_vector(y)
        if labels.dtype.kind == "f":
            check_numbers(labels, n_rows, "y")
        refuse_rows(pd.isna(labels), labels, "y has missing values")
        self.classes_ = np.sort(pd.unique(labels))
        check_classification_targets(self.classes_)
        if len(self.classes_) > 2:
            raise ValueError(
                f"Only binary classification is supported, but y has {len(self.classes_)} classes."
            )
        events = self._read_response(labels, n_rows)
        if np.ptp(events if weight is None else events[weight > 0]) == 0:
            raise ValueError("y holds only one class: there is no probability to estimate.")
        return events

    def _read_response(self, y: Any, n_rows: int) -> Floats:
        labels = self._as_vector(y)
        events = labels == self.classes_[-1]
        known = events | (labels == self.classes_[0])
        refuse_rows(~known, labels, f"y has labels other than {self.classes_.tolist()}")
        return check_numbers(events, n_rows, "y")
