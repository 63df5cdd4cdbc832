"""Does the default search reach what a plain EM reaches when started from the true groups?

python benchmarks/optimum.py [FIRST_SEED] [SEEDS]
"""

import sys

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import expit, logsumexp
from workloads import PROCESSES, fit, tables

TOLERANCE = 0.5


def em_from_truth(family: str, table: pd.DataFrame) -> float:
    """Return the log-likelihood of a textbook EM, which shares no code with mixglm."""
    x = table.drop(columns=["species", "truth", "y", "eta"])
    design = np.column_stack([np.ones(len(x)), (x - x.mean()) / x.std()])
    y, species = table.y.to_numpy(), table.species.to_numpy()
    posterior = pd.get_dummies(table.groupby("species").truth.first()).to_numpy(float)
    coef = np.zeros((posterior.shape[1], design.shape[1]))
    previous = -np.inf
    for iteration in range(500):
        joint = np.empty_like(posterior)
        for k, weight in enumerate(posterior[species].T):
            for _ in range(12 if iteration == 0 else 1):
                mean, variance = _moments(family, design @ coef[k])
                hessian = design.T @ (design * (weight * variance)[:, None])
                coef[k] += np.linalg.solve(hessian, design.T @ (weight * (y - mean)))
            mean, _ = _moments(family, design @ coef[k])
            if family == "gaussian":
                density = stats.norm.logpdf(
                    y, mean, np.average((y - mean) ** 2, weights=weight) ** 0.5
                )
            elif family == "binomial":
                density = np.log(np.where(y == 1, mean, 1 - mean))
            else:
                density = stats.poisson.logpmf(y, mean)
            joint[:, k] = np.bincount(species, density) + np.log(posterior[:, k].mean())
        by_species = logsumexp(joint, axis=1)
        posterior = np.exp(joint - by_species[:, None])
        if by_species.sum() - previous < 1e-4:
            break
        previous = by_species.sum()
    return by_species.sum()


def _moments(family: str, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if family == "gaussian":
        return eta, np.ones_like(eta)
    if family == "binomial":
        return expit(eta), expit(eta) * expit(-eta)
    return np.exp(eta), np.exp(eta)


def main(first_seed: int = 0, n_seeds: int = 20) -> None:
    rows = []
    for seed in range(first_seed, first_seed + n_seeds):
        for name, table in tables(seed).items():
            process = PROCESSES[name]
            found = fit(name, table, n_components=process.n_groups, penalty=None).log_likelihood_
            chosen = fit(name, table).selection_.set_index("n_components")
            rows.append(
                {
                    "table": name,
                    "lead": found - em_from_truth(process.family, table),
                    "icl_right": chosen.icl.idxmin() == process.n_groups,
                    "bic_right": chosen.bic.idxmin() == process.n_groups,
                }
            )
    results = pd.DataFrame(rows).assign(reached=lambda frame: frame.lead >= -TOLERANCE)
    print(
        results.groupby("table").agg(
            tables=("lead", "size"),
            reached=("reached", "sum"),
            worst_lead=("lead", "min"),
            best_lead=("lead", "max"),
            icl_right=("icl_right", "sum"),
            bic_right=("bic_right", "sum"),
        )
    )
    print(f"Within {TOLERANCE} of the EM from the truth: {results.reached.sum()} of {len(results)}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
