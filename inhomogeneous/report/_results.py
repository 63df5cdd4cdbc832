"""Everything that one run of the command line produces, as files and as text."""

from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from inhomogeneous._files import atomic_write, write_csv
from inhomogeneous.projection.bands import Bands
from inhomogeneous.projection.recovery import ALL_SPECIES
from inhomogeneous.projection.trajectory import Trajectory
from inhomogeneous.report._figures import overview

_CLASS_WIDTH = 5  # cm


@dataclass(frozen=True)
class Results:
    """Projections with their bands, further tables by name, and notes."""

    title: str
    runs: list[Trajectory]
    class_width: float
    bands: list[Bands] = field(default_factory=list)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def write(self, folder: Path) -> None:
        for name, table in (self._projection_tables() | self.tables).items():
            write_csv(table, folder / f"{name}.csv")
        with atomic_write(folder / "projection.png") as temporary:
            overview(self.runs, self.bands, self.title).savefig(temporary, dpi=110)
        with atomic_write(folder / "summary.txt") as temporary:
            temporary.write_text(self.text() + "\n", encoding="utf-8")

    def text(self) -> str:
        """Return the answer, then each scenario's warnings and the notes."""
        sections = [self.title]
        for run in self.runs:
            summary = run.summary()
            shown = summary[summary["year"].isin([0, 10, 30, 50, 100, summary["year"].max()])]
            table = shown.drop(columns=["mean_dbh", "exponential_rate"]).round(1)
            lines = [
                f"{run.name} (per ha; basal area in m2)",
                table.to_string(index=False, float_format="{:g}".format),
            ]
            sections.append(
                "\n".join([*lines, *_recovery(run), *(f"Warning: {each}" for each in run.warnings)])
            )
        return "\n\n".join([*sections, *(f"Note: {note}" for note in self.notes)])

    def _projection_tables(self) -> dict[str, pd.DataFrame]:
        width = max(_CLASS_WIDTH, self.class_width)
        tables = {
            "stand": [run.summary() for run in self.runs],
            "by_group": [run.by_group() for run in self.runs],
            "by_species": [run.by_species() for run in self.runs],
            "by_class": [run.by_class(width) for run in self.runs],
            "harvests": [run.harvests() for run in self.runs],
            "recovery": [run.recovery() for run in self.runs],
            "stock_recovery": [run.stock_recovery() for run in self.runs],
            "extrapolation": [run.extrapolation() for run in self.runs],
            "stand_bands": [each.summary() for each in self.bands],
            "stock_recovery_bands": [each.stock_recovery() for each in self.bands],
        }
        names = [run.name for run in self.runs]
        return {
            name: pd.concat(parts, keys=names, names=["scenario"]).reset_index("scenario")
            for name, parts in tables.items()
            if parts
        }


def _recovery(run: Trajectory) -> list[str]:
    lines, stocks = [], run.stock_recovery()
    stocks = stocks[stocks["species"] == ALL_SPECIES].dropna()
    for felling in run.recovery().head(5).itertuples():
        wait = felling.years_to_recover
        outcome = (
            f"back after {wait:.0f} years"
            if pd.notna(wait)
            else f"not back by year {felling.end_year:g}"
        )
        fall = f"from {felling.before:.1f} to {felling.after:.1f}"
        lines.append(f"Year {felling.year:g}: basal area falls {fall}, {outcome}.")
        for stock in stocks[stocks["year"] == felling.year].itertuples():
            share = f"{stock.recovery:.0%} of those before this felling"
            lines.append(f"  In year {stock.end_year:g}, the exploitable stems are {share}.")
    return lines
