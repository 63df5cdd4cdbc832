"""The paper's run: 15 combinations, 1 cm classes, 2,000 years in steps of 0.1 year."""

import warnings

import numpy as np
import pandas as pd
from timing import peak_bytes, timed

from inhomogeneous import ForestModel, SimulatedForest, read_census

YEARS, STEP = 2000, 0.1
# Growth, recruitment and mortality groups of the combinations in table 2 of Mortier et al. (2015).
COMBINATIONS = "133 131 221 222 223 342 341 343 412 411 512 511 513 623 621"


def dense_loop(model: ForestModel, stand, n_classes: int) -> float:
    """Return the final basal area of a plain NumPy loop that builds every matrix at every step."""
    coef = {
        key: each.coef.to_numpy()
        for key, each in model.coefficients_.groupby(["process", "number"])
    }
    combinations, species = model.combinations_, model.groups_.set_index("species")
    units = species.recruitment.value_counts()
    dbh = 10.5 + np.arange(n_classes)
    area, size = np.pi * (dbh / 200) ** 2, np.column_stack([np.ones(n_classes), dbh, np.log(dbh)])
    group = stand.trees.species.map(species.group)
    edges = 10 + np.arange(n_classes + 1)
    stems = [
        np.histogram(stand.trees.dbh[group == name], edges)[0] / stand.area
        for name in combinations.group
    ]
    rows = list(combinations.itertuples())
    for _ in range(round(YEARS / STEP)):
        stocking = np.array([sum(n @ area for n in stems), sum(n.sum() for n in stems)])
        for at, row in enumerate(rows):
            g, m, r = (coef[p, getattr(row, p)] for p in ("growth", "mortality", "recruitment"))
            up = np.maximum(size @ g[:3] + stocking @ g[3:], 0) * STEP
            up[-1] = 0
            lives = (1 + np.exp(size @ m[:3] + stocking @ m[3:])) ** -STEP
            matrix = np.diag(lives * (1 - up)) + np.diag((lives * up)[:-1], -1)
            stems[at] = matrix @ stems[at]
            stems[at][0] += (
                STEP * row.rho * units[row.recruitment] * np.exp(r[0] + stocking @ r[1:])
            )
    return sum(n @ area for n in stems)


def main() -> None:
    warnings.simplefilter("ignore")
    forest = SimulatedForest()
    census = read_census(forest.table, plot_area=1)
    digits = [list(each) for each in COMBINATIONS.split()]
    species = forest.species.sort_values(["growth", "mortality"]).species
    groups = pd.DataFrame(
        np.repeat(digits, len(species) // len(digits), axis=0),
        species,
        ["growth", "recruitment", "mortality"],
    )
    stand = census.stand()
    # Unpenalised, so that every rate depends on size, basal area and density.
    plain, guarded = (
        ForestModel(groups=groups, penalty=None, safeguards=each).fit(census)
        for each in (False, True)
    )
    plain.project(stand, 1)

    seconds, run = timed(plain.project, stand, YEARS, repeats=5)
    n_classes = len(plain.recruitment_vector("g1r3m3", stand))
    baseline, basal_area = timed(dense_loop, plain, stand, n_classes, repeats=1)
    print(f"{len(plain.combinations_)} combinations, {n_classes} classes")
    print(
        f"engine {seconds:.3f} s, dense NumPy loop {baseline:.1f} s, ratio {baseline / seconds:.0f}"
    )
    print(f"final basal area {run.summary().basal_area.iloc[-1]:.6f} and {basal_area:.6f} m²/ha")
    print(f"with the safeguards {timed(guarded.project, stand, YEARS, repeats=5)[0]:.3f} s")
    for step, every in [(0.1, 1), (0.1, 100), (0.01, 100)]:
        peak = peak_bytes(plain.project, stand, YEARS, step=step, record_every=every) / 1e6
        print(f"step {step}, a record every {every} years: {peak:.1f} MB")


if __name__ == "__main__":
    main()
