"""Uncertainty: the spread of many projections."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np
import pandas as pd
from joblib import Parallel, delayed, effective_n_jobs

from inhomogeneous._model.fitted import FittedModel
from inhomogeneous._model.matrix_model import MatrixModel
from inhomogeneous._projection.run import Columns, Runner, backend_for
from inhomogeneous._projection.uncertainty import Draw
from inhomogeneous._utils.checks import check_count, check_number
from inhomogeneous._utils.pickles import Picklable


@dataclass(frozen=True, eq=False, repr=False)
class Bands(Picklable):
    """Central intervals over many projections. Made by a model's ``project_bands``.

    Attributes
    ----------
    level : float
        The share of the runs that lie within each band.
    n_runs : int
    warnings : list of str
        Those of the model's own projection.
    """

    level: float
    n_runs: int
    warnings: list[str]
    _summaries: pd.DataFrame
    _stocks: pd.DataFrame
    _ends: pd.DataFrame | None = None

    def summary(self) -> pd.DataFrame:
        """Return year, indicator (a column of `Trajectory.summary`), lower, median and upper."""
        long = self._summaries.melt("year", var_name="indicator")
        return self._quantiles(long, ["indicator", "year"], "value")[
            ["year", "indicator", "lower", "median", "upper"]
        ]

    def stock_recovery(self) -> pd.DataFrame:
        """Return cycle, year, species, and the lower, median and upper recovery of their stems."""
        return self._quantiles(self._stocks, ["cycle", "year", "species"], "recovery")

    def by_class(self) -> pd.DataFrame:
        """Return group, dbh (cm), and the lower, median and upper stems/ha in the last year.

        Only the bands of a model with a few wide classes keep them.
        """
        if self._ends is None:
            raise ValueError("These bands keep no classes; those of BayesianUsherMixture do.")
        return self._quantiles(self._ends, ["group", "dbh"], "density")

    def _quantiles(self, table: pd.DataFrame, keys: list[str], column: str) -> pd.DataFrame:
        runs = table.groupby(keys, sort=False)
        values = np.full((runs.ngroups, runs.size().max() if len(table) else 1), np.nan)
        values[runs.ngroup(), runs.cumcount()] = table[column].to_numpy(float)
        values.sort(axis=1)
        known = np.sum(~np.isnan(values), axis=1)
        columns = {}
        for name, share in [("lower", 1 - self.level), ("median", 1), ("upper", 1 + self.level)]:
            # Weibull's plotting positions keep the coverage right when the runs are few.
            at = np.clip(share / 2 * (known + 1) - 1, 0, (known - 1).clip(0))
            below, above = (
                values[np.arange(len(at)), f(at).astype(int)] for f in (np.floor, np.ceil)
            )
            columns[name] = below + (above - below) * (at % 1)
        return table[keys].drop_duplicates().reset_index(drop=True).assign(**columns)


def spread(
    runner: Runner,
    fits: Sequence[FittedModel | MatrixModel],
    *,
    n_runs: int,
    level: float,
    seed: int,
    n_jobs: int | None,
    warnings: list[str],
    stochastic: bool,
) -> Bands:
    """Return the bands of n_runs projections like the runner's, which take the fits in turn."""
    check_count("n_runs", n_runs, 2)
    check_number("level", level, 0, 1, above=True)
    # Every batch starts from the set-up of the first fit, so no result depends on the batches.
    first = runner.of(fits[0])
    # Runs of one fit go together, as they share the work of setting up.
    numbers = sorted(range(int(n_runs)), key=lambda number: number % len(fits))
    batches = np.array_split(numbers, min(effective_n_jobs(n_jobs), len(numbers)))
    jobs = (delayed(_runs)(first, fits, each.tolist(), seed, stochastic) for each in batches)
    runs = chain.from_iterable(Parallel(n_jobs, prefer=backend_for(fits[0]))(jobs))
    tables = (
        pd.DataFrame({name: np.concatenate([run[name] for run in each]) for name in each[0]})
        for each in zip(*runs, strict=True)
    )
    return Bands(level, n_runs, warnings, *tables)


def _runs(
    runner: Runner,
    fits: Sequence[FittedModel | MatrixModel],
    numbers: list[int],
    seed: int,
    stochastic: bool,
) -> list[list[Columns]]:
    runner, tables = runner.of(runner.model), []
    area = runner.stand.area if stochastic else np.inf
    for number in numbers:
        model = fits[number % len(fits)]
        if not runner.can_run(model):
            runner = runner.of(model)
        if isinstance(model, FittedModel):
            draw = Draw(model, (seed, number), area)
            tables.append(runner.totals(stochastic, draw.seed, draw))
            continue
        run = runner.run(stochastic, (seed, number), watch=False)
        classes = run.by_class(by="group")
        last = classes[classes["year"] == classes["year"].max()]
        ends = {name: last[name].to_numpy() for name in last}
        tables.append([run._summary(), run._stocks("density"), ends])
    return tables
