"""All the ways to group species, judged on one split of one census."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import combinations
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.metrics import adjusted_rand_score

from inhomogeneous._forest_model import CovariateTables, ForestModel
from inhomogeneous._model.covariates import Covariates
from inhomogeneous._model.fit_groups import fit_model
from inhomogeneous._model.fitted import FittedModel
from inhomogeneous._model.settings import Settings
from inhomogeneous._projection.run import project
from inhomogeneous._utils.checks import ForestWarning, check_count
from inhomogeneous._utils.group_tables import PROCESSES, process_groups
from inhomogeneous._utils.labels import species_key
from inhomogeneous._utils.pickles import Picklable
from inhomogeneous._utils.progress import progress_bar
from inhomogeneous._validation import NO_CHANGE, Projector, Trial, errors, split
from inhomogeneous.census import Census
from inhomogeneous.methods._aggregation.estimator import AggregationGroups
from inhomogeneous.methods._base import GroupingMethod
from inhomogeneous.methods._counts.independence import independence_test
from inhomogeneous.methods._ecological.estimator import EcologicalGroups
from inhomogeneous.methods._process.estimator import ProcessGroups
from inhomogeneous.methods._usher_mixture.bayesian_estimator import BayesianUsherMixture
from inhomogeneous.methods._usher_mixture.em_estimator import UsherMixtureEM
from mixglm.metrics import i1_score, i2_score

MIXTURE = "GLM mixtures"
_OTHERS = {
    "Bayesian Usher": BayesianUsherMixture,
    "Usher EM": UsherMixtureEM,
    "aggregation": AggregationGroups,
    "ecological": EcologicalGroups,
    "process-specific": ProcessGroups,
}
_ERRORS = ("basal_area", "density", "classes")
_COLUMNS = ["method", "n_groups", *(f"n_{process}" for process in PROCESSES), *PROCESSES]
_COLUMNS += [*_ERRORS, *(f"own_{name}" for name in _ERRORS), "seconds", "problem"]
_AGREEMENT = ["first", "second", "process", "n_species", "adjusted_rand", "i1", "i2", "p_value"]


@dataclass(frozen=True, eq=False)
class Comparison(Picklable):
    """What `compare` found.

    Attributes
    ----------
    table : DataFrame
        One row a method or baseline. n_groups counts its matrices; n_growth, n_mortality and
        n_recruitment its groups. growth, mortality and recruitment are mean held-out log densities,
        and basal_area, density and classes the errors in % of `Validation.summary`, all with the
        same regressions fitted to each method's groups. The three own_ columns are the errors of
        the method's own matrix model. seconds is the time of its own fit, and problem says why a
        value is missing.
    agreement : DataFrame
        For each pair of methods (first, second) and each process, or "all" for their combinations:
        n_species, adjusted_rand, i1, i2, and the p_value of `independence_test`.
    groups : DataFrame
        method, species, and its growth, mortality and recruitment groups.
    notes : list of str
    """

    table: pd.DataFrame
    agreement: pd.DataFrame
    groups: pd.DataFrame
    notes: list[str]


@dataclass
class _Entry:
    """One method's results so far."""

    row: dict[str, Any] = field(default_factory=dict)
    groups: pd.DataFrame | None = None
    notes: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)


def compare(
    census: Census,
    methods: Mapping[str, Any] | None = None,
    *,
    model: ForestModel | None = None,
    until: int | None = None,
    plots: Any = None,
    since: int | None = None,
    covariates: CovariateTables = None,
    min_trees: int = 20,
) -> Comparison:
    """Fit every way of grouping to part of a census, and judge them all on the rest.

    A method that the data cannot support says why in the table, and the others go on.

    Parameters
    ----------
    census : Census
    methods : mapping of name to method, optional
        Each is an unfitted method such as `EcologicalGroups`, or a table of groups as
        `ForestModel` takes it. They join the usual ones, or replace one of the same name; None
        leaves one out. The usual names are "Bayesian Usher", "Usher EM", "aggregation",
        "ecological" and "process-specific".
    model : ForestModel, optional
        Its parameters are those of "GLM mixtures", and of the regressions that every grouping is
        given. The usual methods take its seed and its workers.
    until, plots, since, covariates
        As in `validate`.
    min_trees : int, default=20
        Agreement counts only identified species with so many trees in the fit. Rarer ones follow
        each method's prior, and would agree for that reason alone.

    Returns
    -------
    Comparison

    See Also
    --------
    validate : The same test for `ForestModel` alone, in more detail.

    References
    ----------
    Mortier et al. (2015). Mixture of inhomogeneous matrix models for species-rich ecosystems.
    Environmetrics 26, 39-51.

    The class of each other method names its paper.

    Examples
    --------
    Set your own two groups against the usual methods, less the slowest:

    >>> from inhomogeneous import ForestModel, SimulatedForest, compare, read_census
    >>> table = SimulatedForest(n_species=12, n_years=2).table
    >>> census = read_census(table, plot_area=1).select(plots=["control 1.1", "control 1.2"])
    >>> mine = {name: number % 2 for number, name in enumerate(census.species)}
    >>> methods = {"mine": mine, "Bayesian Usher": None}
    >>> result = compare(census, methods, model=ForestModel(n_groups=2))
    >>> result.table["method"].tolist()
    ['GLM mixtures', 'Usher EM', 'aggregation', 'ecological', 'process-specific', 'mine',
     'no change', 'pooled', 'per species']
    """
    check_count("min_trees", min_trees)
    model = model or ForestModel()
    contenders = _contenders(methods or {}, model)
    settings = Settings.of(model.get_params())
    trial = Trial.of(settings, Covariates.read(covariates), *split(census, until, plots, since))
    if taken := {MIXTURE, NO_CHANGE, *trial.baselines} & contenders.keys():
        raise ValueError(f"The name {min(taken)!r} is taken; give your method another.")
    contenders = {MIXTURE: settings} | contenders | {NO_CHANGE: None} | trial.baselines
    entries = {}
    with progress_bar(list(contenders), model.verbose, "Trying") as advance:
        for name, method in contenders.items():
            entries[name] = _try(trial, method)
            advance()

    rows = [
        {"method": name, "problem": " ".join(dict.fromkeys(entry.problems))} | entry.row
        for name, entry in entries.items()
    ]
    table = pd.DataFrame(rows, columns=_COLUMNS)
    table = table.astype({name: "Int64" for name in table if name.startswith("n_")})
    found = {
        name: entry.groups
        for name, entry in entries.items()
        if entry.groups is not None and name not in trial.baselines
    }
    groups = pd.DataFrame(columns=["method", "species", *PROCESSES])
    if found:
        groups = pd.concat(found, names=["method", "species"]).reset_index()
    sources: dict[str, list[str]] = {}
    for name, entry in entries.items():
        for note in entry.notes:
            sources.setdefault(note, []).append(name)
    notes = [f"{', '.join(names)}: {note}" for note, names in sources.items()]
    agreement = _agreement(found, _common_species(trial.training, min_trees), model.random_state)
    return Comparison(table, agreement, groups, [*trial.notes, *notes])


def _contenders(methods: Mapping[str, Any], model: ForestModel) -> dict[str, Any]:
    if not isinstance(methods, Mapping):
        raise ValueError(f"methods must map names to methods or tables, not {methods!r:.80}.")
    work, usual = {"random_state": model.random_state, "n_jobs": model.n_jobs}, {}
    for name, kind in _OTHERS.items():
        usual[name] = kind(**{key: work[key] for key in work.keys() & kind().get_params()})
    return {
        name: method if isinstance(method, GroupingMethod) else process_groups(method)
        for name, method in (usual | dict(methods)).items()
        if method is not None
    }


def _try(trial: Trial, method: GroupingMethod | pd.DataFrame | Settings | None) -> _Entry:
    entry, start = _Entry(), perf_counter()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ForestWarning)  # a hindcast shows what they warn of
        try:
            if method is None:
                _hindcast(trial, None, entry)
            elif isinstance(method, Settings):
                fit = fit_model(method, trial.tables_for(method))
                entry.row["seconds"], entry.notes = perf_counter() - start, list(fit.notes)
                _judge(trial, fit, entry)
                entry.row |= {f"own_{name}": entry.row.get(name) for name in _ERRORS}
            else:
                table: Any = method
                if isinstance(method, GroupingMethod):
                    fitted = clone(method).fit(trial.training)
                    entry.row["seconds"], entry.notes = perf_counter() - start, fitted.notes_
                    _hindcast(trial, fitted.project, entry, "own_")
                    table = process_groups(fitted.groups_)
                given = {process: column.dropna() for process, column in table.items()}
                _judge(trial, fit_model(replace(trial.settings, groups=given), trial.tables), entry)
        except ValueError as error:
            entry.problems.append(str(error))
    return entry


def _judge(trial: Trial, fit: FittedModel, entry: _Entry) -> None:
    entry.groups = groups = fit.species[list(PROCESSES)] + 1
    entry.row["n_groups"] = len(groups.drop_duplicates())
    entry.row |= groups.nunique().add_prefix("n_").to_dict() | trial.scores(fit)
    _hindcast(trial, partial(project, fit), entry)


def _hindcast(trial: Trial, projector: Projector | None, entry: _Entry, prefix: str = "") -> None:
    try:
        found = errors(*trial.hindcast(projector, pd.Series())[:4])
    except ValueError as error:
        entry.problems.append(f"It cannot be projected. {error}")
    else:
        entry.row |= {prefix + name: found[name] for name in _ERRORS}


def _common_species(census: Census, min_trees: int) -> pd.Index:
    alive = census.trees[census.trees["status"] == "alive"]
    counts = alive.drop_duplicates(["plot", "tree"])["species"].value_counts()
    return counts.index[counts >= min_trees].difference(census.indeterminate).map(species_key)


def _agreement(found: dict[str, pd.DataFrame], species: pd.Index, seed: int) -> pd.DataFrame:
    tables, rows = {}, []
    for name, groups in found.items():
        table = groups.assign(all=groups.groupby(list(PROCESSES)).ngroup()).rename(species_key)
        tables[name] = table[table.index.isin(species)]
    for first, second in combinations(tables, 2):
        shared = tables[first].index.intersection(tables[second].index)
        for process in ("all", *PROCESSES) if len(shared) > 1 else ():
            pair = tables[first].loc[shared, process], tables[second].loc[shared, process]
            # Two groupings that each hold everything, or nothing twice, say nothing of each other.
            is_telling = any(1 < each.nunique() < len(shared) for each in pair)
            rand = adjusted_rand_score(*pair) if is_telling else np.nan
            test = independence_test(*pair, random_state=seed)
            scores = (rand, i1_score(*pair), i2_score(*pair), test.p_value)
            rows.append((first, second, process, len(shared), *scores))
    return pd.DataFrame(rows, columns=_AGREEMENT)
