"""What all commands share: how mistakes are reported, and that nothing is overwritten unasked."""

from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

Force = Annotated[bool, typer.Option("--force", help="Overwrite existing files.")]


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
