import subprocess
import sys

import pandas as pd
import pytest
from matplotlib.image import imread
from typer.testing import CliRunner

from inhomogeneous import Harvest, Scenario, load_model
from inhomogeneous.cli import app

pytestmark = pytest.mark.filterwarnings("ignore::inhomogeneous.ForestWarning")
HOSTILE = r"=1+$\x{$"
RUN_FILE = f"""
[census]
files = "census.csv"
plot_area = 1
[model]
n_groups = {{ growth = 2, mortality = 1, recruitment = [1, 2] }}
covariates = "climate.csv"
safeguards = {{ crowding = false }}
anchor = ["control 1.1", "control 1.2"]
bootstrap = 3
[projection]
years = 20
stand = "control 1.1"
rules = {{ min_dbh = [50, 70], intensity = 0.5, cycle = 10, recovery = 0.1 }}
[[scenario]]
name = '_{HOSTILE}'
harvest = {{ min_dbh = 40, species = ['{HOSTILE}', "sp002"] }}
"""


def command(*words):
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)


@pytest.fixture
def folder(forest, tmp_path, monkeypatch):
    forest.table.query("year > 1985").replace({"species": {"sp001": HOSTILE}}).to_csv(
        tmp_path / "census.csv", index=False
    )
    forest.climate.to_csv(tmp_path / "climate.csv", index=False, sep=";", decimal=",")
    (tmp_path / "run.toml").write_text(RUN_FILE)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_demo(tmp_path):
    result = command("demo", "--out", tmp_path)
    assert result.exit_code == 0
    course = pd.read_csv(tmp_path / "stand.csv").pivot_table("basal_area", "year", "scenario")
    logged, control = course["felling 50% from 80 cm"], course["no logging"]
    assert control.std() < 1e-6
    assert control[0] - logged[0] > 3 * abs(control[100] - logged[100])
    assert imread(tmp_path / "projection.png").std() > 0.05
    assert "Add --force" in command("demo", "--out", tmp_path).stderr


def test_a_run_file(folder):
    result = command("run", "--config", "run.toml", "--out", "out")
    assert result.exit_code == 0
    assert "The best rule with a recovery of 10% fells 50% from 50 cm" in result.stdout
    assert f"'{HOSTILE}" in set(pd.read_csv("out/by_species.csv").species)
    assert len(pd.read_csv("out/stand_bands.csv").query("indicator == 'density'")) == 21
    model = load_model("out/forest.model")
    assert (model.n_replicates_, model.safeguards.crowding) == (3, False)
    assert "dry_months" in set(model.coefficients_.term)

    assert (
        command(
            "run", "--config", "run.toml", "--out", "out", "--bootstrap", 0, "--years", 5, "--force"
        ).exit_code
        == 0
    )
    assert pd.read_csv("out/stand.csv").year.max() == 5
    assert not (folder / "out/stand_bands.csv").exists()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("n_groups", "n_group", "Did you mean 'n_groups'"),
        ("crowding", "crowd", "Did you mean 'crowding'"),
        ('"sp002"', '"sp02"', "Did you mean 'sp0"),
        ("years = 20", "years = 'long'", "years must be a number"),
        ("climate.csv", "weather.csv", "weather.csv"),
        ('stand = "control 1.1"', "stand = 9", "no plot '9'"),
    ],
)
def test_a_mistake_gets_one_message_and_leaves_nothing(folder, old, new, message):
    (folder / "run.toml").write_text(RUN_FILE.replace(old, new))
    result = command("run", "--config", "run.toml", "--out", "out")
    assert result.exit_code == 1
    assert message in result.stderr
    assert not (folder / "out").exists()


def test_a_failed_write_keeps_the_old_results(folder, monkeypatch):
    def full_disk(*args, **kwargs):
        raise OSError(28, "No space left on device", "forest.model")

    (folder / "out").mkdir()
    (folder / "out/stand.csv").write_text("old")
    monkeypatch.setattr("inhomogeneous.ForestModel.save", full_disk)
    assert (
        "No space left" in command("run", "--config", "run.toml", "--out", "out", "--force").stderr
    )
    assert [each.read_text() for each in (folder / "out").iterdir()] == ["old"]


def test_validate(folder):
    result = command(
        "validate", "--config", "run.toml", "--hold-out", "thinned 1.1,control 1.1", "--out", "out"
    )
    assert "Plot thinned 1.1 starts in 1987" in result.stdout
    assert pd.read_csv("out/validation_stands.csv").groupby("plot").start.max().tolist() == [
        1986,
        1987,
    ]


def test_help_loads_no_heavy_library():
    code = "import sys, inhomogeneous.cli; print({'pandas', 'numpy', 'sklearn'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize(
    ("site", "files", "options"),
    [
        ("paracou", "paracou/paracou_p6.csv", "--plot-area 1.5625"),
        ("scbi", "scbi/scbi.stem*.rdata", "--min-dbh 10"),
        ("harvard", "harvard/hf126-02-tree.csv", "--plot-area 0.81 --plot-area 2=0.7225,3=0.765"),
    ],
)
def test_run_on_the_public_sites(shared_data, sites, tmp_path, site, files, options):
    assert command("run", shared_data / files, *options.split(), "--out", tmp_path).exit_code == 0
    stand, table = sites[site].stand(), pd.read_csv(tmp_path / "stand.csv")
    assert table.basal_area[0] == pytest.approx(stand.basal_area, rel=0.01)
    run = load_model(tmp_path / "forest.model").project(stand, 100, Scenario([Harvest(0, 80, 0.5)]))
    assert table.basal_area.iloc[-1] == pytest.approx(run.summary().basal_area[100])


def test_a_plot_numbered_zero_is_not_all_plots(folder):
    table = pd.read_csv("census.csv")
    table.assign(plot=pd.factorize(table["plot"])[0]).to_csv("census.csv", index=False)
    (folder / "run.toml").write_text("[model]\nn_groups = 1\n[projection]\nstand = 0\nyears = 1")
    result = command("run", "census.csv", "--plot-area", 1, "--config", "run.toml", "--out", "out")
    assert "census.csv: 1 ha from 1990" in result.stdout


@pytest.mark.parametrize("key", ["covariates", "groups"])
def test_results_never_overwrite_a_table_that_the_run_file_reads(folder, key):
    (folder / "species.csv").write_text("species,group\nsp002,a\n")
    (folder / "run.toml").write_text(f"[model]\n{key} = 'species.csv'")
    result = command(
        "run", "census.csv", "--plot-area", 1, "--config", "run.toml", "--out", ".", "--force"
    )
    assert "would overwrite the input species.csv" in result.stderr
    assert (folder / "species.csv").read_text() == "species,group\nsp002,a\n"
