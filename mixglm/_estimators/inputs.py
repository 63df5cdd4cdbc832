"""Check users' arrays, and name the first row that is wrong."""

from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import ArrayLike
from sklearn.utils import check_array

from mixglm._typing import Floats

Column = str | int


def as_table(X: Any, estimator: Any, may_hold_text: bool) -> Any:
    """Return X as a DataFrame, a two-dimensional array or a CSR matrix, with at least one row."""
    if not isinstance(X, pd.DataFrame) and hasattr(X, "columns"):
        X = _from_other_frame(X)
    if isinstance(X, pd.DataFrame):
        if not len(X):
            raise ValueError("X has no rows.")
        for j, dtype in enumerate(X.dtypes):
            if isinstance(dtype, pd.ArrowDtype) and hasattr(dtype.pyarrow_dtype, "index_type"):
                X = X.copy(deep=False)
                X.isetitem(j, pa.array(X.iloc[:, j]).to_pandas().array)
        return X
    dtype = None if may_hold_text else "numeric"
    return check_array(X, "csr", dtype=dtype, ensure_all_finite=False, estimator=estimator)


def _from_other_frame(X: Any) -> pd.DataFrame:
    if not hasattr(X, "__arrow_c_stream__"):
        return pd.DataFrame({name: np.asarray(X[name]) for name in X.columns})
    table = pa.table(X)
    frame = table.to_pandas()
    for column in table.schema:
        # Unlike an Enum, a Categorical of polars has its levels in the order that it met them.
        if any(key.startswith(b"_PL_CATEGORICAL") for key in column.metadata or ()):
            frame[column.name] = frame[column.name].astype(object)
    return frame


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


def check_weights(
    values: ArrayLike | None, n_rows: int, name: str = "sample_weight"
) -> Floats | None:
    if values is None:
        return None
    weight = check_numbers(_per_row(values, n_rows), n_rows, name)
    refuse_rows(weight < 0, weight, f"{name} must not be negative")
    if not weight.any():
        raise ValueError(f"{name} is zero on every row.")
    return weight


def check_level(level: Any) -> None:
    if not (isinstance(level, Real) and 0 < float(level) < 1):
        raise ValueError(f"level must lie between 0 and 1, as 0.95 does, not {level!r}.")


def declared_levels(y: Any) -> list | None:
    """Return the levels of a categorical response in their declared order, if it has one."""
    if isinstance(y, pa.Array | pa.ChunkedArray):
        y = pa.table([y], ["y"])
    elif isinstance(y, pd.Categorical):
        y = pd.DataFrame({"y": y})
    elif hasattr(y, "to_frame"):  # a series of pandas or polars
        y = y.to_frame()
    if not hasattr(y, "columns") or not len(y):
        return None
    dtype = as_table(y, None, may_hold_text=True).dtypes.iloc[0]
    return dtype.categories.tolist() if isinstance(dtype, pd.CategoricalDtype) else None


def refuse_rows(is_bad: np.ndarray, values: Any, cause: str) -> None:
    if is_bad.any():
        row = int(np.argmax(is_bad))
        raise ValueError(f"{cause}: row {row} is {values[row]} ({is_bad.sum()} such rows in all).")


def _per_row(values: Any, n_rows: int) -> Any:
    return np.full(n_rows, values) if np.isscalar(values) else values


def check_role(values: Any, n_rows: int, role: str) -> Any:
    """Return the checked species, exposure, offset, trials or unit's weight of each row."""
    if values is None or role in ("survey_weight", "frequency"):
        return check_weights(values, n_rows, role)
    if role == "species":
        return check_labels(values, n_rows, role)
    numbers = check_numbers(_per_row(values, n_rows), n_rows, role)
    if role != "offset":
        refuse_rows(numbers <= 0, numbers, f"{role} must be positive")
    if role == "trials":
        refuse_rows(numbers % 1 != 0, numbers, "trials must be whole numbers")
    return numbers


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
