"""Checked rows in the standardised form that is fitted, with the way back."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mixglm._data.building import Extras, build_sample
from mixglm._data.constraints import Constraints
from mixglm._data.design import Scaling, standardise
from mixglm._data.sample import Sample
from mixglm._em.traits import Traits
from mixglm._estimators.rows import Rows
from mixglm._families import Family
from mixglm._typing import Floats, Matrix


@dataclass(frozen=True)
class Training:
    """A sample; the scaling of its covariates and traits; the level taken off its response."""

    sample: Sample
    scaling: Scaling
    level: float
    traits: Traits | None
    trait_scaling: Scaling
    units: pd.Index  # the species of the sample's units, or else a row number for each
    has_species: bool
    constraints: Constraints
    random_slopes: list[int]  # their positions among the slopes
    unresolved: list[int]  # terms that are too nearly collinear to be fitted
    effect_scaling: Scaling | None  # of the columns with random slopes

    @classmethod
    def of(
        cls,
        family: Family,
        rows: Rows,
        X: Matrix,
        y: Floats,
        weight: Floats | None,
        params: Mapping[str, Any],
        constraints: Constraints,
        random_slopes: list[int],
    ) -> "Training":
        unit, names = rows.units()
        if unit is None and (params["species_levels"] or random_slopes):
            name = "random_slopes" if random_slopes else "species_levels"
            raise ValueError(f"{name} needs species: pass them, or set species_column.")
        frequency = rows.unit_values("frequency")
        if frequency is not None:
            weight = np.ones(len(rows)) if weight is None else weight
            # Rows that are units merge, and their frequencies then add up as weights do.
            weight = weight * (frequency if unit is None else frequency[unit] > 0)
            frequency = None if unit is None else frequency[unit]
        if (survey := rows.unit_values("survey_weight")) is not None:
            survey = survey if unit is None else survey[unit]
            weight = np.where(survey > 0, 1.0 if weight is None else weight, 0.0)
        table = None if rows.traits is None else rows.unit_traits()
        # Rows that are units merge only if they have, and lack, the same traits.
        apart = None if table is None or unit is not None else np.c_[table.fillna(0), table.isna()]
        numbers = (rows.exposure, rows.offset, rows.trials, survey, apart, frequency)
        extras = Extras(unit, rows.trees(), rows.clusters(), *numbers)
        options = (params["species_levels"], constraints, random_slopes)
        built = build_sample(family, X, y, weight, extras, *options)
        sample, scaling, level, first = built[:4]
        kept = first if unit is None else unit[first]
        traits, trait_scaling = None, Scaling(np.empty(0), np.empty(0))
        if table is not None:
            values = _filled(table.to_numpy()[kept], sample.copies)
            design, trait_scaling = standardise(values, np.arange(len(kept)), sample.copies)
            traits = Traits(design, params["trait_prior_sd"])
        asked = (names[kept], unit is not None, constraints, random_slopes)
        return cls(sample, scaling, level, traits, trait_scaling, *asked, *built[4:])

    @property
    def mean_row(self) -> Floats:
        sample = self.sample
        return sample.matrix.T @ (sample.weight * sample.copies[sample.unit]) / sample.n_rows


def _filled(values: Floats, weight: Floats) -> Floats:
    """Return the traits with each missing one at the mean of the others."""
    is_known = ~np.isnan(values)
    means = weight @ np.nan_to_num(values) / np.maximum(weight @ is_known, 1e-300)
    return np.where(is_known, values, means)
