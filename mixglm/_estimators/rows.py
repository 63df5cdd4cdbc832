"""Checked covariates, with all else that was given for each row."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mixglm._estimators.inputs import check_labels
from mixglm._typing import Floats, Indices, Matrix


@dataclass(frozen=True)
class Rows:
    """Trees and folds are checked when they are used, as a prediction needs neither."""

    X: Matrix
    species: pd.Index | None = None
    exposure: Floats | None = None
    offset: Floats | None = None
    trials: Floats | None = None
    survey_weight: Floats | None = None
    traits: pd.DataFrame | None = None
    tree: Any = None
    fold: Any = None
    frequency: Floats | None = None

    def __len__(self) -> int:
        return self.X.shape[0]

    def take(self, positions: Indices) -> "Rows":
        def pick(values: Any) -> Any:
            return None if values is None else getattr(values, "iloc", values)[positions]

        return Rows(*(pick(getattr(self, each.name)) for each in fields(self)))

    def units(self) -> tuple[Indices | None, pd.Index]:
        """Return each row's position among the sorted species, and those species."""
        return self._units

    @cached_property
    def _units(self) -> tuple[Indices | None, pd.Index]:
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
        return self._by_unit(self.traits, "The trait {!r}")

    def unit_values(self, role: str) -> Floats | None:
        """Return the survey weight or the frequency of each of the sorted species."""
        if (values := getattr(self, role)) is None:
            return None
        table = pd.DataFrame({role: values})
        return self._by_unit(table, "{} belongs to a whole species, but").to_numpy().ravel()

    def _by_unit(self, table: Any, subject: str) -> pd.DataFrame:
        unit, names = self.units()
        if unit is None:
            return table
        low, high = table.groupby(unit).min(), table.groupby(unit).max()
        for at, column in np.argwhere((high > low).to_numpy())[:1]:
            raise ValueError(
                f"{subject.format(table.columns[column])} differs between the rows of species "
                f"{names.tolist()[at]!r}, from {low.iat[at, column]:g} to {high.iat[at, column]:g}."
            )
        return low

    def _codes(self, values: Any, name: str) -> Indices:
        return pd.factorize(check_labels(values, len(self), name), sort=True)[0]


def repeated_rows(counts: Indices) -> tuple[Indices, Indices]:
    """Return the source of each of so many copies of the rows, and its number among them."""
    source = np.repeat(np.arange(len(counts)), counts)
    return source, np.arange(len(source)) - np.repeat(np.cumsum(counts) - counts, counts)
