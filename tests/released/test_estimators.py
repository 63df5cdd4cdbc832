"""Mixtures that a release pickled load and answer as they did, and new pickles will too."""

import io
import json
import pickle

import joblib
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

from mixglm import GaussianMixtureRegressor, TweedieMixtureRegressor
from mixglm.inference import bootstrap, coef_intervals

from .record_estimators import HERE, answers, designs, table

pytestmark = pytest.mark.filterwarnings("ignore::mixglm.MixtureWarning")
X, RESPONSES = table()


def rows_of(name):
    _, columns, response = designs()[name]
    return X[columns.split()], RESPONSES[response]


def through_public_names(stored):
    """Return a pickled copy, loaded with no private module of ours."""

    class Public(pickle.Unpickler):
        def find_class(self, module, name):
            assert not (module.startswith("mixglm") and "._" in f"{module}.{name}"), module
            return super().find_class(module, name)

    return Public(io.BytesIO(pickle.dumps(stored))).load()


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize(
    "path", sorted(HERE.glob("*/estimators.joblib")), ids=lambda p: p.parent.name
)
def test_stored_estimators_answer_as_they_did(path):
    pytest.importorskip("pandas", minversion="3.1", reason="pandas reads no newer pandas' pickle")
    stored, expected = joblib.load(path), json.loads(path.with_suffix(".json").read_text())
    assert stored["unfitted"].get_params() == TweedieMixtureRegressor(3, power=1.2).get_params()
    for models in (stored, through_public_names(stored)):
        for name, said in expected.items():
            found = answers(models[name], *rows_of(name))
            for question, numbers in said.items():
                assert_allclose(found[question], numbers, rtol=1e-9, err_msg=f"{name} {question}")
    for name in ("Bernoulli", "traits"):
        model, rows = stored[name], rows_of(name)
        assert "summary(X, y, ...)" in model.summary()
        assert "std err" in model.summary(*rows)
        assert coef_intervals(model, *rows).std_error.gt(0).all()
        assert model.with_history(*rows).predict_interval(rows[0]).shape == (360, 2)
        assert clone(model).fit(*rows).log_likelihood_ == pytest.approx(
            model.log_likelihood_, abs=1
        )


@pytest.mark.parametrize("name", ["Bernoulli", "formula", "trees", "search", "pipeline"])
def test_a_new_pickle_names_no_private_module(name):
    model = designs()[name][0].fit(*rows_of(name))
    assert answers(through_public_names(model), *rows_of(name)) == answers(model, *rows_of(name))


def test_nor_do_random_slopes_and_results():
    rows = rows_of("Gaussian")
    model = GaussianMixtureRegressor(1, species_column="id", random_slopes=["a"]).fit(*rows)
    results = model, model.summary(), bootstrap(model, *rows, n=2)
    copy, summary, replicates = through_public_names(results)
    assert copy.summary() == summary
    assert replicates.coef_table().equals(results[2].coef_table())


def test_a_pickle_from_a_later_release_asks_for_an_upgrade():
    model = GaussianMixtureRegressor()
    with pytest.raises(ValueError, match=r"version 2 of the format.*Upgrade mixglm"):
        model.__setstate__(model.__getstate__() | {"_version": 2})
