"""The options that say how to read a census, for any command and for the run file."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from difflib import get_close_matches
from functools import wraps
from glob import glob
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from inhomogeneous._labels import as_list
from inhomogeneous._run_file import TABLES, checked, read_toml

if TYPE_CHECKING:
    from inhomogeneous.census import Census

# The keywords of `read_census`: type on the command line, placeholder and help.
_OPTIONS: dict[str, tuple[Any, str, str]] = {
    "plot_area": (list[str], "[PLOT=]HA", "Area of every plot, or of the one named; repeatable."),
    "subplot_area": (float, "HA", "Area of each subplot that a column names."),
    "subplot_size": (float, "M", "Side of the subplots cut by coordinates; 0 keeps plots whole."),
    "min_dbh": (float, "CM", "Diameter from which stems count; by default the file's own."),
    "columns": (list[str], "ROLE=NAME", "A column's role, as in tree=Tag or girth=C; repeatable."),
    "unit": (str, "cm|mm|m|in", "Unit of the diameters or girths."),
    "statuses": (list[str], "CODE=MEANING", "alive, dead, felled, missing or prior; repeatable."),
    "felled_codes": (list[str], "CODES", "Causes of death that are not natural, as in 4,5,9."),
    "census_years": (list[str], "CENSUS=YEAR", "Year of a census without dates; repeatable."),
    "vanished": (str, "auto|dead|lost", "Fate of stems that are never recorded again."),
    "date_order": (str, "dmy|mdy|ymd", "Order of day, month and year, if it is unclear."),
    "decimal": (str, ".|,", "Decimal mark, if it is unclear."),
    "encoding": (str, "NAME", "Encoding of text that is neither Unicode nor Windows-1252."),
    "sheet": (list[str], "NAME", "Excel sheet or R data frame to read; repeatable."),
}
_MAPPINGS = ("plot_area", "columns", "statuses", "census_years")
_FILES = Annotated[
    list[Path] | None,
    typer.Argument(metavar="CENSUS", help="Census files: CSV, TSV, Excel, Parquet or R data."),
]
_CONFIG = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="TOML run file; its [census] table holds these options."),
]


@dataclass(frozen=True)
class CensusSource:
    """The census that a command was pointed at, not yet read.

    Attributes
    ----------
    files : list of Path
    options : dict
        Keywords for `read_census`: those of the run file, overridden by the command line.
    config : dict
        The rest of the run file, without its [census] table.
    config_path : Path or None
    """

    files: list[Path]
    options: dict[str, Any]
    config: dict[str, Any]
    config_path: Path | None

    def read(self) -> "Census":
        """Read and clean the census."""
        from inhomogeneous.census import read_census

        return read_census(self.files, **self.options)


def census_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command all census options; they reach it as its first argument, a CensusSource."""

    @wraps(command)
    def with_source(files: list[Path] | None, config: Path | None, **arguments: Any) -> None:
        given = {name: arguments.pop(name) for name in _OPTIONS}
        command(_gather(files, config, given), **arguments)

    keyword = inspect.Parameter.KEYWORD_ONLY
    _, *own = inspect.signature(command, eval_str=True).parameters.values()
    added = {"config": _CONFIG} | {
        name: Annotated[kind | None, typer.Option(metavar=metavar, help=text)]
        for name, (kind, metavar, text) in _OPTIONS.items()
    }
    parameters = [
        inspect.Parameter("files", keyword, default=None, annotation=_FILES),
        *(parameter.replace(kind=keyword) for parameter in own),
        *(inspect.Parameter(n, keyword, default=None, annotation=a) for n, a in added.items()),
    ]
    with_source.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_source.__annotations__ = {each.name: each.annotation for each in parameters}
    return with_source


def _gather(files: list[Path] | None, path: Path | None, given: dict[str, Any]) -> CensusSource:
    config = _read_run_file(path) if path else {}
    options = config.pop("census", {})
    listed = options.pop("files", [])
    if path and not files:
        files = [path.parent / str(name) for name in as_list(listed)]
    if not files:
        raise ValueError("Name a census file, or list `files` under [census] in a --config file.")
    if not isinstance(options.get("plot_area", {}), dict):
        options["plot_area"] = {"*": options["plot_area"]}
    for name, value in given.items():
        if value is None or value == []:
            continue
        if name in _MAPPINGS:
            value = options.get(name, {}) | _pairs(name, value)
        elif name == "felled_codes":
            value = [code for codes in value for code in codes.split(",") if code.strip()]
        options[name] = value
    return CensusSource([each for file in files for each in _expand(file)], options, config, path)


def _expand(file: Path) -> list[Path]:
    """Neither a run file nor a Windows shell expands `stem*.rdata` by itself."""
    return [file] if file.exists() else [*map(Path, sorted(glob(str(file))))] or [file]


def _read_run_file(path: Path) -> dict[str, Any]:
    config = read_toml(path)
    table = config.get("census", {})
    if not isinstance(table, dict):
        raise ValueError(f"{path}: `census` must be a table, headed [census].")
    known = ["files", *_OPTIONS]
    for key in config.keys() - {"census"}:
        if key.replace("-", "_") in known or get_close_matches(key.lower(), ["census"], cutoff=0.8):
            raise ValueError(f"{path}: {key!r} is out of place; census options go under [census].")
    config = checked(config, TABLES, str(path))
    config["census"] = table = checked(table, known, f"{path}: [census]")
    for key, value in table.items():
        if key in _MAPPINGS[1:] and not isinstance(value, dict):
            raise ValueError(f'{path}: `{key}` must be a table, as in {key} = {{ a = "b" }}.')
    return config


def _pairs(name: str, words: list[str]) -> dict[str, Any]:
    """Parse KEY=VALUE words, several of which may share one word with commas between."""
    flag, pairs = f"--{name.replace('_', '-')}", {}
    for word in words:
        for pair in word.split(",") if word.count("=") > 1 else [word]:
            key, equals, value = (part.strip() for part in pair.partition("="))
            if not equals and name == "plot_area":
                key, value = "*", key
            elif not equals:
                raise ValueError(f"{flag} takes {_OPTIONS[name][1]}, not {pair!r}.")
            pairs[key] = _number(flag, value) if name in ("plot_area", "census_years") else value
    return pairs


def _number(flag: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise ValueError(f"{flag} needs a number such as 1.5, not {text!r}.") from None
