"""Model files: gzipped JSON, in which nothing is ever run.

The layout of each version is in docs/model-files.md. Fields are written by name here, not by
reflection, so that renaming one in the code cannot change the format.
"""

import json
import math
import os
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from typing import Any

import pandas as pd

from inhomogeneous._model import legacy
from inhomogeneous._model.covariates import Covariates, Variable
from inhomogeneous._model.fitted import FittedModel
from inhomogeneous._model.safeguards import Safeguards
from inhomogeneous._model.settings import ResponsePrior, Settings, given_sizes, pioneer_names
from inhomogeneous._model.storage.schema import (
    read_departures,
    read_fits,
    read_safeguards,
    write_departures,
    write_fits,
)
from inhomogeneous._model.storage.values import (
    TooLarge,
    for_a_pickle,
    numbers,
    pack,
    read_table,
    texts,
    unpack,
    write_table,
)
from inhomogeneous._utils.files import atomic_write
from inhomogeneous._utils.group_tables import process_groups

FORMAT, VERSION = "inhomogeneous forest model", 4
# What a value of the wrong kind or in the wrong place can raise.
_FAULTS = (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError)


@dataclass(frozen=True)
class Stored:
    """A model's parameters, its fit and its bootstrap replicates."""

    params: dict[str, Any]
    fit: FittedModel
    replicates: list[FittedModel]


def write(stored: Stored, path: str | os.PathLike) -> None:
    """Write a file, once it is certain that `read` will accept it."""
    try:
        Settings.of(stored.params)
        head = {"format": FORMAT, "version": VERSION, "params": _write_params(stored.params)}
        document = head | _write_content(stored.fit, stored.replicates)
        text, packed = pack(document)
        _stored(json.loads(text), stored.params)
    except TooLarge as error:
        raise ValueError(
            f"The model is too large to save: {error}. Make fewer refits, and anchor it last."
        ) from error
    except _FAULTS as error:
        raise ValueError(f"The model cannot be saved: {_reason(error)}.") from error
    with atomic_write(path) as temporary:
        temporary.write_bytes(packed)


def read(path: str | os.PathLike, defaults: Mapping[str, Any]) -> Stored:
    """Read a file of any version; ``defaults`` has every parameter that a model takes."""
    path = os.fspath(path)
    try:
        document = unpack(path)
        is_ours, version = document["format"] == FORMAT, int(document["version"])
    except TooLarge as error:
        raise ValueError(f"{path} is refused: {error}.") from error
    except _FAULTS as error:
        raise ValueError(f"{path} is not a model file, or is damaged ({error!s:.200}).") from error
    if not is_ours or version < 1:
        raise ValueError(f"{path} is not a model file.")
    _refuse_newer(version, path)
    try:
        legacy.upgrade(document, version)
        return _stored(document, defaults)
    except _FAULTS as error:
        raise ValueError(f"{path} is damaged: {_reason(error)}.") from error


def write_pickled(fit: FittedModel, replicates: list[FittedModel]) -> dict[str, Any]:
    """Return what a pickle holds of a fit: a file's document, but for the parameters."""
    with for_a_pickle():
        return {"version": VERSION} | _write_content(fit, replicates)


def read_pickled(document: dict[str, Any]) -> list[FittedModel]:
    """Return the fit, and then its replicates."""
    _refuse_newer(document["version"], "This pickled model")
    legacy.upgrade(document, document["version"])
    with for_a_pickle():
        return _read_content(document)


def _refuse_newer(version: int, source: str) -> None:
    if version > VERSION:
        raise ValueError(
            f"{source} has format version {version}, newer than {VERSION}. Upgrade mixglm."
        )


def _reason(error: Exception) -> str:
    reason = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
    return reason[:300].rstrip(". ")


def _stored(document: dict[str, Any], defaults: Mapping[str, Any]) -> Stored:
    params = _read_params(document["params"])
    if unknown := params.keys() - defaults.keys():
        raise ValueError(f"it has a parameter {min(unknown)!r}")
    params = {**defaults, **params}
    Settings.of(params)
    jobs = 1 if params["n_jobs"] is None else params["n_jobs"]
    if type(params["random_state"]) is not int or type(jobs) is not int or jobs == 0:
        raise ValueError("random_state and n_jobs must be integers, and n_jobs not 0")
    fit, *replicates = _read_content(document)
    return Stored(params, fit, replicates)


def _write_content(fit: FittedModel, replicates: list[FittedModel]) -> dict[str, Any]:
    variables = {
        name: {"keys": each.keys, "values": [[*key, value] for key, value in each.values.items()]}
        for name, each in fit.covariates.variables.items()
    }
    return {
        "covariates": {"variables": variables, "columns": fit.covariates.columns},
        "departures": fit.departures and write_departures(fit.departures),
        "forests": list(write_fits(fit, replicates)),
    }


def _read_content(document: dict[str, Any]) -> list[FittedModel]:
    departures = None if document["departures"] is None else read_departures(document["departures"])
    covariates = _read_covariates(document["covariates"])
    return list(read_fits(document["forests"], covariates, departures))


def _read_covariates(data: dict[str, Any]) -> Covariates:
    variables = {}
    for name, each in data["variables"].items():
        keys, rows = tuple(each["keys"]), each["values"]
        is_keyed = keys == ("species",) or (keys and set(keys) <= {"year", "plot"})
        if not is_keyed or any(len(row) != len(keys) + 1 for row in rows):
            raise ValueError(f"the covariate {name!r} has the wrong keys")
        values = [float(row[-1]) for row in rows]
        numbers([value for value in values if not math.isnan(value)], -1e100, 1e100)
        places = (tuple(row[:-1]) for row in rows)
        variables[name] = Variable(keys, dict(zip(places, values, strict=True)))
    return Covariates(variables, {name: texts(each) for name, each in data["columns"].items()})


def _write_params(params: Mapping[str, Any]) -> dict[str, Any]:
    def plain(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {key: plain(each) for key, each in value.items()}
        return list(value) if isinstance(value, range | set) else value

    groups, safeguards = params["groups"], params["safeguards"]
    if groups is not None:
        groups = write_table(process_groups(groups).rename_axis("species").reset_index())
    safeguards = asdict(safeguards) if isinstance(safeguards, Safeguards) else safeguards
    prior, sizes = params["response_prior"], params["adult_size"]
    prior = asdict(prior) if isinstance(prior, ResponsePrior) else prior
    sizes = given_sizes(sizes) if isinstance(sizes, pd.DataFrame | pd.Series) else sizes
    changed = {"groups": groups, "safeguards": safeguards, "response_prior": prior}
    pioneers = None if params["pioneers"] is None else pioneer_names(params["pioneers"])
    return plain({**params, **changed, "adult_size": sizes, "pioneers": pioneers})


def _read_params(params: dict[str, Any]) -> dict[str, Any]:
    readers: dict[str, Callable] = {
        "groups": read_table,
        "safeguards": read_safeguards,
        "response_prior": lambda each: ResponsePrior(**each),
    }
    for name, value in params.items():
        if isinstance(value, list):
            params[name] = tuple(value)
        elif isinstance(value, dict) and name in readers:
            params[name] = readers[name](value)
    return params
