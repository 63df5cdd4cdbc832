"""What each column of X is for, and the rows that are read with that knowledge."""

import warnings
from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import sparse

from mixglm._estimators.diagnostics import Fault, MixtureWarning
from mixglm._estimators.inputs import Column, as_list, check_role, refuse_rows
from mixglm._estimators.pipelines import KEEP_COLUMNS, lost_names, scaler_behind, scaler_mark
from mixglm._estimators.rows import Rows
from mixglm._typing import Indices, Matrix

if TYPE_CHECKING:
    from mixglm._estimators.formula import Design

LABELS = ("species", "tree", "fold")  # roles of columns that may hold text
_NUMBERS = ("exposure", "offset", "trials", "survey_weight")


@dataclass(frozen=True)
class Layout:
    """The columns of X, as learnt at fit."""

    names: list[str]
    roles: dict[str, int]  # the columns that are no covariates, such as the species
    trait_columns: list[int]
    levels: dict[int, pd.Index]  # of categorical columns; the first is the reference
    unused: dict[int, pd.Index]  # levels that are declared, but that no row had
    formula: "Design | None" = None

    @classmethod
    def learn(cls, X: Any, params: Mapping[str, Any], has_species: bool) -> "Layout":
        is_frame = isinstance(X, pd.DataFrame)
        names = [str(n) for n in X.columns] if is_frame else [f"x{j}" for j in range(X.shape[1])]
        roles = {
            role: _position(params[f"{role}_column"], names, f"{role}_column")
            for role in (*LABELS, *_NUMBERS)
            if params.get(f"{role}_column") is not None
        }
        traits = [_position(c, names, "trait_columns") for c in as_list(params["trait_columns"])]
        for role, j in roles.items():
            if j in traits:
                raise ValueError(f"Column {names[j]!r} cannot be both a trait and the {role}.")
        levels, unused = {}, {}
        for j in range(len(names)) if is_frame else ():
            if j not in roles.values() and _is_categorical(column := X.iloc[:, j]):
                declared = pd.Categorical(column)
                levels[j] = declared.remove_unused_categories().categories
                unused[j] = declared.categories.difference(levels[j], sort=False)
        layout = cls(names, roles, list(dict.fromkeys(traits)), levels, unused)
        if params["formula"] is not None:
            layout = layout._with_formula(X, params["formula"])
        if "tree" in roles and not has_species:
            layout = replace(layout, roles={"species": roles["tree"]} | layout.roles)
        return layout

    def _with_formula(self, X: Any, text: str) -> "Layout":
        from mixglm._estimators.formula import Design  # formulaic is slow to import

        taken = [self.names[j] for j in (*self.roles.values(), *self.trait_columns)]
        try:
            formula, roles = Design.learn(text, self._frame(X, set()), taken), dict(self.roles)
        except ValueError as error:
            if not lost_names(self.names):
                raise
            raise ValueError(f"{error} X has {self.names[:20]}. {KEEP_COLUMNS}") from error
        if formula.species is not None:
            at = _position(formula.species, self.names, "formula")
            if roles.setdefault("species", at) != at:
                raise ValueError("species is given twice: in the formula and by species_column.")
        return replace(self, roles=roles, formula=formula)

    @property
    def holds_text(self) -> bool:
        return bool(self.levels or self.formula or self.roles.keys() & set(LABELS))

    @property
    def covariates(self) -> list[int]:
        taken = {*self.roles.values(), *self.trait_columns}
        return [j for j in range(len(self.names)) if j not in taken]

    @property
    def terms(self) -> list[tuple[int, str]]:
        """The source column and the name of each coefficient."""
        if self.formula is not None:
            return [(-1, name) for name in self.formula.names]
        return self._terms(self.covariates)

    @property
    def traits(self) -> list[tuple[int, str]]:
        return self._terms(self.trait_columns)

    def terms_of(self, column: Column, parameter: str) -> list[int]:
        """Return the coefficients that a column of X, or one term's name, stands for."""
        terms = self.terms
        found = [at for at, (_, name) in enumerate(terms) if name == column]
        if not found and self.formula is not None:
            wanted = self.formula.names_of(str(column))
            if not (found := [at for at, (_, name) in enumerate(terms) if name in wanted]):
                raise ValueError(f"{parameter} names {column!r}, not one of {self.formula.names}.")
        if not found:
            source = _position(column, self.names, parameter)
            if source not in self.covariates:
                raise ValueError(f"{parameter} names {column!r}, which is not a covariate.")
            found = [at for at, (j, _) in enumerate(terms) if j == source]
        return found

    def means_intercept(self, column: Column) -> bool:
        """Tell whether a name stands for the intercept; a column of that name comes first."""
        return column in ("intercept", "Intercept") and column not in self.names

    def completed(self, X: Any, roles: Collection[str]) -> Any:
        """Return a table with the columns of fit, of which a call needs only those it reads."""
        if not isinstance(X, pd.DataFrame) or not all(isinstance(name, str) for name in X):
            return X
        used = [j for role, j in self.roles.items() if role in roles]
        used += self.trait_columns * ("traits" in roles) + self.covariates * (not self.formula)
        needed = {self.names[j] for j in used} | (self.formula.variables if self.formula else set())
        if self.formula is None:  # other columns, or another order, are mistakes
            is_part = list(X) == [name for name in self.names if name in X]
            return X.reindex(columns=self.names) if is_part and needed <= set(X) else X
        if "response" in roles:
            needed |= self.formula.response_variables.intersection(self.names)
        if missing := sorted(needed.difference(X)):
            raise ValueError(f"X lacks the columns {missing}, which this call needs.")
        return X.reindex(columns=self.names)

    def read(self, X: Any, with_traits: bool = True, **arguments: Any) -> Rows:
        """Return the covariates, and the roles that are named, whether in X or as arguments."""
        n_rows, traits = X.shape[0], None
        given = {
            role: self._checked(self._given_once(X, each, role), n_rows, role)
            for role, each in arguments.items()
        }
        if self.formula is None:
            covariates = self._matrix(X, self.covariates, may_lack=False)
        else:
            covariates, offset = self.formula.read(self._frame(X, self.formula.variables))
            if offset is not None:
                if given.get("offset") is not None:
                    raise ValueError("offset is given twice: in the formula, and beside it.")
                given["offset"] = check_role(offset, n_rows, "offset")
        _refuse_non_finite(covariates, [name for _, name in self.terms])
        if self.trait_columns and with_traits:
            values, names = self._matrix(X, self.trait_columns, True), [n for _, n in self.traits]
            values = values.toarray() if sparse.issparse(values) else values
            _refuse_non_finite(np.where(np.isnan(values), 0, values), names)
            traits = pd.DataFrame(values, columns=names)
        tree, fold = (self._given_once(X, None, role) for role in ("tree", "fold"))
        return Rows(covariates, traits=traits, tree=tree, fold=fold, **given)

    def response(self, X: Any, y: Any) -> Any:
        """Return y, or what the formula puts before its tilde."""
        if self.formula is None or self.formula.response is None:
            return y
        own = self.formula.read_response(self._frame(X, set()))
        if y is not None and not np.array_equal(np.ravel(y), np.asarray(own)):
            raise ValueError(f"y differs from {self.formula.response!r} in the formula; pass None.")
        return own

    def response_name(self, y: Any) -> str:
        if self.formula is not None and self.formula.response is not None:
            return self.formula.response
        name = getattr(y, "name", None)
        return name if name and isinstance(name, str) else "y"

    def scaled_roles(self, rows: Rows) -> Iterator[Fault]:
        """Yield a warning for each column of X that must keep its units, and seems not to have."""
        from_formula = self.formula is not None and "offset(" in self.formula.text
        for role in _NUMBERS:
            if role in self.roles or (role == "offset" and from_formula):
                covariates = rows.X if isinstance(rows.X, np.ndarray) else np.empty((0, 0))
                if scaler := scaler_behind(getattr(rows, role), covariates):
                    message = f"The {role} seems to have passed through a {scaler}, which changes"
                    yield f"{message} the model. {KEEP_COLUMNS}", MixtureWarning

    def _checked(self, values: Any, n_rows: int, role: str) -> Any:
        try:
            return check_role(values, n_rows, role)
        except ValueError as error:
            if role in self.roles and role in _NUMBERS and scaler_mark(values):
                raise ValueError(f"{error} The column seems scaled. {KEEP_COLUMNS}") from None
            raise

    def _frame(self, X: Any, needed: set[str]) -> pd.DataFrame:
        """Return X as a formula reads it, with the needed columns checked."""
        frame = pd.DataFrame(X.toarray() if sparse.issparse(X) else X).set_axis(self.names, axis=1)
        for j, name in enumerate(self.names):
            column = frame.iloc[:, j]
            if j in self.levels:
                levels = self.levels[j]
                codes = (
                    self._codes(column, j, False) if name in needed else levels.get_indexer(column)
                )
                frame.isetitem(j, pd.Categorical.from_codes(codes, levels))
            elif name in needed:
                refuse_rows(column.isna().to_numpy(), column.array, f"Column {name!r} has gaps")
        return frame

    def _codes(self, column: pd.Series, j: int, may_lack: bool) -> Indices:
        """Return each row's level, or -1 where it is missing."""
        name, codes = self.names[j], self.levels[j].get_indexer(column)
        if len(self.unused[j]) and (is_unused := column.isin(self.unused[j]).to_numpy()).any():
            message = (
                f"No row in fit had the level {column[is_unused].iloc[0]!r} of column {name!r}, "
                f"so its effect is unknown: it is taken as {self.levels[j][0]!r}."
            )
            warnings.warn(message, MixtureWarning, stacklevel=6)
            codes[is_unused] = 0
        if (is_bad := (codes < 0) & (column.notna().to_numpy() | (not may_lack))).any():
            row = int(np.argmax(is_bad))
            fault = "is missing" if pd.isna(column.iloc[row]) else "was not seen in fit"
            raise ValueError(f"Column {name!r} of X, row {row}: {column.iloc[row]!r} {fault}.")
        return codes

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
            codes = self._codes(column, j, may_lack)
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
    prefixed = [j for j, name in enumerate(names) if name.endswith(f"__{column}")]
    if len(prefixed) == 1:  # as a ColumnTransformer names it
        return prefixed[0]
    close = get_close_matches(str(column), names, n=1)
    hint = f"Did you mean {close[0]!r}?" if close else f"Its columns are {list(names)[:20]}."
    hint += f" {KEEP_COLUMNS}" * (lost_names(names) or not close)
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
