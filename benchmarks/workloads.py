"""Simulated tables the size of the M'Baïki training block (Mortier et al. 2015).

197 species of log-normal abundance, with correlated covariates in natural units.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mixglm import BernoulliMixtureClassifier, GaussianMixtureRegressor, PoissonMixtureRegressor

N_PLOTS, N_YEARS = 12, 18
TREE_COVARIATES = ["D", "logD", "BA", "N", "LDS", "RDS", "MSW"]


@dataclass(frozen=True)
class Process:
    estimator: type
    family: str  # as R names it
    rows: int
    intercepts: list[float]
    slope: float
    covariates: list[str]

    @property
    def n_groups(self) -> int:
        return len(self.intercepts)


PROCESSES = {
    "growth": Process(
        GaussianMixtureRegressor,
        "gaussian",
        80_510,
        [0.08, 0.16, 0.26, 0.38, 0.55, 0.9],
        0.05,
        TREE_COVARIATES,
    ),
    "mortality": Process(
        BernoulliMixtureClassifier, "binomial", 118_133, [-4.8, -3.8, -2.6], 0.4, TREE_COVARIATES
    ),
    "recruitment": Process(
        PoissonMixtureRegressor,
        "poisson",
        42_816,
        [-4.0, -2.8, -1.6, -0.3],
        0.35,
        ["BA", "N", "LDS", "RDS"],
    ),
}


def tables(seed: int, scale: float = 1.0, n_species: int = 197) -> dict[str, pd.DataFrame]:
    """Return each process's table: species, truth (its group), y, the covariates and eta."""
    rng = np.random.default_rng(seed)
    return {name: _table(each, rng, scale, n_species) for name, each in PROCESSES.items()}


def fit(name: str, table: pd.DataFrame, **params):
    process = PROCESSES[name]
    return process.estimator(**params).fit(
        table[process.covariates], table.y, species=table.species
    )


def _covariates(n: int, rng: np.random.Generator) -> pd.DataFrame:
    plot, year = rng.integers(N_PLOTS, size=n), rng.integers(N_YEARS, size=n)
    basal = rng.normal(31, 3, (N_PLOTS, 1)) + 0.3 * np.arange(N_YEARS)
    stems = 590 + 8 * (basal - basal.mean()) + rng.normal(0, 25, basal.shape)
    dbh = 10 + rng.exponential(1 / 0.0724, n)
    climate = rng.normal([4, 45, 210], [1, 15, 20], (N_YEARS, 3))[year]
    columns = [dbh, np.log(dbh), basal[plot, year], stems[plot, year], *climate.T]
    return pd.DataFrame(dict(zip(TREE_COVARIATES, columns, strict=True)))


def _table(
    process: Process, rng: np.random.Generator, scale: float, n_species: int
) -> pd.DataFrame:
    n = int(process.rows * scale)
    share = np.ones(n_species) if process.family == "poisson" else rng.lognormal(0, 1.6, n_species)
    rest = rng.choice(n_species, n - n_species, p=share / share.sum())
    species = np.sort(np.r_[np.arange(n_species), rest])
    truth = rng.integers(process.n_groups, size=n_species)[species]
    x = _covariates(n, rng)[process.covariates]
    slopes = process.slope * rng.choice([-1, 0, 0, 1], (process.n_groups, x.shape[1]))
    level = np.take(process.intercepts, truth)
    eta = level + (((x - x.mean()) / x.std()).to_numpy() * slopes[truth]).sum(1)
    if process.family == "gaussian":
        y = rng.normal(eta, 0.15 + 0.4 * level)
    elif process.family == "binomial":
        y = rng.binomial(1, 1 / (1 + np.exp(-eta)))
    else:
        y = rng.poisson(np.exp(eta))
    table = pd.concat([pd.DataFrame({"species": species, "truth": truth, "y": y}), x], axis=1)
    table.attrs["slopes"] = slopes.tolist()
    table["eta"] = eta
    return table
