"""The commands that fit and project: `demo`, `run` and `validate`."""

from pathlib import Path
from typing import Annotated

import typer

from inhomogeneous._files import staged_folder, write_csv
from inhomogeneous.cli import _options as option
from inhomogeneous.cli._census_options import CensusSource, census_options
from inhomogeneous.cli._common import RESULT_FILES, Force, check_folder

_VALIDATION_TABLES = ("summary", "stands", "classes", "groups")


def demo(out: option.Out = Path("demo"), seed: option.Seed = None, force: Force = False) -> None:
    """Simulate a census, fit it, and log the forest as Mortier et al. (2015) did.

    The forest is taken to its equilibrium, and half the trees of 80 cm and more are felled.

    \b
    Example:
      inhomogeneous demo --out demo
    """
    check_folder(out, [*RESULT_FILES, "census.csv", "climate.csv"], force)
    from inhomogeneous import ForestModel, SimulatedForest, read_census
    from inhomogeneous._progress import progress_bar
    from inhomogeneous.cli import _steps

    with progress_bar(["census"], True, "Simulating a"):
        forest = SimulatedForest(random_state=seed or 0)
        census = read_census(forest.table, plot_area=1)
    model = ForestModel(random_state=seed or 0, verbose=True).fit(census, forest.climate)
    equilibrium = model.equilibrium(census.stand())
    job = _steps.ProjectionJob(_steps.paper_scenarios(), {})
    title = "A simulated forest, logged at its equilibrium"
    results = job.run(model, equilibrium.stand or census.stand(), title, [equilibrium.message])
    results.tables.update(census=forest.table, climate=forest.climate)
    _steps.deliver(results, model, out)


@census_options
def run(
    source: CensusSource,
    out: option.Out,
    scenario: option.Scenarios = None,
    cut_dbh: option.CutDbh = None,
    intensity: option.Intensity = None,
    cycle: option.Cycle = None,
    years: option.Years = None,
    stand: option.StandPlots = None,
    start_year: option.StartYear = None,
    plots: option.Plots = None,
    covariates: option.Covariates = None,
    anchor: option.Anchor = None,
    bootstrap: option.Bootstrap = None,
    plain: option.Plain = False,
    seed: option.Seed = None,
    jobs: option.Jobs = None,
    force: Force = False,
) -> None:
    """Fit a census and project its last stand, with and without logging.

    \b
    Examples:
      inhomogeneous run plots.csv --plot-area 1.5625 --out results
      inhomogeneous run plots.csv --plot-area 1 --cut-dbh 55 --cycle 30 --bootstrap 100 --out plan
      inhomogeneous run --config run.toml --out results
    """
    from inhomogeneous.cli import _steps

    fitting = _steps.FitJob.of(
        source,
        plain,
        plots=plots,
        covariates=covariates,
        anchor=anchor,
        bootstrap=bootstrap,
        random_state=seed,
        n_jobs=jobs,
    )
    check_folder(out, RESULT_FILES, force, fitting.inputs)
    felling = {"min_dbh": cut_dbh, "intensity": intensity, "every": cycle}
    job = _steps.ProjectionJob.of(
        source, scenario, felling, years=years, stand=stand, start_year=start_year
    )
    census = fitting.read(source)
    start, model = job.stand(census), fitting.fit(census)
    _steps.deliver(
        job.run(model, start, _steps.title_of(source, start), list(census.report.notes)), model, out
    )


@census_options
def validate(
    source: CensusSource,
    until: Annotated[int | None, typer.Option(metavar="YEAR", help="Last year to fit.")] = None,
    hold_out: Annotated[
        list[str] | None, typer.Option(metavar="PLOTS", help="Plots to leave out of the fit.")
    ] = None,
    since: Annotated[
        int | None, typer.Option(metavar="YEAR", help="Earliest year to project from.")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Folder for the tables.")] = None,
    plots: option.Plots = None,
    covariates: option.Covariates = None,
    plain: option.Plain = False,
    seed: option.Seed = None,
    jobs: option.Jobs = None,
    force: Force = False,
) -> None:
    """Hold out later years or whole plots, and compare predictions with what happened.

    By default the last third of the censuses is held out.

    \b
    Examples:
      inhomogeneous validate plots.csv --plot-area 1.5625 --until 1995
      inhomogeneous validate plots.csv --plot-area 1 --hold-out 4,7 --out checks
    """
    names = [f"validation_{name}.csv" for name in _VALIDATION_TABLES]
    import inhomogeneous
    from inhomogeneous._progress import progress_bar
    from inhomogeneous.cli import _steps

    job = _steps.FitJob.of(
        source, plain, plots=plots, covariates=covariates, random_state=seed, n_jobs=jobs
    )
    if out is not None:
        check_folder(out, names, force, job.inputs)
    census = job.read(source)
    with progress_bar(["four models"], True, "Comparing"):
        result = inhomogeneous.validate(
            census,
            job.model,
            until=until,
            plots=_steps.plot_list(hold_out),
            since=since,
            covariates=job.covariates,
        )
    summary = result.summary()
    if out is not None:
        with staged_folder(out, names) as folder:
            for name, table in zip(
                names, (summary, result.stands, result.classes, result.groups), strict=True
            ):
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
