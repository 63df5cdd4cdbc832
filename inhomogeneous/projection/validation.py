"""Fit to part of a census, and compare predictions with the rest."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from inhomogeneous._labels import species_key
from inhomogeneous.census import Census, Stand
from inhomogeneous.grouping import PROCESSES
from inhomogeneous.model.afterwards import log_predictive_densities
from inhomogeneous.model.covariates import Covariates
from inhomogeneous.model.fitting import fit_forest
from inhomogeneous.model.forest import Forest
from inhomogeneous.model.populations import UNCLASSIFIED
from inhomogeneous.model.settings import Settings
from inhomogeneous.model.tables import Tables, parse_formulas
from inhomogeneous.projection.runner import project

_CLASS_WIDTH = 10  # cm; finer classes would compare little but chance
_MEASURES = ["density", "basal_area"]
_SIDES = ("observed", "predicted")
_NO_CHANGE = "no change"


@dataclass(frozen=True, eq=False)
class Validation:
    """Predictions beside held-out observations, for the mixture and three baselines.

    The models are "mixture", "no change", "pooled" (one group) and "per species". Each table has
    a column model, and observed and predicted density (/ha) and basal area (m²/ha).

    Attributes
    ----------
    stands : DataFrame
        By plot and year, with the plot's area and the start year.
    classes, groups : DataFrame
        At each plot's last census, all plots together: by 10 cm class (dbh is its lower bound),
        and by the mixture's combinations of groups.
    scores : DataFrame
        The mean log predictive density of the held-out rows of each process; higher is better.
    notes : list of str
    """

    stands: pd.DataFrame
    classes: pd.DataFrame
    groups: pd.DataFrame
    scores: pd.DataFrame
    notes: list[str]

    def summary(self) -> pd.DataFrame:
        """Return one row a model, with errors in % at the last census, and the scores.

        basal_area and density are the errors of all plots together; the two _rmse columns are
        their root mean square over plots; classes and groups are the absolute errors in stems,
        summed, over the stems observed.
        """
        last = self.stands.sort_values("year").groupby(["model", "plot"]).tail(1)
        rows = {}
        for model in self.stands["model"].unique():
            own, row = last[last["model"] == model], {}
            for measure in reversed(_MEASURES):
                observed, predicted = own[f"observed_{measure}"], own[f"predicted_{measure}"]
                row[measure] = 100 * (predicted @ own["area"] / (observed @ own["area"]) - 1)
                row[f"{measure}_rmse"] = 100 * np.sqrt(np.mean((predicted / observed - 1) ** 2))
            for name, table in [("classes", self.classes), ("groups", self.groups)]:
                observed, predicted = (
                    table.loc[table["model"] == model, f"{w}_density"] for w in _SIDES
                )
                row[name] = 100 * (predicted - observed).abs().sum() / observed.sum()
            rows[model] = row
        table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("model").reset_index()
        return table.merge(self.scores, how="left", on="model")


def split(
    census: Census, until: int | None, plots: Any, since: int | None
) -> tuple[Census, list[Census], list[str]]:
    """Return the training census, the held-out plots by their starting year, and notes."""
    if until is None and plots is None:
        if len(census.years) < 3:
            raise ValueError("Holding out years takes three censuses. Hold out plots instead.")
        until = census.years[min(2 * len(census.years) // 3, len(census.years) - 2)]
    tested = list(census.select(plots=plots).areas.index)
    others = None if plots is None else [each for each in census.areas.index if each not in tested]
    if others == []:
        raise ValueError("Every plot is held out, which leaves none to fit.")
    by_start: dict[int, list] = {}
    notes = []
    for plot in tested:
        own = census.select(plots=[plot])
        earlier = [year for year in own.years if until is not None and year <= until]
        start = max([*earlier[-1:], since or 0])
        balance = own.balance()
        felled = balance.loc[(balance["felled"] > 0) & (balance["year"] >= start), "end_year"]
        if len(felled):
            start = int(felled.max())
            notes.append(f"Plot {plot} starts in {start}, after its last felling.")
        if sum(year >= start for year in own.years) > 1:
            by_start.setdefault(min(year for year in own.years if year >= start), []).append(plot)
        else:
            notes.append(f"Plot {plot} has no interval left to test.")
    if not by_start:
        raise ValueError(f"No interval is left to test; the censuses are those of {census.years}.")
    held_out = [census.select(since=start, plots=each) for start, each in by_start.items()]
    return census.select(until=until, plots=others), held_out, notes


def cross_check(
    settings: Settings,
    covariates: Covariates,
    training: Census,
    held_out: list[Census],
    notes: list[str],
) -> Validation:
    terms = parse_formulas(settings, covariates)
    tables, *tests = (
        Tables.of(each, terms, covariates, settings) for each in [training, *held_out]
    )
    species = pd.Series(training.species, training.species)
    baseline = replace(settings, species_levels=[], nested=False)
    variants = {
        "mixture": settings,
        "pooled": replace(baseline, n_groups={p: [1] for p in PROCESSES}, groups={}),
        "per species": replace(baseline, groups=dict.fromkeys(PROCESSES, species)),
    }
    forests = {name: fit_forest(each, tables) for name, each in variants.items()}
    labels = forests["mixture"].species["group"].rename(species_key)

    stands, ends = [], []
    failures: dict[str, str] = {}
    for census in held_out:
        for plot in census.areas.index:
            first, *later = (
                census.stand(year, [plot]) for year in census.select(plots=[plot]).years
            )
            for model, predicted in _predictions(forests, first, later, failures):
                pairs = [
                    dict(zip(_SIDES, each, strict=True))
                    for each in zip(later, predicted, strict=True)
                ]
                stands += [{"model": model, "plot": plot} | _totals(first, pair) for pair in pairs]
                ends += [
                    _amounts(stand, side).assign(model=model) for side, stand in pairs[-1].items()
                ]
    trees = pd.concat(ends, ignore_index=True)
    size = np.maximum((trees["dbh"] - training.min_dbh + 1e-9) // _CLASS_WIDTH, 0)
    names = {
        name: labels.get(species_key(name), UNCLASSIFIED) for name in trees["species"].unique()
    }
    trees = trees.assign(
        dbh=training.min_dbh + _CLASS_WIDTH * size, group=trees["species"].map(names)
    )
    area = sum(census.areas.sum() for census in held_out)
    scores = [{"model": name} | _scores(forest, tests) for name, forest in forests.items()]
    stand_table, class_table, group_table = (
        table[~table["model"].isin(failures)].reset_index(drop=True)
        for table in (
            pd.DataFrame(stands),
            _pool(trees, "dbh", area),
            _pool(trees, "group", area),
        )
    )
    return Validation(
        stand_table, class_table, group_table, pd.DataFrame(scores), [*notes, *failures.values()]
    )


def _predictions(
    forests: dict[str, Forest], first: Stand, later: list[Stand], failures: dict[str, str]
) -> Iterator[tuple[str, list[Stand]]]:
    elapsed = [(stand.year or 0) - (first.year or 0) for stand in later]
    for name, forest in forests.items():
        try:
            run = project(forest, first, elapsed[-1], follow="all")
        except ValueError as error:
            if name == "mixture":
                raise
            failures[name] = f"The baseline {name!r} cannot be projected. {error}"
            continue
        yield name, [run.stand(years) for years in elapsed]
        if name == "mixture":
            yield _NO_CHANGE, [first] * len(later)


def _totals(first: Stand, pair: dict[str, Stand]) -> dict[str, Any]:
    amounts = {f"{side}_{m}": getattr(stand, m) for m in _MEASURES for side, stand in pair.items()}
    return {"start": first.year, "year": pair["observed"].year, "area": first.area} | amounts


def _amounts(stand: Stand, side: str) -> pd.DataFrame:
    trees = stand.trees[["species", "dbh"]]
    basal_area = stand.stems * np.pi * (trees["dbh"] / 200) ** 2
    return trees.assign(**{f"{side}_density": stand.stems, f"{side}_basal_area": basal_area})


def _pool(trees: pd.DataFrame, key: str, area: float) -> pd.DataFrame:
    columns = [f"{side}_{measure}" for measure in _MEASURES for side in _SIDES]
    return (trees.groupby(["model", key])[columns].sum() / area).reset_index()


def _scores(forest: Forest, tests: list[Tables]) -> dict[str, float]:
    densities = [log_predictive_densities(forest, each) for each in tests]
    return {p: float(np.concatenate([each[p] for each in densities]).mean()) for p in PROCESSES}
