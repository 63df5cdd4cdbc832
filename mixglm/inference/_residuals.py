"""Randomised quantile residuals (Dunn and Smyth 1996)."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri
from sklearn.utils import check_random_state

from mixglm._typing import Floats
from mixglm.inference._checks import read_data

_FARTHEST = 1e-15  # probability; it puts the wildest rows at about 8


def quantile_residuals(
    model: Any,
    X: ArrayLike,
    y: ArrayLike | None = None,
    species: ArrayLike | None = None,
    exposure: ArrayLike | None = None,
    *,
    offset: ArrayLike | None = None,
    trials: ArrayLike | None = None,
    random_state: int | np.random.RandomState | None = 0,
) -> Floats:
    """Return residuals that are standard normal if the model is right, whatever its family.

    Each is the normal quantile of the row's place in its predictive distribution. Where a value
    has a probability of its own, as a count has, the place is drawn at random within it.

    Parameters
    ----------
    model : fitted mixture
    X, y, species, exposure, offset, trials
        As in ``fit``.
    random_state : int, RandomState or None, default=0

    Returns
    -------
    ndarray of shape (n,)
    """
    given = {"offset": offset, "trials": trials, "frequency": 1}  # each row has one residual
    rows, response, _ = read_data(model, X, y, species, exposure, 1, **given)
    ends = model._probabilities(rows, model._row_membership(rows), response)
    place = ends[0] + check_random_state(random_state).random(len(rows)) * (ends[1] - ends[0])
    return ndtri(place.clip(_FARTHEST, 1 - _FARTHEST))
