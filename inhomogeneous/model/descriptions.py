"""A fitted forest as tables for people. Groups count from 1."""

import numpy as np
import pandas as pd

from inhomogeneous.grouping import PROCESSES
from inhomogeneous.model.forest import Forest
from inhomogeneous.model.formula import term_name


def species_table(forest: Forest) -> pd.DataFrame:
    table = forest.species[["group", *PROCESSES, "abundance"]].copy()
    for process in PROCESSES:
        table[process] += 1
        table[f"{process}_probability"] = forest.rates[process].grouping.membership.max(axis=1)
    return table.reset_index()


def combination_table(forest: Forest) -> pd.DataFrame:
    species = forest.species.sort_values("abundance", ascending=False, kind="stable").reset_index()
    table = species.groupby([*PROCESSES, "group"], as_index=False).agg(
        n_species=("species", "size"),
        abundance=("abundance", "sum"),
        rho=("rho", "sum"),
        commonest=("species", "first"),
    )
    table[list(PROCESSES)] += 1
    return table[["group", *table.columns.drop("group")]]


def coefficient_table(forest: Forest) -> pd.DataFrame:
    rows = []
    for process, rate in forest.rates.items():
        for (k, j), value in np.ndenumerate(rate.grouping.coef):
            name = term_name([(), *rate.terms][j])
            rows.append((process, k + 1, name, value + rate.offset * (j == 0)))
    return pd.DataFrame(rows, columns=["process", "number", "term", "coef"])


def selection_table(forest: Forest) -> pd.DataFrame:
    tables = {process: rate.grouping.selection for process, rate in forest.rates.items()}
    return pd.concat(tables, names=["process"]).reset_index("process").reset_index(drop=True)
