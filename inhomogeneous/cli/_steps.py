"""The steps that commands are made of. Commands import this late, as it loads everything."""

import warnings
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import pandas as pd
import typer

from inhomogeneous._checks import ForestWarning
from inhomogeneous._files import staged_folder
from inhomogeneous._forest_model import ForestModel
from inhomogeneous._labels import as_list
from inhomogeneous._progress import progress_bar
from inhomogeneous._run_file import checked
from inhomogeneous.census import Census, Stand, read_table
from inhomogeneous.cli._census_options import CensusSource
from inhomogeneous.cli._common import RESULT_FILES
from inhomogeneous.model.settings import Safeguards
from inhomogeneous.projection.rules import best_rule
from inhomogeneous.projection.scenario import Harvest, Scenario
from inhomogeneous.projection.scenario_file import read_scenarios
from inhomogeneous.report._results import Results

_FIT_KEYS = ("plots", "covariates", "anchor", "bootstrap", "bootstrap_by")
_PROJECTION_KEYS = ("years", "stand", "start_year", "follow", "level", "rules")
_RULE_KEYS = ("min_dbh", "intensity", "cycle", "n_cycles", "recovery")


@dataclass(frozen=True)
class FitJob:
    """A model, not yet fitted, and what the [model] table and the options say to do with it."""

    model: ForestModel
    covariates: list[pd.DataFrame]
    options: dict[str, Any]
    inputs: list[Path]

    @classmethod
    def of(cls, source: CensusSource, plain: bool, **given: Any) -> "FitJob":
        known = [*ForestModel().get_params().keys() - {"verbose"}, *_FIT_KEYS]
        params = _table(source, "model", sorted(known))
        folder = source.config_path.parent if source.config_path else Path()
        params["covariates"] = [
            folder / str(each) for each in as_list(params.get("covariates", []))
        ]
        params = _overridden(params, given | {"safeguards": False if plain else None})
        if isinstance(params.get("safeguards"), dict):
            names = [each.name for each in fields(Safeguards)]
            params["safeguards"] = Safeguards(**checked(params["safeguards"], names, "safeguards"))
        inputs = [*source.files, *params["covariates"]]
        if "groups" in params:
            inputs.append(folder / str(params["groups"]))
            params["groups"] = read_table(inputs[-1])
        # TOML has no None.
        params |= {key: None for key in ("penalty", "increment_range") if params.get(key) == "none"}
        options = {key: params.pop(key) for key in _FIT_KEYS if key in params}
        covariates = [*map(read_table, options["covariates"])]
        return cls(ForestModel(**params, verbose=True), covariates, options, inputs)

    def read(self, source: CensusSource) -> Census:
        with progress_bar(["census"], True, "Reading the"):
            return source.read().select(plots=plot_list(self.options.get("plots")))

    def fit(self, census: Census) -> ForestModel:
        model = self.model.fit(census, self.covariates)
        if "anchor" in self.options:
            model = model.anchor(census.stand(plots=plot_list(self.options["anchor"])))
        if self.options.get("bootstrap"):
            model = model.bootstrap(
                census, self.options["bootstrap"], self.options.get("bootstrap_by", "trees")
            )
        return model


@dataclass(frozen=True)
class ProjectionJob:
    """Scenarios, and what the [projection] table and the options say about running them."""

    scenarios: list[Scenario]
    options: dict[str, Any]

    @classmethod
    def of(
        cls, source: CensusSource, file: Path | None, felling: dict[str, Any], **given: Any
    ) -> "ProjectionJob":
        options = _overridden(_table(source, "projection", _PROJECTION_KEYS), given)
        if "rules" in options:
            rules = options["rules"] = checked(options["rules"], _RULE_KEYS, "[projection.rules]")
            if missing := [key for key in _RULE_KEYS[:3] if key not in rules]:
                raise ValueError(f"[projection.rules] needs {missing[0]}.")
        felling = _overridden({}, felling)
        file = file or (source.config_path if "scenario" in source.config else None)
        if file and felling:
            raise ValueError(
                f"--cut-dbh, --intensity and --cycle cannot be mixed with the scenarios of {file}."
            )
        return cls(read_scenarios(file) if file else paper_scenarios(**felling), options)

    def stand(self, census: Census) -> Stand:
        return census.stand(self.options.get("start_year"), plot_list(self.options.get("stand")))

    def run(self, model: ForestModel, stand: Stand, title: str, notes: list[str]) -> Results:
        years, follow = self.options.get("years", 100), self.options.get("follow", ())
        results = Results(
            title, [], model.class_width, tables=model_tables(model), notes=[*notes, *model.notes_]
        )
        stages = progress_bar([each.name for each in self.scenarios], True, "Projecting")
        with stages as advance, warnings.catch_warnings(action="ignore", category=ForestWarning):
            for scenario in self.scenarios:
                results.runs.append(model.project(stand, years, scenario, follow=follow))
                if model.n_replicates_:
                    level = self.options.get("level", 0.9)
                    results.bands.append(
                        model.project_bands(stand, years, scenario, level=level, follow=follow)
                    )
                advance()
            if "rules" in self.options:
                axes = dict(self.options["rules"])
                wanted = axes.pop("recovery", None)
                results.tables["rules"] = model.compare_rules(
                    stand, scenario=self.scenarios[-1], **axes
                )
                results.notes.extend(
                    [] if wanted is None else [_best(results.tables["rules"], wanted)]
                )
        return results


def paper_scenarios(
    min_dbh: float = 80, intensity: float = 0.5, every: float | None = None
) -> list[Scenario]:
    """No logging, and by default that of Mortier et al. (2015)."""
    harvest = Harvest(0, min_dbh, intensity, every=every)
    name = f"felling {intensity:.0%} from {min_dbh:g} cm" + (
        f" every {every:g} years" if every else ""
    )
    return [Scenario(name="no logging"), Scenario([harvest], name=name)]


def model_tables(model: ForestModel) -> dict[str, pd.DataFrame]:
    tables = {
        "species": model.groups_,
        "combinations": model.combinations_,
        "coefficients": model.coefficients_,
        "selection": model.selection_,
    }
    return tables if model.anchoring_ is None else tables | {"anchoring": model.anchoring_}


def describe(model: ForestModel) -> str:
    groups = model.groups_
    counts = ", ".join(
        f"{groups[each].nunique()} for {each}" for each in ("growth", "mortality", "recruitment")
    )
    return f"{len(groups)} species in {groups['group'].nunique()} combinations of groups: {counts}."


def title_of(source: CensusSource, stand: Stand) -> str:
    return f"{source.files[0].name}: {stand.area:.3g} ha from {stand.year}"


def deliver(results: Results, model: ForestModel, out: Path) -> None:
    with staged_folder(out, RESULT_FILES) as folder:
        results.write(folder)
        model.save(folder / "forest.model")
    typer.echo(f"{describe(model)}\n\n{results.text()}\n\nThe figure and tables are in {out}.")


def plot_list(words: Any) -> list[str] | None:
    """Return the plots in words such as "1,2", or None for all."""
    if words is None or words == []:
        return None
    plots = [each.strip() for word in as_list(words) for each in str(word).split(",")]
    return None if plots == ["all"] else [each for each in plots if each]


def _best(rules: pd.DataFrame, recovery: float) -> str:
    try:
        rule = best_rule(rules, recovery)
    except ValueError as error:
        return str(error)
    return (
        f"The best rule with a recovery of {recovery:.0%} fells {rule['intensity']:.0%} from "
        f"{rule['min_dbh']:g} cm every {rule['cycle']:g} years, "
        f"for {rule['yield']:.3g} {rule['unit']}."
    )


def _table(source: CensusSource, name: str, known: Any) -> dict[str, Any]:
    return checked(source.config.get(name, {}), known, f"{source.config_path}: [{name}]")


def _overridden(options: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    return options | {key: value for key, value in given.items() if value not in (None, [])}
