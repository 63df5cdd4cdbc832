"""How far projections can be trusted.

python benchmarks/forest_accuracy.py sites FOLDER    hindcasts and 500 years on the public sites
python benchmarks/forest_accuracy.py oracle [N]      the matrices against the tree-by-tree truth
python benchmarks/forest_accuracy.py coverage [N]    how often the 90% bands hold the truth
"""

import sys
import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sites import read_sites

from inhomogeneous import (
    Climate,
    ForestModel,
    Harvest,
    Scenario,
    SimulatedForest,
    read_census,
    validate,
)
from mixglm.metrics import i1_score, i2_score

YEARS = 30
INDICATORS = ["basal_area", "density"]
MEAN_CLIMATE = Climate(pd.DataFrame({"year": range(YEARS), "dry_months": 4}))
LOGGING = Scenario([Harvest(0, min_dbh=60, intensity=0.5)], MEAN_CLIMATE)
WELL_SAMPLED = 5  # stems/ha


def sites(folder: str) -> None:
    splits = read_sites(folder)
    for name, (census, held_out) in splits.items():
        for kind, model in [("default", ForestModel()), ("published", ForestModel.as_published())]:
            result = validate(census, model, **held_out)
            print(
                f"\n{name}, {kind}",
                result.summary().round(3).to_string(),
                sep="\n",
            )
            if name == "Paracou":
                last = result.stands.query("model == 'mixture' and year == 2003").set_index("plot")
                print(
                    {
                        m: (100 * last[f"predicted_{m}"] / last[f"observed_{m}"] - 100)
                        .round(2)
                        .to_dict()
                        for m in INDICATORS
                    }
                )
    for name in ("Paracou", "SCBI"):
        census = splits[name][0]
        stand, model = census.stand(), ForestModel().fit(census)
        models = {
            "default": model,
            "anchored": model.anchor(stand),
            "published": ForestModel.as_published().fit(census),
        }
        for kind, each in models.items():
            ratio = each.project(stand, 500, step=0.005 if kind == "published" else None).summary()[
                INDICATORS
            ] / [
                stand.basal_area,
                stand.density,
            ]
            print(
                name,
                kind,
                {
                    m: ratio[m].agg(["min", "max", lambda x: x.iloc[-1]]).round(2).tolist()
                    for m in INDICATORS
                },
            )
        moved = models["anchored"].anchoring_
        for rate in ("growth", "mortality", "recruits"):
            weight = 1 if rate == "recruits" else moved.density
            print(
                f"  anchoring multiplies {rate} by",
                round(
                    np.sum(weight * moved[f"{rate}_anchored"])
                    / np.sum(weight * moved[f"{rate}_fitted"]),
                    2,
                ),
            )


def _experiment(seed: int, params: dict, **size):
    warnings.simplefilter("ignore")
    forest = SimulatedForest(random_state=seed, **size)
    census = read_census(forest.table, plot_area=1)
    stand = census.stand(plots=list(forest.plots.query("treatment == 'control'")["plot"]))
    truth = forest.project(
        stand.trees, stand.area, YEARS, min_dbh=60, intensity=0.5, n_runs=100, random_state=seed
    )
    return (
        forest,
        census,
        ForestModel(**params, random_state=seed).fit(census, forest.climate),
        stand,
        truth,
    )


def against_oracle(seed: int, params: dict, n_blocks: int) -> dict:
    forest, _, model, stand, truth = _experiment(seed, params, n_blocks=n_blocks)
    error = (
        100
        * model.project(stand, YEARS, LOGGING).summary().basal_area
        / truth.groupby("year").basal_area.mean()
        - 100
    )
    row = {"worst error %": error[error.abs().idxmax()]}
    found = model.groups_.query(f"abundance >= {WELL_SAMPLED}").merge(forest.species, on="species")
    for process in ("growth", "mortality", "recruitment"):
        labels = found[f"{process}_y"], found[f"{process}_x"]
        row[process] = min(i1_score(*labels), i2_score(*labels))
    return row


def oracle(n_forests: int | str = 20) -> None:
    for setting in [({}, 3), ({}, 1), ({"criterion": "bic"}, 1)]:
        jobs = (delayed(against_oracle)(100 + i, *setting) for i in range(int(n_forests)))
        table = pd.DataFrame(Parallel(-1)(jobs))
        error = table.pop("worst error %")
        print(f"{setting[0]}, {setting[1]} blocks, {len(table)} forests")
        within, worst = np.sum(error.abs() < 3), error.abs().max()
        print(f"  within 3%: {within}; mean {error.mean():.1f}, worst {worst:.1f}")
        print("  I1 and I2 of 0.9 or more:", (table >= 0.9).sum().to_dict())


def _covered(seed: int) -> list[dict]:
    _, census, model, stand, truth = _experiment(seed, {}, n_species=60, n_years=8)
    model, rows = model.bootstrap(census, 30), []
    for stochastic, target in [
        (True, truth),
        (False, truth.groupby("year", as_index=False).mean()),
    ]:
        bands = model.project_bands(
            stand, YEARS, LOGGING, stochastic=stochastic, record_every=10
        ).summary()
        both = target.melt("year", INDICATORS, "indicator").merge(bands).query("year > 0")
        inside = (
            both.value.between(both.lower, both.upper).groupby([both.indicator, both.year]).mean()
        )
        kind = "this stand" if stochastic else "the mean stand"
        rows += [
            {"band": kind, "indicator": i, "year": y, "covered": v} for (i, y), v in inside.items()
        ]
    return rows


def coverage(n_forests: int | str = 40) -> None:
    forests = Parallel(-1)(delayed(_covered)(200 + i) for i in range(int(n_forests)))
    table = pd.DataFrame([row for rows in forests for row in rows])
    print(table.pivot_table("covered", ["band", "indicator"], "year", margins=True).round(3))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    {"sites": sites, "oracle": oracle, "coverage": coverage}[sys.argv[1]](*sys.argv[2:])
