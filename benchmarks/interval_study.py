"""How often do the default 95% intervals hold the truth, in designs that are hard for them?

python benchmarks/interval_study.py [TABLES] [WORD IN THE DESIGNS' NAMES]

A design returns a fitted model, its rows, and the true coefficients and mixing weights.
"""

import sys
import warnings
from functools import partial

import numpy as np
import pandas as pd
from pipeline_study import CURVES, growth_curves
from scipy.special import expit

from mixglm import BernoulliMixtureClassifier as Bernoulli
from mixglm import GaussianMixtureRegressor as Gaussian
from mixglm import PoissonMixtureRegressor as Poisson
from mixglm.datasets import make_species_mixture
from mixglm.inference import coef_intervals, weight_intervals


def correlated_neighbours(rng):
    """A strong effect, x1, beside a weak one that the lasso often drops."""
    truth = np.array(
        [[0, 1, 0.5, 0.15, 0.12, 0, 0, 0, 0.1], [3, -1, 0.5, 0.15, 0, 0.12, 0, 0, 0.1]]
    )
    X, unit = rng.normal(size=(360, 8)), np.arange(60).repeat(6)
    X[:, 2] = 0.8 * X[:, 1] + 0.6 * X[:, 2]
    own = truth[rng.integers(2, size=60)[unit]]
    y = rng.normal(own[:, 0] + np.sum(X * own[:, 1:], axis=1))
    return Gaussian(2), {"X": X, "y": y, "species": unit}, truth, [0.5, 0.5]


def small_surveyed_component(n_units, rng):
    X, unit = rng.normal(size=(600, 1)), np.arange(30).repeat(20)
    y = rng.normal(np.where(unit < n_units, 5 - X[:, 0], X[:, 0]))
    rows = {"X": X, "y": y, "species": unit, "survey_weight": rng.uniform(1, 2, 30)[unit]}
    return Gaussian(2), rows, [[0, 1], [5, -1]], None


def sampled_by_response(rng):
    x = rng.normal(size=3000)
    y = rng.poisson(np.exp(0.7 + 0.3 * x))
    chance = np.where(y >= 4, 0.04, 0.3)
    kept = rng.random(3000) < chance
    rows = {"X": x[kept, None], "y": y[kept], "survey_weight": 1 / chance[kept]}
    return Poisson(1), rows, [[0.7, 0.3]], None


def unit_frequencies(rng):
    x, is_high = np.arange(5.0), rng.random((1000, 1)) < 0.4
    events = rng.random((1000, 5)) < expit(np.where(is_high, 1 + 0.3 * x, -1.5 + 0.1 * x))
    patterns, counts = np.unique(events, axis=0, return_counts=True)
    rows = {"X": np.tile(x, len(counts))[:, None], "y": patterns.ravel()}
    rows |= {"species": np.arange(len(counts)).repeat(5), "frequency": counts.repeat(5)}
    return Bernoulli(2), rows, [[-1.5, 0.1], [1, 0.3]], [0.6, 0.4]


def row_frequencies(rng):
    y, counts = np.unique(rng.poisson(np.where(rng.random(500) < 0.8, 1.8, 9)), return_counts=True)
    rows = {"X": np.zeros((len(y), 1)), "y": y, "sample_weight": counts}
    return Poisson(2), rows, np.log([[1.8, 1], [9, 1]]), [0.8, 0.2]


def calendar_years(rng):
    unit, t = np.arange(200).repeat(10), np.tile(np.arange(10) - 4.5, 200)
    shapes = np.array([[0, -0.5, 0, 0.05], [0, 0, 0.2, 0]])
    y = rng.normal(np.sum(shapes[rng.integers(2, size=200)[unit]] * np.vander(t, 4, True), axis=1))
    shift = np.polynomial.Polynomial([-2014.5, 1])
    truth = [np.pad(np.polynomial.Polynomial(each)(shift).coef, (0, 1))[:4] for each in shapes]
    rows = {"X": np.vander(t + 2014.5, 4, True)[:, 1:], "y": y, "species": unit}
    return Gaussian(2), rows, truth, [0.5, 0.5]


def overlapping_counts(rng):
    x = rng.uniform(0, 10, 2000)
    y = rng.poisson(np.exp(np.where(rng.random(2000) < 0.5, 2 - 0.2 * x, 1 + 0.1 * x)))
    return Poisson(2), {"X": x[:, None], "y": y}, [[2, -0.2], [1, 0.1]], [0.5, 0.5]


def deaths_over_years(rng):
    x, years = rng.normal(size=4000), rng.integers(1, 9, 4000)
    died = rng.random(4000) > (1 - expit(-3 + 0.8 * x)) ** years
    y = pd.Categorical(np.where(died, "died", "survived"), ["survived", "died"])
    return Bernoulli(1), {"X": x[:, None], "y": y, "exposure": years}, [[-3, 0.8]], None


def autocorrelated_rows(rng):
    data = make_species_mixture(n_trees=10, autocorrelation=0.9, random_state=rng)
    rows = {"X": data.X, "y": data.y, "species": data.species}
    return Gaussian(dispersion="auto"), rows, np.c_[data.intercept, data.coef], [0.6, 0.25, 0.15]


def random_slopes(rng):
    table = growth_curves(CURVES["two slopes"], rng)
    model = Gaussian(2, formula="y ~ t | id", random_slopes=["t"])
    return model, {"X": table}, CURVES["two slopes"], [0.5, 0.5]


DESIGNS = {
    "correlated neighbours": correlated_neighbours,
    **{f"survey, {n} units": partial(small_surveyed_component, n) for n in (1, 2, 4, 6, 10)},
    "survey, sampled by response": sampled_by_response,
    "unit frequencies": unit_frequencies,
    "row frequencies": row_frequencies,
    "calendar years": calendar_years,
    "overlapping counts": overlapping_counts,
    "deaths over years": deaths_over_years,
    "autocorrelated rows": autocorrelated_rows,
    "random slopes": random_slopes,
}


def intervals(design, seed: int) -> pd.DataFrame:
    """Return each interval of one table: whether it holds, was selected, and was warned of."""
    model, rows, truth, weights = design(np.random.default_rng(seed))
    if model.fit(**rows).n_components_ != len(truth):
        return pd.DataFrame()
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        table = coef_intervals(model, **rows, with_dropped=True)
        terms = pd.Index(["intercept", *model.coef_names_]).get_indexer(table.term)
        table["truth"] = np.array(truth)[table.component, terms]
        if weights is not None:
            shares = weight_intervals(model, **rows).assign(term="weight", coef=1, truth=weights)
            table = pd.concat([table, shares])
    warned = [
        k for k in table.component for each in said if f"Component {k} has too few" in str(each)
    ]
    holds = (table.lower <= table.truth) & (table.truth <= table.upper)
    return table.assign(holds=holds, selected=table.coef != 0, warned=table.component.isin(warned))


def main(n_tables: int = 300, word: str = "") -> None:
    for name in (name for name in DESIGNS if word in name):
        table = pd.concat(intervals(DESIGNS[name], seed) for seed in range(1000, 1000 + n_tables))
        quiet = table[~table.warned]
        terms, by_term = quiet[quiet.term != "weight"], quiet.groupby("term").holds.mean()
        print(
            f"{name}: warned {table.warned.mean():.0%}; all terms {terms.holds.mean():.1%}, "
            f"selected {terms[terms.selected].holds.mean():.1%}; "
            + ", ".join(f"{term} {share:.1%}" for term, share in by_term.items()),
            flush=True,
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(*map(int, sys.argv[1:2]), *sys.argv[2:3])
