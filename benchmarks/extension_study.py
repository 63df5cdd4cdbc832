"""Simulations for the further families, the random intercepts and the intervals.

python benchmarks/extension_study.py selection [N]   how often K = 3 is chosen, of 1 to 6
python benchmarks/extension_study.py coverage [N]    how often 95% intervals hold the truth
python benchmarks/extension_study.py bootstrap [N]   the same for the bootstrap's, of 99 replicates

The three groups, their covariates and their sizes are those of `make_species_mixture`.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.optimize import linear_sum_assignment

import mixglm
from mixglm.datasets import make_species_mixture
from mixglm.inference import bootstrap, coef_intervals

GAUSSIAN, POISSON = mixglm.GaussianMixtureRegressor, mixglm.PoissonMixtureRegressor
# The design that each kind of data starts from, and the model that matches it.
KINDS = {
    "gaussian": ("gaussian", GAUSSIAN, {}),
    "bernoulli": ("bernoulli", mixglm.BernoulliMixtureClassifier, {}),
    "poisson": ("poisson", POISSON, {}),
    "overdispersed": ("poisson", mixglm.NegativeBinomialMixtureRegressor, {}),
    "zero-inflated": ("poisson", mixglm.ZeroInflatedPoissonMixtureRegressor, {}),
    "both": ("poisson", mixglm.ZeroInflatedNegativeBinomialMixtureRegressor, {}),
    "heavy-tailed": ("gaussian", mixglm.StudentTMixtureRegressor, {}),
    "gamma": ("poisson", mixglm.GammaMixtureRegressor, {}),
    "tweedie": ("poisson", mixglm.TweedieMixtureRegressor, {}),
    "tree-correlated": ("gaussian", GAUSSIAN, {"tree_column": -1}),
    "species levels": ("poisson", POISSON, {"species_levels": True}),
    "rare species": ("poisson", POISSON, {}),
}
SMALLER = {"n_species": 60, "n_trees": 8, "n_measures": 6}
RARE = {"n_species": 300, "n_trees": 1.5, "n_measures": 2}


def simulate(kind: str, seed: int, **size):
    design, _, options = KINDS[kind]
    rng = np.random.default_rng([seed, 1])
    data = make_species_mixture(design, random_state=seed, **size)
    group, n = data.labels[data.species], len(data.y)
    eta = data.intercept[group] + np.sum(data.X * data.coef[group], axis=1)
    mean, kept, frailty = np.exp(eta), rng.random(n) > 0.3, rng.exponential(size=n)
    makers = {
        "overdispersed": lambda: rng.poisson(mean * frailty),
        "zero-inflated": lambda: rng.poisson(mean) * kept,
        "both": lambda: rng.poisson(mean * frailty) * kept,
        "heavy-tailed": lambda: eta + rng.standard_t(3, n),
        "gamma": lambda: mean * frailty,
        "tweedie": lambda: rng.gamma(rng.poisson(2 * mean**0.5), mean**0.5 / 2),
        "tree-correlated": lambda: data.y + rng.normal(size=n)[data.tree],
        "species levels": lambda: rng.poisson(mean * rng.lognormal(0, 0.5, n)[data.species]),
    }
    data.y = makers[kind]() if kind in makers else data.y
    data.given = (
        np.c_[data.X, data.tree] if "tree_column" in options else data.X,
        data.y,
        data.species,
    )
    return data


def _chosen(kind: str, seed: int) -> dict:
    warnings.simplefilter("ignore")
    design, matching, options = KINDS[kind]
    data, plain = (
        simulate(kind, seed),
        GAUSSIAN if kind in ("gamma", "tweedie") else KINDS[design][1],
    )
    return {
        "kind": kind,
        "matching": matching(range(1, 7), **options).fit(*data.given).n_components_,
        "plain": plain(range(1, 7)).fit(data.X, data.y, data.species).n_components_,
    }


def selection(n: int = 100) -> None:
    jobs = (delayed(_chosen)(kind, seed) for kind in list(KINDS)[3:-1] for seed in range(n))
    chosen = pd.DataFrame(Parallel(-1)(jobs)).set_index("kind")
    print(
        f"% of {n} with K = 3", (100 * (chosen == 3).groupby("kind", sort=False).mean()), sep="\n"
    )


def _covered(kind: str, seed: int, resamples: bool) -> pd.DataFrame:
    warnings.simplefilter("ignore")
    _, matching, options = KINDS[kind]
    data = simulate(kind, seed, **RARE if kind == "rare species" else SMALLER)
    model = matching(3, **options).fit(*data.given)
    _, true = linear_sum_assignment(model.responsibilities_.T @ np.eye(3)[data.labels], True)
    truth = model.coef_table().assign(truth=np.c_[data.intercept, data.coef][true].ravel())
    found = (
        bootstrap(model, *data.given, n=99).coef_table()
        if resamples
        else coef_intervals(model, *data.given)
    )
    table = truth.query("selected").merge(found, on=["component", "term"])
    is_false = (table.truth == 0) & (table.term != "intercept")
    return pd.DataFrame(
        {"kind": kind, "covered": table.truth.between(table.lower, table.upper), "false": is_false}
    )


def coverage(n: int = 100, kinds=tuple(KINDS), resamples: bool = False) -> None:
    jobs = (delayed(_covered)(kind, seed, resamples) for kind in kinds for seed in range(n))
    table = pd.concat(Parallel(-1)(jobs))
    by_kind = table.groupby("kind", sort=False)
    summary = {
        "intervals": by_kind.size(),
        "covered %": 100 * by_kind.covered.mean(),
        "falsely selected": by_kind["false"].sum(),
        "covered % of those": 100 * table[table["false"]].groupby("kind").covered.mean(),
    }
    print(pd.DataFrame(summary, index=list(kinds)).round(1).to_string())


def resampled(n: int = 50) -> None:
    coverage(n, ("gaussian", "poisson", "tree-correlated"), True)


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    {"selection": selection, "coverage": coverage, "bootstrap": resampled}[sys.argv[1]](
        *map(int, sys.argv[2:])
    )
