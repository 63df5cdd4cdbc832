"""What each column of X is for, and the rows that are read with that knowledge."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from mixglm._estimators.inputs import Column, as_list, check_exposure, check_labels
from mixglm._typing import Floats, Indices, Matrix

LABELS = ("species", "tree", "fold")  # roles of columns that may hold text


@dataclass(frozen=True)
class Rows:
    """Checked covariates, with what else was given for each row.

    Trees and folds are checked when they are used, as a prediction needs neither.
    """

    X: Matrix
    species: pd.Index | None
    exposure: Floats | None
    traits: pd.DataFrame | None
    tree: Any
    fold: Any

    def __len__(self) -> int:
        return self.X.shape[0]

    def units(self) -> tuple[Indices | None, pd.Index]:
        """Return each row's position among the sorted species, and those species."""
        if self.species is None:
            return None, pd.RangeIndex(len(self))
        codes, names = pd.factorize(self.species, sort=True)
        return codes, pd.Index(names, name="species")

    def trees(self) -> Indices | None:
        """Number the trees, species by species; one name in two species is two trees."""
        if self.tree is None:
            return None
        codes, unit = self._codes(self.tree, "tree_column"), self.units()[0]
        keys = np.arange(len(self)) if unit is None else unit * (codes.max() + 1) + codes
        return pd.factorize(keys, sort=True)[0]

    def clusters(self) -> Indices | None:
        return None if self.fold is None else self._codes(self.fold, "fold_column")

    def unit_traits(self) -> pd.DataFrame:
        """Return the traits of each of the sorted species, NaN where no row has one."""
        traits: Any = self.traits
        unit, names = self.units()
        if unit is None:
            return traits
        low, high = traits.groupby(unit).min(), traits.groupby(unit).max()
        for at, column in np.argwhere((high > low).to_numpy())[:1]:
            raise ValueError(
                f"The trait {traits.columns[column]!r} differs between the rows of species "
                f"{names.tolist()[at]!r}, from {low.iat[at, column]:g} to {high.iat[at, column]:g}."
            )
        return low

    def _codes(self, values: Any, name: str) -> Indices:
        return pd.factorize(check_labels(values, len(self), name), sort=True)[0]


@dataclass(frozen=True)
class Layout:
    """The columns of X, as learnt at fit."""

    names: list[str]
    roles: dict[str, int]  # the columns of species, exposure, tree and fold
    trait_columns: list[int]
    levels: dict[int, pd.Index]  # of categorical columns; the first is the reference

    @classmethod
    def learn(cls, X: Any, params: Mapping[str, Any], has_species: bool) -> "Layout":
        is_frame = isinstance(X, pd.DataFrame)
        names = [str(n) for n in X.columns] if is_frame else [f"x{j}" for j in range(X.shape[1])]
        roles = {
            role: _position(params[f"{role}_column"], names, f"{role}_column")
            for role in (*LABELS, "exposure")
            if params.get(f"{role}_column") is not None
        }
        if "tree" in roles and not has_species:
            roles.setdefault("species", roles["tree"])
        traits = [_position(c, names, "trait_columns") for c in as_list(params["trait_columns"])]
        for role, j in roles.items():
            if j in traits:
                raise ValueError(f"Column {names[j]!r} cannot be both a trait and the {role}.")
        levels = {}
        for j in range(len(names)) if is_frame else ():
            if j not in roles.values() and _is_categorical(column := X.iloc[:, j]):
                levels[j] = pd.Categorical(column).remove_unused_categories().categories
        return cls(names, roles, list(dict.fromkeys(traits)), levels)

    @property
    def holds_text(self) -> bool:
        return bool(self.levels or self.roles.keys() & set(LABELS))

    @property
    def covariates(self) -> list[int]:
        taken = {*self.roles.values(), *self.trait_columns}
        return [j for j in range(len(self.names)) if j not in taken]

    @property
    def terms(self) -> list[tuple[int, str]]:
        """The source column and the name of each coefficient."""
        return self._terms(self.covariates)

    @property
    def traits(self) -> list[tuple[int, str]]:
        return self._terms(self.trait_columns)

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
        n_rows, traits = X.shape[0], None
        species = self._given_once(X, species, "species")
        exposure = self._given_once(X, exposure, "exposure")
        covariates = self._matrix(X, self.covariates, may_lack=False)
        _refuse_non_finite(covariates, [name for _, name in self.terms])
        if self.trait_columns:
            values, names = self._matrix(X, self.trait_columns, True), [n for _, n in self.traits]
            values = values.toarray() if sparse.issparse(values) else values
            _refuse_non_finite(np.where(np.isnan(values), 0, values), names)
            traits = pd.DataFrame(values, columns=names)
        return Rows(
            covariates,
            None if species is None else check_labels(species, n_rows, "species"),
            None if exposure is None else check_exposure(exposure, n_rows),
            traits,
            self._given_once(X, None, "tree"),
            self._given_once(X, None, "fold"),
        )

    def _terms(self, columns: list[int]) -> list[tuple[int, str]]:
        terms = []
        for j in columns:
            if j in self.levels:
                terms += [(j, f"{self.names[j]}[{level}]") for level in self.levels[j][1:]]
            else:
                terms.append((j, self.names[j]))
        return terms

    def _given_once(self, X: Any, argument: Any, role: str) -> Any:
        if (at := self.roles.get(role)) is None:
            return argument
        if argument is not None:
            raise ValueError(f"{role} is given twice: as an argument and by {role}_column.")
        if isinstance(X, pd.DataFrame):
            return X.iloc[:, at]
        return X[:, [at]].toarray().ravel() if sparse.issparse(X) else X[:, at]

    def _matrix(self, X: Any, columns: list[int], may_lack: bool) -> Matrix:
        if not isinstance(X, pd.DataFrame):
            matrix = X if columns == list(range(X.shape[1])) else X[:, columns]
            return matrix.astype(np.float64, copy=False)
        matrix, at = np.empty((len(X), len(self._terms(columns))), order="F"), 0
        for j in columns:
            column, name = X.iloc[:, j], self.names[j]
            if j not in self.levels:
                if _is_categorical(column) or column.dtype.kind in "mMc":
                    raise ValueError(
                        f"Column {name!r} of X must hold real numbers, not {column.dtype}."
                    )
                matrix[:, at] = column.to_numpy(np.float64, na_value=np.nan)
                at += 1
                continue
            codes = self.levels[j].get_indexer(column)
            if (is_bad := (codes < 0) & (column.notna().to_numpy() | (not may_lack))).any():
                row = int(np.argmax(is_bad))
                fault = "is missing" if pd.isna(column.iloc[row]) else "was not seen in fit"
                raise ValueError(f"Column {name!r} of X, row {row}: {column.iloc[row]!r} {fault}.")
            for level in range(1, len(self.levels[j])):
                matrix[:, at] = np.where(codes < 0, np.nan, codes == level)
                at += 1
        return matrix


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
