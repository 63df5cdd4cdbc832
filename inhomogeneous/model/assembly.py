"""Cross the groups of the three processes into populations, each with its own Usher matrix."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from inhomogeneous._labels import listing, species_key
from inhomogeneous.census import Stand
from inhomogeneous.grouping import PROCESSES
from inhomogeneous.model.forest import SIZE_LIMIT, Forest
from inhomogeneous.model.formula import STAND_VARIABLES, variables_of
from inhomogeneous.model.rates import Predictor, Rates, annual_rates
from inhomogeneous.usher import DiameterClasses

UNCLASSIFIED = "unclassified"
_MAX_CLASSES = 5000


@dataclass(frozen=True)
class Assembly:
    """Populations of species that share a combination of groups, traits and treatment.

    ``population`` gives each classified species its number. ``populations`` has a row for each: its
    combination (``group``), three groups, rho, abundance, and one of its species.
    """

    forest: Forest
    classes: DiameterClasses
    population: pd.Series
    populations: pd.DataFrame
    rates: Rates

    def species_shares(self, of: str) -> pd.Series:
        """Return each species' part of its population's abundance, or of its rho."""
        return self.forest.species[of] / self.populations[of].to_numpy()[self.population]

    def stand(
        self, state: np.ndarray, like: Stand, year: int | None, correction: np.ndarray
    ) -> Stand:
        """Return stems/ha by population and class as a stand on the plots of another.

        Unclassified trees become one row, of the number and size that give the correction factors.
        """
        stems = (
            state[self.population]
            * self.species_shares("abundance").to_numpy()[:, None]
            * like.area
        )
        row, size = np.nonzero(stems)
        trees = pd.DataFrame(
            {
                "species": self.population.index[row],
                "dbh": self.classes.middles[size],
                "stems": stems[row, size],
            }
        )
        squares, count = (correction - 1) * [trees["stems"] @ trees["dbh"] ** 2, stems.sum()]
        if squares > 0 and count > 0:
            dbh = max(np.sqrt(squares / count), self.classes.lowest)
            trees.loc[len(trees)] = [UNCLASSIFIED, dbh, count]
        return Stand(trees, like.area, year, like.plots)

    def site(self, values: Mapping[str, float]) -> np.ndarray:
        """Return the site value of every term, as the engine wants them."""
        rates = [self.forest.rates[process] for process in PROCESSES]
        return np.concatenate(
            [rate.design(values, 1, 0, self.forest.safeguards)[0] for rate in rates]
        )

    @property
    def seen(self) -> np.ndarray:
        """Whether each class is within the sizes observed in each population's growth group."""
        largest = self.forest.rates["growth"].largest[self.populations["growth"], None]
        return self.classes.lower <= largest

    def annual_rates(
        self, site: np.ndarray, basal_area: float, density: float
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return growth (cm/yr), the hazard of death (/yr) and recruits (/ha/yr), by population."""
        growth, hazard, recruits = annual_rates(self.rates, site, float(basal_area), float(density))
        return growth[self.rates.growth_row], hazard[self.rates.mortality_row], recruits

    def state(self, stand: Stand) -> tuple[np.ndarray, np.ndarray]:
        """Return the classified stems/ha by population and class, and the correction factors.

        These are the stand's basal area and density over those of its classified trees.
        """
        code, names = pd.factorize(stand.trees["species"], use_na_sentinel=False)
        known = self.population.rename(species_key)
        population = (
            known[~known.index.duplicated()].reindex(map(species_key, names)).to_numpy()[code]
        )
        dbh, stems = stand.trees["dbh"].to_numpy(float), stand.stems / stand.area
        classified = ~np.isnan(population.astype(float))
        if stems.any() and not stems[classified].any():
            raise ValueError(f"The model knows none of the stand's species: {listing(names, 5)}.")
        state = np.zeros((len(self.populations), self.classes.count))
        cells = (population[classified].astype(int), self.classes.index(dbh[classified]))
        np.add.at(state, cells, stems[classified])
        if not stems.any():
            return state, np.ones(2)
        return state, np.array(
            [each.sum() / each[classified].sum() for each in (stems * dbh**2, stems)]
        )


def assemble(
    forest: Forest, stand: Stand | None = None, apart: pd.Series | None = None
) -> Assembly:
    """Return the populations, in classes that hold the stand; ``apart`` keeps species separate.

    Species with different values of ``apart`` never share a population.
    """
    species = forest.species.join(forest.traits.add_prefix("trait "))
    species["apart"] = 0 if apart is None else apart
    keys = ["growth", "recruitment", "mortality", "apart", *species.filter(like="trait ")]
    population = species.groupby(keys, dropna=False).ngroup()
    populations = species.reset_index().groupby(population.to_numpy()).first()
    populations[["rho", "abundance"]] = species[["rho", "abundance"]].groupby(population).sum()
    classes = diameter_classes(forest, stand)

    by_anchor = ["group"] * (forest.anchor is not None)
    growth_rows, growth_row = _rows(forest, "growth", populations, *by_anchor)
    mortality_rows, mortality_row = _rows(forest, "mortality", populations, "growth", *by_anchor)
    hazard_rows, hazard_source = _rows(forest, "mortality", mortality_rows)
    recruitment_rows, shares = _recruitment(forest, populations)
    growth_factor = 1 - _past_limit(forest, growth_rows, classes)
    growth_shift = _anchored(forest, "growth", growth_rows, classes, 0.0)
    growth_factor[:, -1] = growth_shift[:, -1] = 0
    rates = Rates(
        _predictor(forest, "growth", growth_rows, classes.middles),
        growth_factor,
        growth_shift,
        forest.rates["growth"].ranges["basal_area"][1] if forest.safeguards.crowding else np.inf,
        growth_row,
        _predictor(forest, "mortality", hazard_rows, classes.middles),
        forest.rates["mortality"].floor,
        hazard_source,
        _anchored(forest, "hazard", mortality_rows, classes, 1.0),
        _senescence(forest, mortality_rows, classes),
        mortality_row,
        _predictor(forest, "recruitment", recruitment_rows, classes.middles[:1]),
        shares * _anchored(forest, "recruits", populations, classes, 1.0)[:, :1],
    )
    return Assembly(
        forest,
        classes,
        population,
        populations[["group", "species", "rho", "abundance", *PROCESSES]],
        rates,
    )


def check_step(step: float, fastest: float, class_width: float) -> None:
    """Refuse a step in which a tree growing ``fastest`` cm/yr would skip a class."""
    if fastest * step > class_width * (1 + 1e-12):
        longest = class_width / fastest
        digit = 10.0 ** (math.floor(math.log10(longest)) - 1)
        raise ValueError(
            f"A step of {step:g} years breaks the Usher assumption: trees that grow {fastest:.3g} "
            f"cm/yr would cross more than one class of {class_width:g} cm. "
            f"Use step={math.floor(0.95 * longest / digit) * digit:g} or less."
        )


def diameter_classes(forest: Forest, stand: Stand | None) -> DiameterClasses:
    """Return classes that hold the stand and all that the model can grow."""
    # Without a size limit the last class stops growth instead, so it must lie well beyond the data.
    reach = SIZE_LIMIT if forest.safeguards.size_limit else 1.5
    largest = reach * forest.rates["growth"].largest.max() + forest.class_width
    if stand is not None and not isinstance(stand, Stand):
        raise ValueError(f"Expected a Stand, as from census.stand(), not {type(stand).__name__}.")
    if stand is not None and len(stand.trees):
        dbh = stand.trees["dbh"].astype(float)
        if dbh.min() < 0.75 * forest.min_dbh:  # a census keeps stems that shrink by less
            raise ValueError(
                f"Row {dbh.idxmin()!r} of the stand has a dbh of {dbh.min():g} cm, but the model "
                f"starts at {forest.min_dbh:g} cm. Read its census with min_dbh={forest.min_dbh:g}."
            )
        largest = max(largest, dbh.max())
    classes = DiameterClasses.covering(forest.min_dbh, forest.class_width, largest)
    if classes.count > _MAX_CLASSES:
        raise ValueError(
            f"Trees of {largest:.0f} cm need {classes.count} classes; raise class_width."
        )
    return classes


def _past_limit(forest: Forest, rows: pd.DataFrame, classes: DiameterClasses) -> np.ndarray:
    """Return 0 up to the largest tree seen in each row's growth group, rising to 1 at the limit."""
    largest = forest.rates["growth"].largest[rows["growth"], None]
    return (
        np.clip((classes.middles / largest - 1) / (SIZE_LIMIT - 1), 0, 1)
        * forest.safeguards.size_limit
    )


def _senescence(forest: Forest, rows: pd.DataFrame, classes: DiameterClasses) -> np.ndarray:
    """Return a hazard that removes oversized trees about as fast as they would have outgrown it."""
    rate, group = forest.rates["growth"], rows["growth"].to_numpy()
    usual = pd.DataFrame({name: np.mean(each) for name, each in rate.ranges.items()}, rows.index)
    largest = rate.largest[group]
    growth = rate.predictor(usual.assign(dbh=largest), group, forest.safeguards).clip(0)
    return _past_limit(forest, rows, classes) * (growth / ((SIZE_LIMIT - 1) * largest))[:, None]


def _trait_columns(forest: Forest, process: str) -> list[str]:
    return [
        f"trait {name}"
        for name in variables_of(forest.rates[process].terms)
        if name in forest.traits
    ]


def _rows(
    forest: Forest, process: str, table: pd.DataFrame, *further_keys: str
) -> tuple[pd.DataFrame, np.ndarray]:
    """Return one line of the table for each distinct rate, and every line's number among those."""
    row = table.groupby([process, *_trait_columns(forest, process), *further_keys]).ngroup()
    first = np.unique(row, return_index=True)[1]
    return table.iloc[first].reset_index(drop=True), row.to_numpy(copy=True)


def _recruitment(forest: Forest, populations: pd.DataFrame) -> tuple[pd.DataFrame, np.ndarray]:
    """A group's flow is the sum over its clustered units; rho shares it among its populations."""
    units = forest.traits.add_prefix("trait ").loc[forest.recruiters.index]
    units["recruitment"] = forest.rates["recruitment"].grouping.labels
    rows, row = _rows(forest, "recruitment", units)
    belongs = populations["recruitment"].to_numpy()[:, None] == rows["recruitment"].to_numpy()
    return rows, belongs * np.outer(populations["rho"], np.bincount(row, forest.recruiters))


def _predictor(forest: Forest, process: str, rows: pd.DataFrame, dbh: np.ndarray) -> Predictor:
    rate, safeguards = forest.rates[process], forest.safeguards
    parts = np.empty((len(rows), 1 + len(rate.terms), len(dbh)))
    traits = rows[_trait_columns(forest, process)].rename(
        columns=lambda c: c.removeprefix("trait ")
    )
    for row, group in enumerate(rows[process]):
        values = {"dbh": dbh} | {name: traits[name].iloc[row] for name in traits}
        parts[row] = (
            rate.design(values, len(dbh), group, safeguards) * rate.grouping.coef[group]
        ).T
    parts[:, 0] += rate.offset
    powers, logs = np.zeros((2, 1 + len(rate.terms), 2))
    for t, term in enumerate(rate.terms, 1):
        for factor in (each for each in term if each.variable in STAND_VARIABLES):
            v = STAND_VARIABLES.index(factor.variable)
            powers[t, v] += factor.power
            logs[t, v] += factor.power == 0
    limits = np.array([rate.limits(name, 0, safeguards) for name in STAND_VARIABLES], dtype=float)
    return Predictor(parts, powers, logs, limits)


def _anchored(
    forest: Forest, name: str, rows: pd.DataFrame, classes: DiameterClasses, neutral: float
) -> np.ndarray:
    """Return (rows, classes) of one of the anchor's changes."""
    changes = np.full((len(rows), classes.count), neutral)
    if forest.anchor is not None:
        own = getattr(forest.anchor, name).reshape(len(forest.anchor.combinations), -1)
        at = pd.Index(forest.anchor.combinations).get_indexer(rows["group"])
        changes[at >= 0] = own[at[at >= 0]][
            :, np.minimum(np.arange(classes.count), own.shape[1] - 1)
        ]
    return changes
