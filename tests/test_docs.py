"""The code in the docs runs, and the imports follow the documented architecture."""

import ast
import re
from pathlib import Path

import pytest
from typer.testing import CliRunner

from inhomogeneous import SimulatedForest
from inhomogeneous.cli import app

ROOT = Path(__file__).parents[1]
PAGES = ["README.md", *sorted(f"docs/{path.name}" for path in ROOT.glob("docs/*.md"))]
LAYERS = {
    "mixglm": "_families _data _solvers _em _search _dispersion _tuning _fitting _estimators",
    "inhomogeneous": (
        "census usher grouping model projection _projecting _forest_model methods report cli"
    ),
}


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)


@pytest.fixture
def files(tmp_path, monkeypatch):
    forest = SimulatedForest(n_species=20, n_years=5)
    for name in ("plots.csv", "census.csv"):
        forest.table.to_csv(tmp_path / name, index=False)
    forest.climate.to_csv(tmp_path / "climate.csv", index=False)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.filterwarnings("ignore::inhomogeneous.ForestWarning")
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")])
def test_python_examples(files, page):
    names = {}
    exec("\n".join(blocks(page, "python")), names)
    assert {"model", "census"} & set(names)


def test_the_run_file(files):
    (files / "run.toml").write_text(*blocks("docs/scenarios.md", "toml"), encoding="utf-8")
    result = CliRunner().invoke(app, ["run", "--config", "run.toml", "--out", "results"])
    assert result.exit_code == 0
    assert "M'Baïki treatment" in result.stdout


@pytest.mark.parametrize("package", LAYERS)
def test_imports_run_one_way(package):
    layers = LAYERS[package].split()
    for path in (ROOT / package).rglob("*.py"):
        own = path.relative_to(ROOT / package).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom):
                top, room, *_ = [*node.module.split("."), ""]
                if top in LAYERS and top != package:
                    assert (top, room[:1] == "_") == ("mixglm", False), path
                elif top == package and {own, room} <= set(layers):
                    assert layers.index(room) <= layers.index(own), path
