"""New pickles name no private module, and lose nothing."""

import io
import pickle
from copy import copy, deepcopy
from dataclasses import replace

import joblib
import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from sklearn.base import clone

from inhomogeneous import (
    ForestModel,
    Inventory,
    ResponsePrior,
    Safeguards,
    load_model,
    plan,
    read_census,
    read_species,
    unpickle,
)
from inhomogeneous._model import storage
from inhomogeneous._model.storage.values import unpack
from inhomogeneous._utils.moved import MOVED, STABLE, class_at

pytestmark = pytest.mark.filterwarnings("ignore::inhomogeneous.ForestWarning")
TABLES = "groups_ combinations_ coefficients_ selection_ response_ plots_ variation_ anchoring_"


def private_modules(pickled):
    found = set()

    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            if module.startswith(("inhomogeneous", "mixglm")) and "._" in module:
                found.add(module)
            return super().find_class(module, name)

    Recorder(io.BytesIO(pickled)).load()
    return found


def again(value):
    pickled = pickle.dumps(value)
    assert private_modules(pickled) == set()
    return pickle.loads(pickled)


def assert_same_model(found, model, stand):
    assert (found.notes_, found.n_replicates_) == (model.notes_, model.n_replicates_)
    tables = [
        {name: getattr(each, name) for name in TABLES.split()}
        | (each.parameters_ or {})
        | {"run": each.project(stand, 5).summary()}
        | {"bands": each.project_bands(stand, 3, n_runs=4).summary()}
        for each in (found, model)
    ]
    for name, table in tables[1].items():
        if table is None:
            assert tables[0][name] is None
        else:
            assert_frame_equal(tables[0][name], table, rtol=1e-12, atol=1e-12, obj=name)


@pytest.fixture(scope="module")
def few(census):
    return census.select(plots=["control 1.1", "control 1.2"], until=census.years[3])


@pytest.fixture(scope="module")
def anchored(model, census, stand):
    return model.bootstrap(census, 2).anchor(stand)


def test_a_fitted_model_loses_nothing(model, anchored, plain, census, few, stand):
    shared = ForestModel.as_published(n_groups=2).fit(few).bootstrap(few, 2).anchor(stand)
    for each in (model, anchored, anchored.classify(few), plain, shared, shared.classify(census)):
        assert_same_model(again(each), each, stand)


def test_joblib_takes_the_same_form(anchored, census, stand, tmp_path):
    joblib.dump([anchored, census], tmp_path / "both")
    assert b"inhomogeneous._" not in (tmp_path / "both").read_bytes()
    model, read = joblib.load(tmp_path / "both", mmap_mode="r")
    assert_same_model(model, anchored, stand)
    assert_frame_equal(read.growth_table(), census.growth_table())


def test_replicates_keep_their_anchors_and_still_make_a_small_file(anchored, tmp_path, monkeypatch):
    monkeypatch.setattr("inhomogeneous._model.anchoring.anchor", None)
    found = again(anchored)
    assert (found._replicates[1].anchor.hazard == anchored._replicates[1].anchor.hazard).all()
    for name, each in {"found": found, "given": anchored}.items():
        each.save(tmp_path / name)
    assert unpack(tmp_path / "found") == unpack(tmp_path / "given")
    assert again(load_model(tmp_path / "given")).n_replicates_ == 2  # nor are any worked out


def test_arguments_stay_as_given_even_if_wrong(model):
    given = {"n_groups": range(2, 4), "step": "soon", "increment_range": [0, 1]}
    given |= {"safeguards": Safeguards(crowding=True), "response_prior": ResponsePrior(1, 2)}
    for each in (ForestModel(**given), copy(model).set_params(**given)):
        assert clone(again(each)).get_params() == each.get_params()
        assert hasattr(again(each), "groups_") == hasattr(each, "groups_")


def test_a_fit_that_no_file_would_hold_is_pickled(model, stand, tmp_path, monkeypatch):
    odd = copy(model)
    odd._fit = replace(model._fit, recruits=model._fit.recruits * 1e20)
    monkeypatch.setattr(storage.soundness, "_MOST_CURVE_VALUES", 1)
    assert_same_model(again(odd), odd, stand)
    for each, reason in [(odd, "most possible"), (model, "curves")]:
        with pytest.raises(ValueError, match=reason):
            each.save(tmp_path / "refused.model")


class Census(ForestModel):
    """A user's subclass, which happens to have the name of a class of ours."""


def test_a_subclass_and_further_attributes_are_kept(few):
    own = Census(n_groups=1).fit(few)
    own.site = "Mbaïki"
    found = again(own)
    assert (type(found), found.site) == (Census, "Mbaïki")
    assert_frame_equal(found.groups_, own.groups_)


def test_copies_do_not_go_through_the_stable_form(model, monkeypatch):
    monkeypatch.setattr(storage, "write_pickled", None)
    assert copy(model)._fit is model._fit
    twin = deepcopy(model)
    assert twin._fit is not model._fit
    assert_frame_equal(twin.groups_, model.groups_)


def test_a_census_loses_nothing(forest):
    table = forest.table[forest.table["tree"] % 10 == 0]
    names = table["species"].str.partition("0")
    table = table.drop(columns="species").assign(genus=names[0], epithet=names[2])
    table.loc[table.index[::50], "dbh"] = np.nan
    census = read_census(table, plot_area=1, nested={10: 0.25, 30: 1})
    found = again(census)
    assert "weight" in found.trees
    assert len(census.report.rows())
    assert_frame_equal(found.report.rows(), census.report.rows())
    assert_frame_equal(found.trees, census.trees)
    assert_frame_equal(found.balance(), census.balance())
    for name in ("rows", "stems", "visits"):  # a new column needs its place in the form
        assert_frame_equal(getattr(found._lives, name), getattr(census._lives, name))
    public = [name for name in vars(census.report) if not name.startswith("_")]
    assert all(getattr(found.report, name) == getattr(census.report, name) for name in public)


def test_a_plan_and_what_it_takes_are_pickled(model, stand):
    columns = {"species": ["sp001"], "min_dbh": 50, "volume": "0.0004*D^2.2"}
    given = Inventory.from_stand(stand), read_species(pd.DataFrame(columns))
    rules = {"runs": 2, "diameters": [50]}
    made = plan(model, *given, **rules)
    assert (again(made).rules, again(made).notes) == (made.rules, made.notes)
    translatable = [[getattr(n, "template", None) for n in p.notes] for p in (again(made), made)]
    assert translatable[0] == translatable[1] != [None] * len(made.notes)
    for found in (again(made), plan(model, *again(given), **rules)):
        assert_frame_equal(found.cutting_diameters, made.cutting_diameters)
        assert_frame_equal(found.yields, made.yields)


def test_a_newer_pickle_asks_for_an_upgrade(model):
    _, (name, version, state) = model.__reduce__()
    newer = state | {"document": state["document"] | {"version": storage.VERSION + 1}}
    for arguments in [(name, version + 1, state), (name, version, newer), ("Liana", version, {})]:
        with pytest.raises(ValueError, match=r"newer.*Upgrade mixglm"):
            unpickle(*arguments)


def test_every_name_in_the_table_leads_to_a_class():
    for name, home in STABLE.items():
        assert class_at(home, name).__module__ == f"inhomogeneous.{home}"
        assert class_at(home, name).__reduce__.__module__.startswith("inhomogeneous")
    for names in MOVED.values():
        assert all(callable(class_at(home, name)) for name, home in names.items())
