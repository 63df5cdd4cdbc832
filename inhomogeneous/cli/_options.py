"""Options that several commands share. Those left at None fall back on the run file."""

from pathlib import Path
from typing import Annotated, Any

import typer


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=False)


Out = Annotated[Path, typer.Option(metavar="DIR", help="Folder for the results.")]
Plots = Annotated[list[str] | None, _option("PLOTS", "Use only these plots, as in 1,2,5.")]
Covariates = Annotated[
    list[Path] | None, _option("FILE", "Table by year, plot or species; repeatable.")
]
Plain = Annotated[bool, typer.Option("--plain", help="The paper's model, without safeguards.")]
Seed = Annotated[int | None, _option("N", "Random seed; 0 by default.")]
Jobs = Annotated[int | None, _option("N", "Workers; -1 for all cores. Results do not change.")]
Anchor = Annotated[list[str] | None, _option("PLOTS", "Plots to hold at equilibrium, or 'all'.")]
Bootstrap = Annotated[int | None, _option("N", "Refits for uncertainty bands; none by default.")]
Scenarios = Annotated[Path | None, _option("FILE", "TOML file of [[scenario]] tables.")]
Years = Annotated[float | None, _option("N", "Years to project; 100 by default.")]
StandPlots = Annotated[
    list[str] | None, _option("PLOTS", "Plots to project, pooled; all by default.")
]
StartYear = Annotated[int | None, _option("YEAR", "Census to start from; the last by default.")]
CutDbh = Annotated[float | None, _option("CM", "Cutting diameter; 80 by default.")]
Intensity = Annotated[float | None, _option("SHARE", "Share felled, 0 to 1; 0.5 by default.")]
Cycle = Annotated[float | None, _option("YEARS", "Years between fellings; one felling by default.")]
