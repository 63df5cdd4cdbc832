"""The two methods that work on counts of transitions.

python benchmarks/count_methods.py speed             50 chains on 93 species; the curve on 94
python benchmarks/count_methods.py table2 [N] [em]   the simulations of Mortier et al. (2013)
python benchmarks/count_methods.py schedules         the default annealing against the paper's
python benchmarks/count_methods.py figure FOLDER     docs/aggregation_paracou.png
"""

import sys
import warnings
from pathlib import Path
from time import process_time

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from sites import read_sites
from timing import timed

from inhomogeneous import AggregationGroups, BayesianUsherMixture, ForestWarning, UsherMixtureEM
from inhomogeneous.report import plot_error_curve
from mixglm.metrics import i1_score, i2_score

CLASSES = np.array([10, 15, 20, 25, 30, 40, 50, 60])
# Table 2: (I1, I2) by number of groups and level of differentiation, with 100 trees a species.
PUBLISHED = {
    1: [(1, 1)],
    5: [(1, 1), (0.996, 0.996), (0.996, 0.989), (0.983, 0.933), (0.964, 0.865)],
    10: [(1, 1), (0.998, 0.988), (0.978, 0.889), (0.929, 0.686), (0.899, 0.574)],
}


def draw_counts(trees, shares, fates, fecundity, rng) -> pd.DataFrame:
    """Return counts drawn from eq. 3; each argument has a row for each species."""
    drawn = rng.multinomial(rng.multinomial(trees, shares), fates)
    table = pd.DataFrame(drawn.reshape(-1, 3), columns=["stayed", "moved_up", "died"])
    return table.assign(
        species=np.repeat([f"sp{i:03}" for i in range(len(trees))], len(CLASSES)),
        dbh=np.tile(CLASSES, len(trees)),
        recruits=np.outer(rng.poisson(fecundity * trees), CLASSES == 10).ravel(),
    )


def table_1(n_groups: int, level: int, n_trees: int, rng) -> tuple[pd.DataFrame, np.ndarray]:
    pseudo, labels = 2 * level - 1, rng.integers(n_groups, size=100)
    shares = rng.dirichlet([pseudo] * 8, n_groups)
    fates = rng.dirichlet([pseudo] * 3, (n_groups, 8))
    fates[:, -1] = np.insert(rng.dirichlet([pseudo] * 2, n_groups), 1, 0, axis=1)
    fecundity = rng.gamma(10, 1 / (1000 * level), n_groups)
    theta = (each[labels] for each in (shares, fates, fecundity))
    return draw_counts(np.full(100, n_trees), *theta, rng), labels


def rain_forest(n_species: int, seed: int = 0) -> pd.DataFrame:
    """Return simulated counts of the papers' size, about 11,000 trees, with no true groups."""
    rng = np.random.default_rng(seed)
    trees = 20 + rng.lognormal(3.9, 1.1, n_species).astype(int)
    shares = np.exp(-np.outer(rng.lognormal(-0.9, 0.6, n_species), range(8)))
    turnover = rng.lognormal(-4.1, 0.5, n_species)
    up = np.outer(rng.lognormal(-3.3, 0.6, n_species), CLASSES < 60)
    dying = np.outer(turnover, np.ones(8))
    fates = np.stack([1 - up - dying, up, dying], axis=2)
    return draw_counts(trees, shares / shares.sum(axis=1, keepdims=True), fates, turnover, rng)


def speed() -> None:
    BayesianUsherMixture(n_chains=1, n_iter=100).fit(rain_forest(9))  # compiles
    AggregationGroups().fit(rain_forest(9))
    runs = [
        ("50 chains of 30,000, 93 species", BayesianUsherMixture(n_chains=50), 93, 30),
        ("the curve for g = 1..94", AggregationGroups(), 94, 60),
    ]
    for name, method, n_species, target in runs:
        start = process_time()
        seconds, _ = timed(method.fit, rain_forest(n_species), repeats=1)
        print(
            f"{name}: {seconds:.1f} s ({process_time() - start:.1f} s of CPU), "
            f"{seconds / target:.2f} of the {target} s allowed; {method.n_groups_} groups"
        )
    print(runs[0][1].diagnostics_)


def table2(n: str = "50", fitter: str = "mcmc") -> None:
    method = {
        "mcmc": BayesianUsherMixture(n_chains=2, n_iter=9000, thin=60),
        "em": UsherMixtureEM(range(1, 13)),
    }[fitter]
    for n_trees in (100, 1000):
        for n_groups, cells in PUBLISHED.items():
            for level, published in enumerate(cells, 1):
                scores = []
                for replicate in range(int(n)):
                    rng = np.random.default_rng([n_trees, n_groups, level, replicate])
                    counts, truth = table_1(n_groups, level, n_trees, rng)
                    found = method.fit(counts).groups_["group"]
                    scores.append((i1_score(truth, found), i2_score(truth, found)))
                mean, target = np.mean(scores, axis=0), published if n_trees == 100 else (1, 1)
                print(
                    f"{n_trees} trees, {n_groups} groups, level {level}: paper {target}, here",
                    f"({mean[0]:.4f}, {mean[1]:.4f}); worst gap {np.min(mean - target):+.3f};",
                    f"standard errors {np.round(np.std(scores, axis=0) / int(n) ** 0.5, 3)}",
                    flush=True,
                )


def schedules() -> None:
    counts, sizes = rain_forest(94), [3, 5, 10, 20, 30, 50, 70]
    for prediction in ("rates", "lambda"):
        quick = AggregationGroups(prediction=prediction).fit(counts).curve_.set_index("n_groups")
        paper = AggregationGroups(sizes, prediction=prediction, schedule="paper", n_init=1)
        start, errors = process_time(), paper.fit(counts).curve_.set_index("n_groups")["error"]
        print(f"{prediction}: the paper's takes {(process_time() - start) / len(sizes):.1f} s a g")
        print("default over paper's:", (quick["error"] / errors).dropna().round(4).to_dict())
        print("default over Ward's, at most:", (quick["error"] / quick["ward"]).max())


def figure(folder: str) -> None:
    census, _ = read_sites(folder)["Paracou"]
    picture = Figure(figsize=(11, 4.4), layout="constrained")
    for ax, prediction in zip(picture.subplots(1, 2), ("rates", "lambda"), strict=True):
        method = AggregationGroups(prediction=prediction, min_trees=10, step=2).fit(census)
        mixture = BayesianUsherMixture(min_trees=10).fit(census)
        plot_error_curve(method, {"Bayesian mixture": mixture.groups_}, ax=ax)
        curve = method.curve_.set_index("n_groups")["error"]
        print(prediction, curve.loc[[1, curve.idxmin(), len(curve)]].round(4).to_dict())
    picture.savefig(Path(__file__).parents[1] / "docs/aggregation_paracou.png", dpi=90)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ForestWarning)
    commands = {each.__name__: each for each in (speed, table2, schedules, figure)}
    if len(sys.argv) < 2 or sys.argv[1] not in commands:
        sys.exit(__doc__)
    commands[sys.argv[1]](*sys.argv[2:])
