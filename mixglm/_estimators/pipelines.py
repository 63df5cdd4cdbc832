"""What scikit-learn's own tools can do to a table on its way here, and the line that cures it."""

import inspect
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.stats import hypergeom

from mixglm._typing import Floats, Mask

KEEP_COLUMNS = (
    "In a pipeline, transform only the covariates and keep the names of all the columns: "
    'make_column_transformer((StandardScaler(), covariates), remainder="passthrough", '
    'verbose_feature_names_out=False).set_output(transform="pandas")'
)
_BY_CHANCE = 1e-3


def lost_names(names: Sequence[str]) -> bool:
    """Tell whether these may be the columns of a transformer that dropped or prefixed names."""
    is_array = list(names) == [f"x{j}" for j in range(len(names))]
    return is_array or any("__" in name for name in names)


def scaler_behind(values: Floats, covariates: Floats) -> str | None:
    """Return the scaler whose exact mark is on a column, and on the covariates too.

    A column can have such a mark by design, as durations of at most one year do. Only a standard
    deviation of just 1 is proof by itself. Indicators have some marks anyway, and do not count.
    """
    if (found := scaler_mark(values)) is None:
        return None
    if found == "StandardScaler" and len(np.unique(values)) > 2:
        return found
    marks = {scaler_mark(each) for each in covariates.T if len(np.unique(each)) > 2}
    return found if marks == {found} else None


def scaler_mark(column: Any) -> str | None:
    """Return the scaler of scikit-learn that could have made a column."""
    values = np.asarray(column)
    if values.dtype.kind != "f" or not np.isfinite(values).all() or np.ptp(values) == 0:
        return None
    low, high = values.min(), values.max()
    quartiles = np.quantile(values, [0.25, 0.5, 0.75])
    gaps = {
        "StandardScaler": [values.std() - 1],
        "MinMaxScaler": [low, high - 1],
        "MaxAbsScaler": [max(-low, high) - 1],
        "RobustScaler": [quartiles[1], quartiles[2] - quartiles[0] - 1],
    }
    return next((name for name, gap in gaps.items() if np.abs(gap).max() < 1e-6), None)


def responses_were_ranked() -> bool:
    """Tell whether the caller is ``cross_val_predict``, asking for probabilities.

    It then replaces y by its ranks, whatever the estimator's tags, and nothing in y shows it.
    """
    frame = inspect.currentframe()
    while frame is not None:
        module, function = frame.f_globals.get("__name__", ""), frame.f_code.co_name
        if function == "_fit_and_predict" and module.startswith("sklearn.model_selection"):
            given = frame.f_locals
            return given.get("y") is not None and given.get("method") != "predict"
        frame = frame.f_back
    return False


def parted_by_class(fitted: Floats, scored: Floats) -> bool:
    """Tell whether species' rows went to fit or to score by their class, from (2, S) counts.

    Stratified folds do that to a sorted table: each takes one run of the rows of either class. So
    of the species on both sides, all but the two at its ends lack a class on one side.
    """
    on_both = (fitted.sum(axis=0) > 0) & (scored.sum(axis=0) > 0)
    fitted, scored = np.rint(fitted[:, on_both]), np.rint(scored[:, on_both])
    lacks_a_class: Mask = (np.minimum(fitted, scored) == 0).any(axis=0)
    n_whole = int(np.sum(~lacks_a_class))
    if n_whole > 2 or not lacks_a_class.any():
        return False
    total, events, drawn = (fitted + scored).sum(axis=0), fitted[1] + scored[1], scored.sum(axis=0)
    least, most = np.maximum(drawn + events - total, 0), np.minimum(drawn, events)
    chances = np.minimum(hypergeom.pmf([least, most], total, events, drawn).sum(axis=0), 1)
    so_few = np.r_[1.0, np.zeros(n_whole)]  # the chances of 0, 1, ... species with both classes
    for chance in np.nan_to_num(chances, nan=1.0):
        so_few = np.convolve(so_few, [chance, 1 - chance])[: n_whole + 1]
    return bool(so_few.sum() < _BY_CHANCE)
