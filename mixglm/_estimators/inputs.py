"""Check users' arrays, and name the first row that is wrong."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils import check_array

from mixglm._typing import Floats

Column = str | int


def as_table(X: Any, estimator: Any, may_hold_text: bool) -> Any:
    """Return X as a DataFrame, a two-dimensional array or a CSR matrix, with at least one row."""
    if not isinstance(X, pd.DataFrame) and hasattr(X, "columns"):
        X = pd.DataFrame({name: np.asarray(X[name]) for name in X.columns})
    if isinstance(X, pd.DataFrame):
        if not len(X):
            raise ValueError("X has no rows.")
        return X
    dtype = None if may_hold_text else "numeric"
    return check_array(X, "csr", dtype=dtype, ensure_all_finite=False, estimator=estimator)


def check_numbers(values: Any, n_rows: int, name: str) -> Floats:
    """Return one finite number a row."""
    try:
        numbers = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold numbers: {error}") from error
    if numbers.shape != (n_rows,):
        raise ValueError(f"{name} has shape {numbers.shape}, but X has {n_rows} rows.")
    refuse_rows(~np.isfinite(numbers), numbers, f"{name} contains NaN or infinity")
    return numbers


def check_weights(sample_weight: ArrayLike | None, n_rows: int) -> Floats | None:
    if sample_weight is None:
        return None
    weight = check_numbers(_per_row(sample_weight, n_rows), n_rows, "sample_weight")
    refuse_rows(weight < 0, weight, "sample_weight must not be negative")
    if not weight.any():
        raise ValueError("sample_weight is zero on every row.")
    return weight


def refuse_rows(is_bad: np.ndarray, values: Any, cause: str) -> None:
    if is_bad.any():
        row = int(np.argmax(is_bad))
        raise ValueError(f"{cause}: row {row} is {values[row]} ({is_bad.sum()} such rows in all).")


def _per_row(values: Any, n_rows: int) -> Any:
    return np.full(n_rows, values) if np.isscalar(values) else values


def check_exposure(exposure: Any, n_rows: int) -> Floats:
    exposure = check_numbers(_per_row(exposure, n_rows), n_rows, "exposure")
    refuse_rows(exposure <= 0, exposure, "exposure must be positive")
    return exposure


def check_labels(values: Any, n_rows: int, name: str) -> pd.Index:
    if not isinstance(values, pd.Series | pd.Index | pd.Categorical | list):
        values = np.asarray(values)
    if np.shape(values) != (n_rows,):
        raise ValueError(f"{name} has shape {np.shape(values)}, but X has {n_rows} rows.")
    labels = pd.Index(values)
    refuse_rows(labels.isna(), labels, f"{name} has missing values")
    if isinstance(labels, pd.CategoricalIndex):
        labels = labels.astype(labels.categories.dtype)
    return labels.infer_objects()


def as_list(value: Any) -> list:
    if value is None:
        return []
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
