"""Record what a release promises: its public surface, and what it saved and pickled.

With that release installed, run `python tests/released/record.py NAME`. It writes the folder
tests/released/NAME, which test_promises.py then holds every later version to. The data are
simulated. Run record_pickles.py after it.
"""

import gzip
import inspect
import json
import pickle
import sys
import warnings
from importlib import import_module
from pathlib import Path

import pandas as pd
import typer

from inhomogeneous import (
    Climate,
    ForestModel,
    Harvest,
    ProcessGroups,
    ResponsePrior,
    Safeguards,
    Scenario,
    SimulatedForest,
    Stand,
    UsherMixtureEM,
    read_census,
    read_scenarios,
    read_species,
    validate,
)
from inhomogeneous.cli import app

HERE = Path(__file__).parent
PUBLIC = [
    *(f"mixglm{name}" for name in ("", ".datasets", ".inference", ".metrics", ".plots")),
    *(f"inhomogeneous{name}" for name in ("", ".census", ".usher", ".methods", ".report")),
    "inhomogeneous.planning",
    "mixglm.compiling",
    "mixglm.formulas",
]


def arguments(function):
    """Return the signature as words: * marks keyword-only, and = a default, shown if plain."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    words = []
    for each in parameters:
        if each.name.startswith("_") or each.name == "self":
            continue
        marks = {each.KEYWORD_ONLY: "*", each.VAR_POSITIONAL: "...", each.VAR_KEYWORD: "*..."}
        is_plain = isinstance(each.default, str | int | float | None)
        default = "" if each.default is each.empty else "=" + repr(each.default) * is_plain
        words.append(marks.get(each.kind, "") + each.name + default)
    return words


def surface():
    """Return the arguments of every public name and member, and the flags of every command."""
    found = {}
    for module in map(import_module, PUBLIC):
        for name in module.__all__:
            value = getattr(module, name)
            found[f"{module.__name__}.{name}"] = arguments(value)
            for member in dir(value) if inspect.isclass(value) else ():
                owner = next(each for each in value.__mro__ if member in vars(each))
                is_ours = owner.__module__.startswith(("mixglm", "inhomogeneous"))
                if is_ours and not member.startswith(("_", "set_")):
                    found[f"{module.__name__}.{name}.{member}"] = arguments(getattr(value, member))
    for name, command in typer.main.get_command(app).commands.items():
        flags = [flag for each in command.params for flag in each.opts if flag.startswith("-")]
        found[f"$ {name}"] = [f"*{flag}=" for flag in flags]
    return found


def recorded_stand(folder):
    return Stand(pd.read_csv(folder / "stand.csv"), 1.0, 1987, ("control 1.1",))


def numbers_of(tables):
    return {name: each.select_dtypes("number").to_numpy().ravel() for name, each in tables.items()}


def answers(model, folder):
    """Return a saved model's projections of the recorded stand, each as one column of numbers."""
    stand, scenario = recorded_stand(folder), read_scenarios(HERE / "scenario.toml")[0]
    run = model.project(stand, 40, scenario, follow="all", record_every=20)
    tables = {
        "summary": run.summary(),
        "species": run.by_species().query("year == 40"),
        "stock": run.stock_recovery(),
        "chance": model.project(stand, 10, scenario, stochastic=True, record_every=10).summary(),
        "bands": model.project_bands(stand, 10, scenario, n_runs=4, record_every=10).summary(),
    }
    return numbers_of(tables)


def further_answers(model, folder):
    """As `answers`, for other places, other climates and what a felling leaves behind."""
    stand = recorded_stand(folder)
    names = stand.trees["species"]
    renamed = stand.trees.assign(species=names.where(names == names.mode()[0], "other " + names))
    sparse = Stand(stand.trees.assign(stems=0.6), 1.0)
    has_climate = "dry_months" in set(model.coefficients_["term"])
    hard = Scenario(
        [Harvest(1.5, 40, 0.8, every=6, damage=0.1, mortality_factor=2, mortality_years=3)],
        Climate(resample=has_climate),
        seed_dependence=0.5,
    )
    runs = {
        "same label": model.project(Stand(renamed, 1.0, 1987, stand.plots), 10),
        "opened": model.project(sparse, 10),
        "declared closed": model.project(sparse, 10, Scenario(closed_basal_area=sparse.basal_area)),
        "hard": model.project(stand, 10, hard),
        "hard chance": model.project(stand, 10, hard, stochastic=True),
        "hard bands": model.project_bands(stand, 10, hard, n_runs=4, record_every=5),
        "large area": model.project_bands(stand, 10, hard, n_runs=4, stochastic=False),
    }
    return numbers_of({name: each.summary().query("year == 10") for name, each in runs.items()})


def pickled_answers(stored, folder):
    """Return what each of the pickled objects says."""
    stand, scenario = recorded_stand(folder), stored["scenario"]
    tables = {
        name: each.project(stand, 10, scenario, record_every=10).summary()
        for name, each in stored["estimators"].items()
    }
    tables |= {name: each.summary() for name, each in stored["results"].items()}
    tables["stock"] = stored["results"]["trajectory"].stock_recovery()
    tables["last stand"] = stored["results"]["trajectory"].stand().trees.tail(20)
    tables["listed"] = stored["species"].table.fillna(0)
    return numbers_of(tables)


def write_numbers(path, numbers):
    path.write_text(json.dumps({key: each.tolist() for key, each in numbers.items()}) + "\n")


def record(folder):
    forest = SimulatedForest(n_species=12, n_years=5, species_spread=0.3, statures=True)
    # Half of the trees that die have no name, as in real censuses.
    dead = forest.table.query("status == 'dead' and tree % 2 == 0")["tree"]
    names = forest.table["species"].mask(forest.table["tree"].isin(dead), "Indet.")
    census = read_census(forest.table.assign(species=names), plot_area=1)
    controls = census.select(plots=[f"control 1.{part}" for part in range(1, 5)])
    folder.mkdir()
    census.stand(1985, ["control 1.1"]).trees[["species", "dbh"]].to_csv(
        folder / "stand.csv", index=False
    )
    stand, logged = recorded_stand(folder), ForestModel().fit(census, forest.climate)
    traits = forest.species[["species"]].assign(wood_density=0.9 - forest.species["growth"] / 8)
    crowding = {"safeguards": Safeguards(crowding=True), "adult_size": {"sp001": 30}}
    models = {
        "default": ForestModel().fit(controls),
        "logged": logged,
        "bootstrapped": logged.bootstrap(census, 2),
        "anchored": logged.bootstrap(census, 2).anchor(stand),
        "traits": ForestModel(n_groups=2, penalty=None).fit(census, traits).bootstrap(census, 2),
        "no_response": ForestModel(n_groups=2, response_prior=None).fit(census),
        "crowding": ForestModel(n_groups=2, **crowding).fit(census),
        "as_published": ForestModel.as_published(n_groups=2).fit(census, forest.climate),
    }
    for name, model in models.items():
        model.save(folder / f"{name}.model")
        numbers = answers(model, folder) | further_answers(model, folder)
        write_numbers(folder / f"{name}.json", numbers)

    scenario, few = read_scenarios(HERE / "scenario.toml")[0], controls.select(until=1985)
    listed = {"species": ["sp001"], "min_dbh": 50, "volume": "0.0004*D^2.2"}
    own = ForestModel(n_groups=1, response_prior=ResponsePrior(1, 2), safeguards=Safeguards())
    stored = {
        "estimators": {name: models[name] for name in ("anchored", "as_published")}
        | {"own": own.fit(few), "processes": ProcessGroups().fit(census)}
        | {"usher": UsherMixtureEM().fit(few)},
        "results": {
            "trajectory": own.project(stand, 10, scenario, record_every=10),
            "bands": own.project_bands(stand, 2, n_runs=4),
            "validation": validate(few, own),
        },
        "scenario": scenario,
        "species": read_species(pd.DataFrame(listed)),
    }
    (folder / "objects.pickle.gz").write_bytes(gzip.compress(pickle.dumps(stored), mtime=0))
    write_numbers(folder / "objects.json", pickled_answers(stored, folder))
    lines = [f"{json.dumps(name)}: {json.dumps(' '.join(w))}" for name, w in surface().items()]
    (folder / "surface.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    record(HERE / sys.argv[1])
