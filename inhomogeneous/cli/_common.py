"""What all commands share: how mistakes are reported, and that nothing is overwritten unasked."""

from collections.abc import Callable, Iterable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

Force = Annotated[bool, typer.Option("--force", help="Overwrite existing files.")]
_RESULT_TABLES = (
    *("stand", "by_group", "by_species", "by_class", "harvests", "recovery", "stock_recovery"),
    *("extrapolation", "stand_bands", "stock_recovery_bands", "rules"),
    *("species", "combinations", "coefficients", "selection", "anchoring"),
)
RESULT_FILES = (
    "summary.txt",
    "projection.png",
    "forest.model",
    *(f"{t}.csv" for t in _RESULT_TABLES),
)


def reporting_mistakes(command: Callable[..., None]) -> Callable[..., None]:
    """Turn a user's mistake into one message and exit status 1."""

    @wraps(command)
    def guarded(*args: Any, **kwargs: Any) -> None:
        try:
            command(*args, **kwargs)
        except BrokenPipeError:
            raise  # as in `check FILE | head`, which typer ends quietly
        except (ValueError, OSError) as error:
            message = str(error)
            if isinstance(error, OSError) and error.filename:
                message = f"{error.filename}: {error.strerror}."
            typer.echo(f"Error: {message}", err=True)
            raise typer.Exit(1) from error

    return guarded


def refuse_overwrite(*paths: Path, force: bool) -> None:
    """Raise if any of the paths exists, unless forced. Call it before the work starts."""
    for path in paths:
        if path.exists() and not force:
            raise FileExistsError(f"{path} exists. Add --force to overwrite it.")


def check_folder(
    folder: Path, names: Iterable[str], force: bool, inputs: Iterable[Path] = ()
) -> None:
    """Raise unless files of these names may be written to the folder."""
    if folder.exists() and not folder.is_dir():
        raise NotADirectoryError(f"{folder} is a file, but --out takes a folder.")
    paths, kept = [folder / name for name in names], {each.resolve() for each in inputs}
    if clash := [path for path in paths if path.resolve() in kept]:
        raise ValueError(f"The results would overwrite the input {clash[0]}. Choose another --out.")
    refuse_overwrite(*paths, force=force)
