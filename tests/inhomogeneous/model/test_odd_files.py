"""Model files as they reach users: cut short, corrupted, edited, newer, or something else."""

import gzip
import json
import pickle
from functools import reduce
from operator import getitem
from pathlib import Path

import pytest

from inhomogeneous import ForestModel, load_model

TEXT = Path(__file__).with_name("version_1.json").read_bytes()
GROWTH = ("forests", 0, "rates", "growth")
NAN = float("nan")


@pytest.fixture
def load(tmp_path):
    def load_bytes(data):
        (tmp_path / "odd.model").write_bytes(data)
        return load_model(tmp_path / "odd.model")

    return load_bytes


def edited(where, value):
    document = json.loads(TEXT)
    document["forests"] += json.loads(TEXT)["forests"]  # a bootstrap replicate
    reduce(getitem, where[:-1], document)[where[-1]] = value
    return gzip.compress(json.dumps(document).encode())


def test_a_file_cut_anywhere_is_refused(load):
    whole = gzip.compress(TEXT)
    for length in range(len(whole)):
        with pytest.raises(ValueError, match=r"odd\.model .*damaged"):
            load(whole[:length])


def test_a_file_with_any_byte_changed_is_refused(load):
    whole = gzip.compress(TEXT)
    for at in range(10, len(whole) - 12):  # the header's date and the last byte's padding are idle
        with pytest.raises(ValueError, match=r"odd\.model .*damaged"):
            load(whole[:at] + bytes([whole[at] ^ 0xFF]) + whole[at + 1 :])


@pytest.mark.parametrize("text", [b"[]", b"null", b"{}", b"plot,tree\n1,1", b"\xff", b"[" * 10**5])
def test_another_gzipped_file_is_refused(load, text):
    with pytest.raises(ValueError, match="not a model file"):
        load(gzip.compress(text))


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_pickle_is_refused_unopened(load, tmp_path, pack):
    class Trace:
        def __reduce__(self):
            return Path.touch, (tmp_path / "ran",)

    with pytest.raises(ValueError, match="not a model file"):
        load(pack(pickle.dumps(Trace())))
    assert not (tmp_path / "ran").exists()


def test_a_newer_file_asks_for_an_upgrade_whatever_it_holds(load):
    newer = {"format": json.loads(TEXT)["format"], "version": 99}
    with pytest.raises(ValueError, match=r"version 99.*Upgrade"):
        load(gzip.compress(json.dumps(newer).encode()))


@pytest.mark.parametrize(
    "formula", ["open('ran', 'w')", "I(open('ran', 'w'))", "{open('ran','w')}"]
)
def test_a_formula_in_a_file_is_never_run(load, census, tmp_path, monkeypatch, formula):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ValueError, match=r"formula"):
        load(edited(("params", "growth_formula"), formula)).fit(census)
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("where", "value"),
    [
        (("forests",), []),
        (("params",), None),
        (("forests", 0, "class_width"), 0),
        (("forests", 0, "abundance"), {}),
        ((*GROWTH, "coef"), [[0.5, NAN, 0]]),
        ((*GROWTH, "membership"), [[1.0]]),
        ((*GROWTH, "largest"), [1e9]),
        (("version",), float("inf")),
        (("params", "random_state"), "x"),
        ((*GROWTH, "offset"), NAN),
        ((*GROWTH, "terms", 0), [["unknown", 1]]),
        (("forests", 0, "recruiters", "Oak"), None),
        (("forests", 0, "abundance", "Oak"), -1),
        (("forests", 0, "site_means"), {}),
        (("forests", 0, "notes"), None),
        (("forests", 0, "years"), None),
        (("forests", 1, "step"), "x"),
    ],
    ids=str,
)
def test_an_edit_that_makes_no_model_is_refused_on_loading(load, where, value):
    with pytest.raises(ValueError, match="damaged"):
        load(edited(where, value))


def test_a_failed_save_keeps_the_old_file(model, tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    path = tmp_path / "forest.model"
    path.write_text("old")
    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(OSError, match=r"No space left.*forest\.model"):
        model.save(path)
    with pytest.raises(ValueError, match="not fitted"):
        ForestModel().save(path)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]
