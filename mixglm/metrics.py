"""Agreement between groupings, and aids to choosing the number of components in a search."""

import re
from collections.abc import Mapping
from pkgutil import resolve_name
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.metrics.cluster import contingency_matrix
from sklearn.pipeline import Pipeline
from sklearn.utils import check_consistent_length
from sklearn.utils.metadata_routing import MetadataRequest
from sklearn.utils.validation import check_is_fitted

__all__ = ["fewest_components", "i1_score", "i2_score", "icl_scorer"]


def i1_score(labels_true: ArrayLike, labels_found: ArrayLike) -> float:
    """Return I1: the share of species in the largest found group of their true group.

    It is 1 when no true group is split.

    Parameters
    ----------
    labels_true, labels_found : array of shape (S,)
        Each species' group. The names of the groups do not matter.
    """
    check_consistent_length(labels_true, labels_found)
    table = contingency_matrix(labels_true, labels_found)
    return float(table.max(axis=1).sum() / table.sum())


def i2_score(labels_true: ArrayLike, labels_found: ArrayLike) -> float:
    """Return I2: the share of species in the largest true group of their found group.

    It is 1 when no found group mixes true groups.

    Parameters
    ----------
    labels_true, labels_found : array of shape (S,)
        Each species' group. The names of the groups do not matter.
    """
    return i1_score(labels_found, labels_true)


def fewest_components(cv_results: Mapping[str, Any]) -> int:
    """Break a search's ties in favour of fewer components: pass it as ``refit``.

    A surplus component costs almost nothing on held-out rows, so it often wins by chance. Here a
    candidate ties with the best if it trails it by no more than one standard error of their
    differences, fold by fold.

    Parameters
    ----------
    cv_results : mapping
        The ``cv_results_`` of a search with one score, over whole numbers of ``n_components``.

    Returns
    -------
    int
        The position of the best of the tied candidates that have the fewest components.
    """
    names = [name for name in cv_results if re.fullmatch(r"param_(.+__)?n_components", name)]
    folds = [name for name in cv_results if re.fullmatch(r"split\d+_test_score", name)]
    if len(names) != 1 or len(folds) < 2:
        raise ValueError("The search needs one n_components, one score, and two folds or more.")
    scores = np.array([cv_results[name] for name in folds])
    means = scores.mean(axis=0)
    sound = np.flatnonzero(np.isfinite(means))
    if not len(sound):
        raise ValueError("No candidate has a finite score in every fold.")
    gaps = scores[:, [sound[means[sound].argmax()]]] - scores[:, sound]
    tied = sound[gaps.mean(axis=0) <= gaps.std(axis=0, ddof=1) / np.sqrt(len(folds))]
    return int(min(tied, key=lambda i: (cv_results[names[0]][i], -means[i])))


class _ICLScorer:
    """Minus the ICL of a mixture, or of a pipeline that ends in one: pass it as ``scoring``.

    It is the ICL of the rows that the mixture was fitted to, whatever rows it is given. ICL's
    penalty already stands for new data; on a held-out fold, which cuts the species' histories
    short, it would always choose too few components. To judge held-out rows, use ``score``.
    Components of few rows are charged as they are among the candidates of ``n_components``.
    """

    def __call__(self, estimator: Any, X: ArrayLike, y: Any = None, **metadata: Any) -> float:
        while isinstance(estimator, Pipeline):
            estimator = estimator[-1]
        check_is_fitted(estimator)
        return -float(estimator.selection_.query("selected").icl.item() + estimator._luck)

    def get_metadata_routing(self) -> MetadataRequest:
        request = MetadataRequest(owner="icl_scorer")
        weights = ("sample_weight", "survey_weight", "frequency")
        for name in ("species", "exposure", "offset", "trials", *weights):
            request.score.add_request(param=name, alias=True)
        return request

    def __repr__(self) -> str:
        return "icl_scorer"

    def __reduce__(self) -> tuple:
        return resolve_name, ("mixglm.metrics:icl_scorer",)  # its public name, in a stored search


icl_scorer = _ICLScorer()
