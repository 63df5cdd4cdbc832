"""Checked rows in the standardised form that is fitted, with the way back."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mixglm._data.building import build_sample
from mixglm._data.design import Scaling
from mixglm._data.sample import Sample
from mixglm._estimators.layout import Rows
from mixglm._families import Family
from mixglm._traits import Traits
from mixglm._typing import Floats, Matrix


@dataclass(frozen=True)
class Training:
    """A sample; the scaling of its covariates and traits; the level taken off its response."""

    sample: Sample
    scaling: Scaling
    level: float
    traits: Traits | None
    trait_scaling: Scaling
    species: pd.Index | None  # of the sample's units

    @classmethod
    def of(
        cls,
        family: Family,
        rows: Rows,
        X: Matrix,
        y: Floats,
        weight: Floats | None,
        params: Mapping[str, Any],
    ) -> "Training":
        (unit, names), tree, cluster = rows.units(), rows.trees(), rows.clusters()
        if unit is None and (params["species_levels"] or rows.traits is not None):
            name = "species_levels" if params["species_levels"] else "trait_columns"
            raise ValueError(f"{name} needs species: pass them, or set species_column.")
        scaling = Scaling.of(X, weight)
        # Sums of squares lose their digits when the response is far from zero.
        level = float(np.average(y, weights=weight)) if family.link == "identity" else 0.0
        sample = build_sample(
            family,
            X,
            y - level if level else y,
            scaling,
            unit=unit,
            exposure=rows.exposure,
            weight=weight,
            tree=tree,
            cluster=cluster,
            has_levels=params["species_levels"],
        )
        kept = slice(None) if unit is None or weight is None else np.bincount(unit, weight) > 0
        species = None if unit is None else names[kept]
        if rows.traits is None:
            return cls(sample, scaling, level, None, Scaling(np.empty(0), np.empty(0)), species)
        table = rows.unit_traits()[kept]
        values = table.fillna(table.mean()).fillna(0.0).to_numpy()
        trait_scaling = Scaling.of(values, None)
        traits = Traits(trait_scaling.design(values, np.arange(len(values))))
        return cls(sample, scaling, level, traits, trait_scaling, species)

    @property
    def mean_row(self) -> Floats:
        sample = self.sample
        return sample.matrix.T @ (sample.weight * sample.copies[sample.unit]) / sample.n_rows
