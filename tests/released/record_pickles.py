"""Record what users store with pickle and joblib, and what the release answers with it.

With a release installed, run `python tests/released/record_pickles.py NAME`. It uses only what
every release has, and writes into tests/released/NAME for test_pickles.py. The data are simulated.
"""

import contextlib
import dataclasses
import json
import lzma
import pickle
import sys
import tempfile
import warnings
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
from sklearn.base import clone

import inhomogeneous as inh
from inhomogeneous import ForestModel, methods

HERE = Path(__file__).parent


def digest(table):
    """Return the size of a table and, by column, some of its cells and their total."""
    table = table.reset_index(drop=table.index.names == [None])
    found = {"rows": len(table)}
    for name, column in table.items():
        some = column.iloc[:: len(column) // 6 + 1]
        is_number = pd.api.types.is_numeric_dtype(column)
        found[str(name)] = (
            [*some.astype(float), float(column.sum())] if is_number else [*map(str, some)]
        )
    return found


def plain(value):
    if dataclasses.is_dataclass(value):
        return {name: plain(each) for name, each in vars(value).items()}
    return digest(value) if isinstance(value, pd.DataFrame) else repr(value)


def census_answers(census):
    report, part = census.report, census.select(since=census.years[1], plots=census.areas.index[0])
    names = "summary growth_table mortality_table recruitment_table balance exclusions"
    tables = {name: getattr(census, name)() for name in names.split()}
    tables |= {"trees": census.trees, "stand": census.stand().trees, "part": part.growth_table()}
    tables |= {"counts": report.counts().drop(columns="meaning"), "touched": report.rows()}
    names = "sources layout measure columns notes n_rows n_records n_used"
    found = {name: repr(getattr(report, name)) for name in names.split()}
    return found | {"repr": repr(census)} | {name: digest(each) for name, each in tables.items()}


def estimator_answers(estimator, stored):
    found = {"params": {name: plain(each) for name, each in estimator.get_params().items()}}
    if not hasattr(estimator, "groups_"):
        return found
    run = stored["stand"], 10, stored["scenario"]
    tables = {"run": estimator.project(*run, record_every=5).summary(), "groups": estimator.groups_}
    if hasattr(estimator, "project_bands"):
        tables["bands"] = estimator.project_bands(*run, n_runs=3, record_every=10).summary()
    for name in ("coefficients_", "selection_", "anchoring_", "regressions_", "curve_"):
        tables[name] = getattr(estimator, name, None)
    for name in ("parameters", "attributes", "rates", "partitions", "steady_diameters"):
        tables[name] = getattr(estimator, name, lambda: None)()
    if hasattr(estimator, "errors"):
        tables["errors"] = estimator.errors({"own": estimator.groups_["group"]})
    if hasattr(estimator, "log_likelihood"):
        tables["classes"] = estimator.classify(stored["censuses"]["table"])
    found |= {name: digest(each) for name, each in tables.items() if each is not None}
    return found | {"notes": repr(estimator.notes_)}


def answers(stored):
    estimators = stored["models"] | stored["methods"]
    return (
        {name: census_answers(each) for name, each in stored["censuses"].items()}
        | {name: estimator_answers(each, stored) for name, each in estimators.items()}
        | {name: digest(stored[name].summary()) for name in ("bands", "validation")}
        | {"stand": digest(stored["stand"].trees), "steady": stored["equilibrium"].message}
    )


def read_files(table):
    """Return the censuses of a long file with mistakes in it, and of a wide one."""
    few = table[table["tree"] % 40 == 0].reset_index(drop=True)
    wide = few.pivot(index=["plot", "tree", "species"], columns="year", values="dbh")
    few.loc[few.index[5::37], "dbh"] = np.nan
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        pd.concat([few, few[:2]]).to_csv("long.csv", index=False)
        wide.add_prefix("dbh_").to_csv("wide.csv")
        return {name: inh.read_census(f"{name}.csv", plot_area=0.025) for name in ("long", "wide")}


def reloaded(model):
    with tempfile.TemporaryDirectory() as folder:
        model.save(Path(folder, "saved.model"))
        return inh.load_model(Path(folder, "saved.model"))


def objects():
    forest = inh.SimulatedForest(n_species=6, n_years=4)
    table = forest.table[forest.table["plot"].str.endswith(".1") & (forest.table["tree"] % 2 == 0)]
    is_nameless = table["tree"].isin(table.query("status == 'dead' and tree % 4 == 0")["tree"])
    table = table.assign(species=table["species"].mask(is_nameless, "Indet."))
    census = inh.read_census(table, plot_area=0.5)
    stand = census.stand(plots=["control 1.1"])
    traits = forest.species[["species"]].assign(wood_density=0.9 - forest.species["growth"] / 8)
    groups = pd.DataFrame({"growth": np.arange(6) % 2}, pd.Index(traits["species"]))
    default, both = ForestModel().fit(census), [forest.climate, traits]
    formula = "dbh + log(dbh) + basal_area + dry_months + wood_density"
    own = {"groups": groups, "safeguards": inh.Safeguards(size_limit=False)}
    models = {
        "unfitted": ForestModel(n_groups=[1, 3], **own),
        "default": default,
        "as_published": ForestModel.as_published(n_groups=2).fit(census).bootstrap(census, 2),
        "levels": ForestModel(n_groups=2, species_levels=True).fit(census),
        "anchored": default.bootstrap(census, 2).anchor(stand),
        "loaded": reloaded(default.bootstrap(census, 2).anchor(stand)),
        "formula": ForestModel(n_groups=1, growth_formula=formula, **own).fit(census, both),
    }
    chains = {"classes": [10, 30], "n_chains": 2, "n_iter": 100, "priors": methods.UsherPriors()}
    fitted = [
        methods.AggregationGroups(n_groups=2, n_resamples=10, n_random=10),
        methods.BayesianUsherMixture(n_groups=1, **chains),
        methods.EcologicalGroups(n_groups=2),
        methods.ProcessGroups(n_groups=2),
        methods.UsherMixtureEM(n_groups=2),
    ]
    felling = [inh.Harvest(1, 40, 0.5, damage=0.1), inh.Thinning(2, 35)]
    sizes = {"volume": inh.PowerLaw(0.0002, 2.4), "biomass": inh.Chave2014(0.6, 0.1)}
    return {
        "table": table,
        "covariates": both,
        "censuses": {"table": census} | read_files(forest.table),
        "stand": stand,
        "scenario": inh.Scenario(felling, inh.Climate(), **sizes),
        "models": models,
        "methods": {type(each).__name__: each.fit(census) for each in fitted}
        | {
            "lambda": clone(fitted[0])
            .set_params(prediction="lambda", moments="bootstrap")
            .fit(census)
        }
        | {"paper": methods.AggregationGroups(schedule=methods.AnnealingSchedule())},
        "bands": default.project_bands(stand, 2, n_runs=3),
        "validation": inh.validate(census, ForestModel(n_groups=1)),
        "equilibrium": fitted[3].equilibrium(),
    }


def record(folder):
    stored = objects()
    found = answers(stored)  # first, so that the pickles hold what use has cached
    lines = [f"{json.dumps(name)}: {json.dumps(each)}" for name, each in found.items()]
    (folder / "stored.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    (folder / "stored.pickle.xz").write_bytes(lzma.compress(pickle.dumps(stored)))
    joblib.dump(stored, folder / "stored.joblib.xz", 6)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    record(HERE / sys.argv[1])
