"""Is a clear number of groups found, by scikit-learn's default search and with random slopes?

python benchmarks/pipeline_study.py search [TABLES]   GridSearchCV with no scorer or splitter
python benchmarks/pipeline_study.py slopes [TABLES]   growth curves with random slopes
"""

import sys
import warnings
from collections import Counter
from itertools import product

import numpy as np
import pandas as pd
from scipy.special import expit
from sklearn.model_selection import GridSearchCV

from mixglm import BernoulliMixtureClassifier, GaussianMixtureRegressor, PoissonMixtureRegressor
from mixglm.metrics import fewest_components

# The estimator, and the distance between the intercepts of its three groups.
FAMILIES = {
    "Gaussian": (GaussianMixtureRegressor, 0.6),
    "Bernoulli": (BernoulliMixtureClassifier, 1.5),
    "Poisson": (PoissonMixtureRegressor, 0.6),
}
# Each group's mean intercept and slope. Units spread by 1 and 0.3 about them.
CURVES = {
    "one population": [[10, 1]],
    "two slopes": [[10, 0.5], [10, 3]],
    "two levels": [[10, 1], [16, 1]],
    "three groups": [[10, -1], [10, 1.5], [16, 1.5]],
    "two close slopes": [[10, 0.5], [10, 2]],
    "three close groups": [[10, 0], [10, 1.5], [15, 1.5]],
}


def three_groups(family: str, order: str, seed: int) -> tuple[pd.DataFrame, np.ndarray]:
    """Return 60 units of 100 rows."""
    rng, unit = np.random.default_rng(seed), np.arange(60).repeat(100)
    groups = np.arange(60) % 3
    groups = np.sort(groups) if order == "by group" else rng.permutation(groups)
    X = pd.DataFrame({"x": rng.normal(size=6000), "id": unit})
    eta = FAMILIES[family][1] * (groups[unit] - 1) + 0.5 * X.x.to_numpy()
    draws = {"Gaussian": rng.normal(eta), "Poisson": rng.poisson(np.exp(eta))}
    y = draws.get(family, rng.binomial(1, expit(eta)))
    rows = rng.permutation(6000) if order == "shuffled" else np.arange(6000)
    return X.iloc[rows], y[rows]


def growth_curves(means: list, seed: int) -> pd.DataFrame:
    """Return 150 units, each measured at six times with errors of 1."""
    rng, unit = np.random.default_rng(seed), np.arange(150).repeat(6)
    own = rng.multivariate_normal([0, 0], [[1, 0.09], [0.09, 0.09]], 150)
    intercept, slope = (own + np.array(means)[rng.integers(len(means), size=150)])[unit].T
    t = np.tile(np.arange(6.0), 150)
    return pd.DataFrame({"id": unit, "t": t, "y": rng.normal(intercept + slope * t)})


def search(n_tables: int = 20) -> None:
    for family, order in product(FAMILIES, ["by unit", "by group", "shuffled"]):
        estimator = FAMILIES[family][0](species_column="id")
        grid = GridSearchCV(estimator, {"n_components": [1, 2, 3, 4, 5]})
        tables = (three_groups(family, order, seed) for seed in range(n_tables))
        results = [grid.fit(*each).cv_results_ for each in tables]
        best = sorted(
            Counter(1 + int(each["rank_test_score"].argmin()) for each in results).items()
        )
        fewest = sorted(Counter(1 + fewest_components(each) for each in results).items())
        print(f"{family}, {order}: tables by K {dict(best)}; fewest {dict(fewest)}", flush=True)


def slopes(n_tables: int = 20) -> None:
    for (name, means), params in product(CURVES.items(), [{}, {"random_slopes": ["t"]}]):
        model = GaussianMixtureRegressor(range(1, 6), formula="y ~ t | id", **params)
        fits = (model.fit(growth_curves(means, seed)) for seed in range(n_tables))
        chosen = dict(sorted(Counter(each.n_components_ for each in fits).items()))
        print(f"{name}, {params}: tables by K {chosen}", flush=True)


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    warnings.simplefilter("ignore")
    {"search": search, "slopes": slopes}[sys.argv[1]](*map(int, sys.argv[2:]))
