"""The simulation study of Mortier et al. (2015, sections 3.1 and 4.1), under each tuning rule.

python benchmarks/simulation_study.py [FIGURE.png] [REPLICATES]
"""

import sys
import warnings
from itertools import product

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import workloads
from joblib import Parallel, delayed

from mixglm import BernoulliMixtureClassifier, GaussianMixtureRegressor, PoissonMixtureRegressor
from mixglm.datasets import make_species_mixture
from mixglm.metrics import i1_score, i2_score

ESTIMATORS = {
    "gaussian": GaussianMixtureRegressor,
    "bernoulli": BernoulliMixtureClassifier,
    "poisson": PoissonMixtureRegressor,
}
AUTOCORRELATIONS = (0, 0.1, 0.3, 0.5, 0.7, 0.9)
RULES = {
    "bic": {},
    "bic, auto": {"dispersion": "auto"},
    "cv": {"alpha": "cv"},
    "cv_1se": {"alpha": "cv_1se"},
}
# Covariates correlated with each other are the paper's harder scenario.
SCENARIOS = {
    "correlated": ({"feature_correlation": 0.5}, list(ESTIMATORS), list(RULES)),
    "independent": ({}, list(ESTIMATORS), ["bic", "bic, auto"]),
    "noisy predictor": (
        {"feature_correlation": 0.5, "dependence": "predictor"},
        ["bernoulli", "poisson"],
        ["bic", "bic, auto"],
    ),
}


def selection_errors(model, labels: np.ndarray, coef: np.ndarray) -> dict:
    """Compare each true group's covariates with those of the component that holds most of it."""
    held = [model.responsibilities_[labels == k].sum(axis=0).argmax() for k in range(len(coef))]
    chosen = model.coef_[held] != 0
    return {"FP": np.sum(chosen & (coef == 0)), "FN": np.sum(~chosen & (coef != 0))}


def replicate(scenario: str, family: str, rho: float, seed: int) -> list[dict]:
    warnings.simplefilter("ignore")
    options, _, rules = SCENARIOS[scenario]
    rng = np.random.default_rng([seed, round(10 * rho), list(ESTIMATORS).index(family)])
    data = make_species_mixture(family, autocorrelation=rho, random_state=rng, **options)
    rows = []
    for rule in rules:
        model = ESTIMATORS[family](range(1, 8), **RULES[rule]).fit(data.X, data.y, data.species)
        exact = i1_score(data.labels, model.labels_) == i2_score(data.labels, model.labels_) == 1
        rows.append(
            {"scenario": scenario, "family": family, "rule": rule, "rho": rho}
            | {"K": model.n_components_, "right": model.n_components_ == 3, "exact": exact}
            | selection_errors(model, data.labels, data.coef)
        )
    return rows


def weak_effects(seed: int) -> list[dict]:
    """The paper's slopes are huge; those of the forest-like workloads can be missed."""
    rows = []
    for (name, table), rule in product(workloads.tables(seed).items(), RULES):
        model = workloads.fit(
            name, table, n_components=workloads.PROCESSES[name].n_groups, **RULES[rule]
        )
        labels = table.groupby("species").truth.first().to_numpy()
        errors = selection_errors(model, labels, np.array(table.attrs["slopes"]))
        rows.append({"table": name, "rule": rule} | errors)
    return rows


def draw(results: pd.DataFrame, path: str) -> None:
    rules = {"bic": "default", "bic, auto": 'dispersion="auto"'}
    figure, axes = plt.subplots(
        2, 3, figsize=(10, 5), sharex=True, sharey=True, layout="constrained"
    )
    colours = plt.cm.viridis(np.linspace(0.9, 0, len(AUTOCORRELATIONS)))
    for ax, (rule, family) in zip(axes.flat, product(rules, ESTIMATORS), strict=True):
        cell = results.query("scenario == 'correlated' and rule == @rule and family == @family")
        shares = pd.crosstab(cell.K, cell.rho, normalize="columns").reindex(range(1, 8)) * 100
        shares.plot.bar(ax=ax, color=colours, width=0.85, rot=0, legend=False)
        ax.set(
            title=f"{family.title()}, {rules[rule]}",
            xlabel="Chosen K (3 is true)",
            ylabel="Replicates (%)",
        )
    figure.legend(
        *ax.get_legend_handles_labels(), title="AR(1)", loc="outside right center", frameon=False
    )
    figure.savefig(path, dpi=90)


def main(figure: str = "simulation_study.png", replicates: int | str = 50) -> None:
    jobs = [
        delayed(replicate)(scenario, *cell)
        for scenario, (_, families, _) in SCENARIOS.items()
        for cell in product(families, AUTOCORRELATIONS, range(int(replicates)))
    ]
    results = pd.DataFrame([row for rows in Parallel(-1)(jobs) for row in rows])
    keys = ["scenario", "rule", "family"]
    for title, column, total in [
        ("K right", "right", "mean"),
        ("False positives", "FP", "sum"),
        ("False negatives", "FN", "sum"),
    ]:
        print(f"\n{title}\n", results.pivot_table(column, keys, "rho", total).to_string())
    print(
        "\nI1 = I2 = 1 where K is right\n",
        results[results.right].groupby(keys).exact.mean().to_string(),
    )
    weak = pd.DataFrame(
        [row for rows in Parallel(-1)(map(delayed(weak_effects), range(10))) for row in rows]
    )
    print(
        "\nTen seeds of the workloads\n",
        weak.groupby(["rule", "table"]).sum().unstack().to_string(),
    )
    draw(results, figure)


if __name__ == "__main__":
    main(*sys.argv[1:])
