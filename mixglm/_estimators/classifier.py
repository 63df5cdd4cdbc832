"""The public classifier."""

from typing import Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets

from mixglm._estimators.base import BaseMixture
from mixglm._estimators.docstring import shared_doc
from mixglm._estimators.inputs import check_numbers, refuse_rows
from mixglm._estimators.prediction import ROUTED, PredictionMixin
from mixglm._families.plain import Bernoulli
from mixglm._typing import Floats


class BernoulliMixtureClassifier(ClassifierMixin, BaseMixture):
    __doc__ = """Penalised mixture of logistic regressions.

    The logit describes one unit of exposure; over t units the second class, the event, has
    probability ``1 - (1 - p)**t``. ``score`` is a log density, not an accuracy.
    """ + shared_doc(
        attributes="""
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
