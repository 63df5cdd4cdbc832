"""`inhomogeneous validate`: hold out part of a census, and compare predictions with it."""

from pathlib import Path
from typing import Annotated

import typer

from inhomogeneous._files import staged_folder, write_csv
from inhomogeneous.cli import _options as option
from inhomogeneous.cli._outputs import check_folder
from inhomogeneous.cli._request import Request, shared_options

_FILES = [f"validation_{name}.csv" for name in ("summary", "stands", "classes", "groups")]


@shared_options(option.HOLDING_OUT, option.FITTING, option.WORK, option.CENSUS)
def validate(
    request: Request,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Folder for the tables.")] = None,
    force: option.Force = False,
) -> None:
    """Compare predictions with held-out years or plots.

    By default the last third of the censuses is held out.

    \b
    Examples:
      inhomogeneous validate plots.csv --plot-area 1.5625 --until 1995
      inhomogeneous validate plots.csv --plot-area 1 --hold-out 4,7 --out checks
    """
    from inhomogeneous.cli._steps import FitJob, HindcastJob

    job, testing = FitJob.of(request), HindcastJob.of(request)
    if out is not None:
        check_folder(out, _FILES, force, job.inputs)
    census = job.select(request.read_census())
    result = testing.run(job, census)
    summary = result.summary()
    if out is not None:
        with staged_folder(out, _FILES) as folder:
            tables = (summary, result.stands, result.classes, result.groups)
            for name, table in zip(_FILES, tables, strict=True):
                write_csv(table, folder / name)
    errors, scores = summary.iloc[:, :-3], result.scores
    notes = [*census.report.notes, *result.notes]
    notes += ["The models were not anchored."] * ("anchor" in job.options)
    sections = [
        "Errors in % at the last census: of all plots together, their root mean square by plot,\n"
        "and in the stems of 10 cm classes and of groups\n"
        + errors.to_string(index=False, float_format="{:.1f}".format),
        "Mean log predictive density; higher is better\n"
        + scores.to_string(index=False, float_format="{:.4f}".format),
    ]
    typer.echo("\n\n".join([*sections, *(f"Note: {note}" for note in notes)]))
