"""Check users' input and turn it into arrays."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.utils import check_array

from mixglm._typing import Floats, Indices, Matrix

Column = str | int


@dataclass(frozen=True)
class Rows:
    """Checked covariates, with each row's species and exposure where they were given."""

    X: Matrix
    species: pd.Index | None
    exposure: Floats | None

    def __len__(self) -> int:
        return self.X.shape[0]

    def units(self) -> tuple[Indices | None, pd.Index]:
        """Return each row's position among the sorted species, and those species."""
        if self.species is None:
            return None, pd.RangeIndex(len(self))
        codes, names = pd.factorize(self.species, sort=True)
        return codes, pd.Index(names, name="species")


@dataclass(frozen=True)
class Layout:
    """What each column of X is for, as learnt at fit."""

    names: list[str]
    species_at: int | None
    exposure_at: int | None
    levels: dict[int, pd.Index]  # of categorical columns; the first is the reference

    @classmethod
    def learn(
        cls, X: Any, species_column: Column | None, exposure_column: Column | None
    ) -> "Layout":
        is_frame = isinstance(X, pd.DataFrame)
        names = [str(n) for n in X.columns] if is_frame else [f"x{j}" for j in range(X.shape[1])]
        species_at, exposure_at = (
            None if column is None else _position(column, names, parameter)
            for column, parameter in [
                (species_column, "species_column"),
                (exposure_column, "exposure_column"),
            ]
        )
        levels = {}
        for j in range(len(names)) if is_frame else ():
            if j not in (species_at, exposure_at) and _is_categorical(column := X.iloc[:, j]):
                levels[j] = pd.Categorical(column).remove_unused_categories().categories
        return cls(names, species_at, exposure_at, levels)

    @property
    def covariates(self) -> list[int]:
        return [j for j in range(len(self.names)) if j not in (self.species_at, self.exposure_at)]

    @property
    def terms(self) -> list[tuple[int, str]]:
        """The source column and the name of each coefficient."""
        terms = []
        for j in self.covariates:
            if j in self.levels:
                terms += [(j, f"{self.names[j]}[{level}]") for level in self.levels[j][1:]]
            else:
                terms.append((j, self.names[j]))
        return terms

    def terms_of(self, column: Column, parameter: str) -> list[int]:
        """Return the coefficients that a column of X, or one term's name, stands for."""
        terms = self.terms
        found = [at for at, (_, name) in enumerate(terms) if name == column]
        if not found:
            source = _position(column, self.names, parameter)
            if source not in self.covariates:
                raise ValueError(f"{parameter} names {column!r}, which is not a covariate.")
            found = [at for at, (j, _) in enumerate(terms) if j == source]
        return found

    def read(self, X: Any, species: ArrayLike | None, exposure: ArrayLike | None) -> Rows:
        n_rows = X.shape[0]
        species = self._given_once(X, species, self.species_at, "species")
        exposure = self._given_once(X, exposure, self.exposure_at, "exposure")
        return Rows(
            self._covariate_matrix(X),
            None if species is None else _check_species(species, n_rows),
            None if exposure is None else _check_exposure(exposure, n_rows),
        )

    def _given_once(self, X: Any, argument: Any, at: int | None, name: str) -> Any:
        if at is None:
            return argument
        if argument is not None:
            raise ValueError(f"{name} is given twice: as an argument and by {name}_column.")
        if isinstance(X, pd.DataFrame):
            return X.iloc[:, at]
        return X[:, [at]].toarray().ravel() if sparse.issparse(X) else X[:, at]

    def _covariate_matrix(self, X: Any) -> Matrix:
        names = [name for _, name in self.terms]
        if isinstance(X, pd.DataFrame):
            matrix = self._encode(X)
        else:
            matrix = X if len(self.covariates) == X.shape[1] else X[:, self.covariates]
            matrix = matrix.astype(np.float64, copy=False)
        _refuse_non_finite(matrix, names)
        return matrix

    def _encode(self, frame: pd.DataFrame) -> Floats:
        matrix, at = np.empty((len(frame), len(self.terms)), order="F"), 0
        for j in self.covariates:
            column, name = frame.iloc[:, j], self.names[j]
            if j not in self.levels:
                if _is_categorical(column) or column.dtype.kind in "mMc":
                    raise ValueError(
                        f"Column {name!r} of X must hold real numbers, not {column.dtype}."
                    )
                matrix[:, at] = column.to_numpy(np.float64, na_value=np.nan)
                at += 1
                continue
            codes = self.levels[j].get_indexer(column)
            if (codes < 0).any():
                row = int(np.argmax(codes < 0))
                fault = "is missing" if pd.isna(column.iloc[row]) else "was not seen in fit"
                raise ValueError(f"Column {name!r} of X, row {row}: {column.iloc[row]!r} {fault}.")
            for level in range(1, len(self.levels[j])):
                matrix[:, at] = codes == level
                at += 1
        return matrix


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


def _check_exposure(exposure: Any, n_rows: int) -> Floats:
    exposure = check_numbers(_per_row(exposure, n_rows), n_rows, "exposure")
    refuse_rows(exposure <= 0, exposure, "exposure must be positive")
    return exposure


def _check_species(species: Any, n_rows: int) -> pd.Index:
    if not isinstance(species, pd.Series | pd.Index | pd.Categorical | list):
        species = np.asarray(species)
    if np.shape(species) != (n_rows,):
        raise ValueError(f"species has shape {np.shape(species)}, but X has {n_rows} rows.")
    labels = pd.Index(species)
    refuse_rows(labels.isna(), labels, "species has missing values")
    if isinstance(labels, pd.CategoricalIndex):
        labels = labels.astype(labels.categories.dtype)
    return labels.infer_objects()


def _is_categorical(column: pd.Series) -> bool:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return True
    return column.dtype.kind in "OUS" and pd.api.types.infer_dtype(column) == "string"


def _position(column: Hashable, names: Sequence[str], parameter: str) -> int:
    if isinstance(column, Integral) and -len(names) <= int(column) < len(names):
        return int(column) % len(names)
    if column in names:
        return names.index(str(column))
    close = get_close_matches(str(column), names, n=1)
    hint = f"Did you mean {close[0]!r}?" if close else f"Its columns are {list(names)[:20]}."
    raise ValueError(f"{parameter} names {column!r}, which is not a column of X. {hint}")


def _refuse_non_finite(matrix: Matrix, names: list[str]) -> None:
    if np.isfinite(matrix.data if sparse.issparse(matrix) else matrix).all():
        return
    if sparse.issparse(matrix):
        entries = matrix.tocoo()
        at = np.argmax(~np.isfinite(entries.data))
        row, column = entries.row[at], entries.col[at]
    else:
        row, column = np.argwhere(~np.isfinite(matrix))[0]
    fault = "NaN" if np.isnan(matrix[row, column]) else "infinity"
    raise ValueError(f"X contains {fault} in column {names[column]!r}, first at row {row}.")
