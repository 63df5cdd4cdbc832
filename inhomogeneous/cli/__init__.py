"""The `inhomogeneous` command.

Modules here import pandas and the rest of the package inside functions only, so that `--help`
answers at once.
"""

import io
import sys

import typer

from inhomogeneous.cli._common import reporting_mistakes
from inhomogeneous.cli.check import check
from inhomogeneous.cli.modelling import demo, run, validate

__all__ = ["app", "main"]

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


@app.callback()
def _overview() -> None:
    """Matrix models of species-rich forests, from census files to logging scenarios."""


for _command in (demo, check, run, validate):
    app.command()(reporting_mistakes(_command))


def main() -> None:
    """Run the command line."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A Windows code page may lack some letter of a species name.
        sys.stdout.reconfigure(errors="replace")
    app(prog_name="inhomogeneous")
