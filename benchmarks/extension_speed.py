"""The time that each further family and option takes, over that of its plain family.

python benchmarks/extension_speed.py [NAME ...]

Both are fitted to one table: a workload as it is, and a copy that has what the addition models.
"""

import sys
import warnings

import numpy as np
import pandas as pd
import workloads
from timing import timed

import mixglm

TREES, TRAITS = {"tree_column": "tree"}, {"trait_columns": ["trait"]}
LEVELS = {"species_levels": True}
ADDITIONS = {
    "student_t": ("growth", mixglm.StudentTMixtureRegressor, {}),
    "gamma": ("growth", mixglm.GammaMixtureRegressor, {}),
    "tweedie": ("growth", mixglm.TweedieMixtureRegressor, {}),
    "trees": ("growth", None, TREES),
    "negative_binomial": ("recruitment", mixglm.NegativeBinomialMixtureRegressor, {}),
    "zip": ("recruitment", mixglm.ZeroInflatedPoissonMixtureRegressor, {}),
    "zinb": ("recruitment", mixglm.ZeroInflatedNegativeBinomialMixtureRegressor, {}),
    **{f"levels_{process}": (process, None, LEVELS) for process in workloads.PROCESSES},
    **{f"traits_{process}": (process, None, TRAITS) for process in workloads.PROCESSES},
}


def responses(name: str, process: str, table: pd.DataFrame) -> dict[str, np.ndarray]:
    """Return the workload's response where the addition can take it, and one made for it."""
    rng, n, eta = np.random.default_rng(0), len(table), table.eta
    spread = 0.15 + 0.4 * np.take(workloads.PROCESSES["growth"].intercepts, table.truth)
    level = np.take(workloads.PROCESSES["growth"].intercepts, table.truth)
    positive = level * np.exp(3 * (eta - level)) if process == "growth" else None
    kept, frailty = rng.random(n) > 0.3, rng.gamma(1, 1, n)
    own = rng.normal(size=table.species.max() + 1)[table.species]
    makers = {
        "student_t": lambda: eta + spread * rng.standard_t(3, n),
        "gamma": lambda: rng.gamma(2, positive / 2),
        "tweedie": lambda: rng.gamma(rng.poisson(3 * positive**0.5), positive**0.5 / 3),
        "trees": lambda: table.y + spread * rng.normal(size=n)[table.tree],
        "negative_binomial": lambda: rng.poisson(np.exp(eta) * frailty),
        "zip": lambda: rng.poisson(np.exp(eta) * kept / 0.7),
        "zinb": lambda: rng.poisson(np.exp(eta) * frailty * kept / 0.7),
        "levels_growth": lambda: table.y + 0.1 * own,
        "levels_mortality": lambda: rng.binomial(1, 1 / (1 + np.exp(-eta - 0.5 * own))),
        "levels_recruitment": lambda: rng.poisson(np.exp(eta + 0.5 * own)),
    }
    as_it_is = {"gamma": table.y.abs(), "tweedie": table.y.clip(0)}.get(name, table.y)
    return {"workload": as_it_is} | ({"made for it": makers[name]()} if name in makers else {})


def main(names: list[str]) -> None:
    tables, rows = workloads.tables(0), []
    for name in names or ADDITIONS:
        process, estimator, options = ADDITIONS[name]
        plain, table = workloads.PROCESSES[process], tables[process]
        table["tree"] = table.groupby(["species", table.index // 8]).ngroup()
        table["trait"] = table.truth + np.random.default_rng(0).normal(size=197)[table.species]
        extra = ["tree"] * (options is TREES) + ["trait"] * (options is TRAITS)
        for data, y in responses(name, process, table).items():
            row = {"addition": name, "data": data}
            for label, k in [("true K", plain.n_groups), ("K = 1 to 10", range(1, 11))]:
                base = plain.estimator(k).fit
                added = (estimator or plain.estimator)(k, **options).fit
                before, _ = timed(base, table[plain.covariates], y, table.species)
                after, fit = timed(added, table[plain.covariates + extra], y, table.species)
                row |= {f"{label}: s": after, f"{label}: ratio": after / before}
            rows.append(row | {"K": fit.n_components_})
    print(pd.DataFrame(rows).round(2).to_string(index=False))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(sys.argv[1:])
