"""The public classifier."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets

from mixglm._estimators.base import BaseMixture
from mixglm._estimators.diagnostics import MixtureWarning
from mixglm._estimators.inputs import Column, check_numbers, declared_levels, refuse_rows
from mixglm._estimators.parameters import DEFAULT_CANDIDATES
from mixglm._estimators.pipelines import parted_by_class, responses_were_ranked
from mixglm._estimators.prediction import ROUTED, ROUTED_WITH_Y
from mixglm._estimators.rows import Rows
from mixglm._families.plain import Bernoulli
from mixglm._typing import Floats, Indices, Mask


class BernoulliMixtureClassifier(BaseMixture, ClassifierMixin, BaseEstimator):
    """Penalised mixture of logistic regressions.

    The logit describes one unit of exposure; over t units the event has
    probability ``1 - (1 - p)**t``. ``score`` is a log density, not an accuracy.
    This is the mortality model of Mortier et al. (2015, eqs 7 and 14).

    Parameters
    ----------
    n_components : int or iterable of int, default=1 to 10
        The number of components, or candidates to choose from. The parameters that all the
        estimators share are described in `mixglm.MixtureParameters`.
    trials_column : str or int, optional
        A column of X that holds each row's number of trials, among which y counts the events.

    Attributes
    ----------
    weights_, intercept_, coef_ : ndarray of shape (K,), (K,) and (K, p)
        Mixing weights, and coefficients in the units of X. The attributes that all the
        estimators share are described in `mixglm.MixtureParameters`.
    classes_ : ndarray of shape (2,)
        The two labels, sorted, as the columns of ``predict_proba`` are; 0 and 1 if y counts events.
    event_ : label
        The class whose logit the coefficients describe: the second in the declared order of a
        categorical y, as in R, and otherwise the second of ``classes_``.

    See Also
    --------
    PoissonMixtureRegressor : For counts with no upper limit.
    mixglm.inference.coef_intervals : Standard errors of the coefficients.

    References
    ----------
    Mortier et al. (2015). Mixture of inhomogeneous matrix models for species-rich ecosystems.
    Environmetrics 26, 39-51.

    Examples
    --------
    >>> from mixglm import BernoulliMixtureClassifier
    >>> from mixglm.datasets import make_species_mixture
    >>> data = make_species_mixture("bernoulli", n_trees=10, random_state=0)
    >>> model = BernoulliMixtureClassifier(range(1, 5))
    >>> model = model.fit(data.X, data.y, species=data.species)
    >>> model.n_components_, model.predict_proba(data.X[:4], data.species[:4]).shape
    (3, (4, 2))
    """

    _family = Bernoulli()
    _class_counts: Floats | None = None  # (2, S): each species' rows without and with the event
    trials_column: Column | None
    __metadata_request__predict_proba: ClassVar = ROUTED
    __metadata_request__fit: ClassVar = ROUTED_WITH_Y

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
        trials_column: Column | None = None,
    ) -> None:
        self._set_parameters(locals())

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        if self.trials_column is not None:  # counts are no classes, to stratify folds by
            tags.estimator_type = None
        return tags

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike | None = None,
        species: ArrayLike | None = None,
        exposure: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
        trials: ArrayLike | None = None,
        survey_weight: ArrayLike | None = None,
        frequency: ArrayLike | None = None,
    ) -> Self:
        """Find the components, their covariates and their species.

        Parameters
        ----------
        X : array, sparse matrix or DataFrame of shape (n, n_columns)
            Covariates. Text and categorical columns of a DataFrame are coded as indicators.
        y : array of shape (n,), optional
            Each row's class, or with ``trials`` its number of events. Leave it out if the formula
            names it.
        species, exposure, sample_weight, offset, survey_weight, frequency : array, optional
            As in `GaussianMixtureRegressor.fit`: the unit whose rows share a component, the time
            at risk, repeats of a row, a known part of the logit, and the units' survey weights
            and frequencies.
        trials : int or array of shape (n,), optional
            Each row's number of trials, which share a component. The likelihood then has its
            binomial coefficients, and predictions are still for one trial.

        Returns
        -------
        self
        """
        given = {"species": species, "exposure": exposure, "offset": offset, "trials": trials}
        given |= {"survey_weight": survey_weight, "frequency": frequency}
        return self._fit(X, y, sample_weight, **given)

    def predict_proba(
        self,
        X: ArrayLike,
        species: ArrayLike | None = None,
        exposure: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
    ) -> Floats:
        """Return the probability of each class, averaged over the species' posterior.

        A species not seen in ``fit`` gets the mixing weights. Arguments are as in ``fit``.

        Returns
        -------
        ndarray of shape (n, 2)
        """
        event = super().predict(X, species, exposure, offset=offset).clip(0, 1)
        return np.column_stack([1 - event, event])[:, self._order]

    def predict(
        self,
        X: ArrayLike,
        species: ArrayLike | None = None,
        exposure: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
    ) -> np.ndarray:
        """Return the likelier class of each row. Arguments are as in ``fit``."""
        likelier = self.predict_proba(X, species, exposure, offset=offset).argmax(axis=1)
        return self.classes_[likelier]

    def _as_given(self, response: Floats, rows: Rows) -> np.ndarray:
        events = response.astype(int)
        return self.classes_[self._order][events] if rows.trials is None else events

    @property
    def _order(self) -> list[int]:
        """Turns the order of ``classes_`` into that which has the event last, and back."""
        return [0, 1] if self.event_ == self.classes_[-1] else [1, 0]

    def _is_unseen(self, rows: Rows, response: Floats, weight: Floats) -> Mask:
        is_unseen = super()._is_unseen(rows, response, weight)
        if self._class_counts is None or self._history is not None or rows.species is None:
            return is_unseen
        seen, n_species = ~is_unseen, len(self.species_)
        counts = _class_counts(self._known(rows)[seen], response[seen], weight[seen], n_species)
        if not parted_by_class(self._class_counts, counts):
            return is_unseen
        warnings.warn(
            "Some species' rows were parted by class between fit and score, as scikit-learn's "
            "default folds do to a sorted table. That misleads the fit, so all the species are "
            "scored as unseen. Pass cv=KFold() or cv=GroupKFold().",
            MixtureWarning,
            stacklevel=3,
        )
        return np.ones(len(rows), dtype=bool)

    def _learn_response(self, y: Any, rows: Rows, weight: Floats | None) -> Floats:
        if rows.trials is not None and responses_were_ranked():
            raise ValueError(
                "cross_val_predict replaces counts of events by their ranks. Keep them in the "
                'table, fit with formula="events ~ .", and call cross_val_predict(model, table, '
                'method="predict_proba") with no y.'
            )
        self.classes_ = self._learn_classes(y, len(rows)) if rows.trials is None else np.arange(2)
        declared = declared_levels(y) if rows.trials is None else None
        self.event_ = [each for each in declared or self.classes_ if each in self.classes_][-1]
        events = self._read_response(y, rows)
        counted = slice(None) if weight is None else weight > 0
        spared = (1 if rows.trials is None else rows.trials) - events
        if not (events[counted].any() and spared[counted].any()):
            raise ValueError("y holds only one class: there is no probability to estimate.")
        if rows.exposure is not None and rows.trials is None and declared is None:
            self._doubt_event(float(np.average(events, weights=weight)))
        unit, names = rows.units()
        self._class_counts = None
        if unit is not None and rows.trials is None:
            self._class_counts = _class_counts(unit, events, weight, len(names))
        return events

    def _doubt_event(self, share: float) -> None:
        """Only an event gets likelier with exposure, so the wrong one is another model."""
        other, event = self.classes_.tolist()
        if share > 0.5 and isinstance(event, str):
            cure = f"If it is {other!r}, declare the order: pd.Categorical(y, {[event, other]})."
        elif share > 0.5 and responses_were_ranked():
            cure = "cross_val_predict drops a declared order: name the response in the formula."
        else:
            return
        message = f"The event is taken to be {event!r}, which sorts last and is on most rows."
        warnings.warn(f"{message} {cure}", MixtureWarning, stacklevel=5)

    def _learn_classes(self, y: Any, n_rows: int) -> np.ndarray:
        labels = self._as_vector(y)
        if labels.dtype.kind == "f":
            check_numbers(labels, n_rows, "y")
        refuse_rows(pd.isna(labels), labels, "y has missing values")
        classes = np.sort(pd.unique(labels))
        check_classification_targets(classes)
        if len(classes) > 2:
            raise ValueError(
                f"Only binary classification is supported, but y has {len(classes)} classes. "
                "If it counts events, pass trials."
            )
        return classes

    def _read_response(self, y: Any, rows: Rows) -> Floats:
        if rows.trials is not None:
            counts = super()._read_response(y, rows)
            is_bad = (counts < 0) | (counts > rows.trials) | (counts % 1 != 0)
            refuse_rows(is_bad, counts, "y must count events, from 0 to the row's trials")
            return counts
        labels = self._as_vector(y)
        events = labels == self.event_
        known = events | (labels == self.classes_[self._order[0]])
        refuse_rows(~known, labels, f"y has labels other than {self.classes_.tolist()}")
        return check_numbers(events, len(rows), "y")


def _class_counts(unit: Indices, events: Floats, weight: Floats | None, n_units: int) -> Floats:
    cells = 2 * unit + events.astype(np.intp)
    return np.bincount(cells, weight, 2 * n_units).reshape(-1, 2).T.astype(np.float64)
