"""The summary, against statsmodels' own and the definitions."""

import csv
import io
import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from statsmodels.iolib.summary import Summary

from mixglm import GaussianMixtureRegressor, MixtureWarning, PoissonMixtureRegressor
from mixglm._estimators import tables
from tests.mixglm.extended import EVERY, simulate


def numbers(table):
    rows = table.data[1:]
    return pd.DataFrame(
        [row[1:] for row in rows], [row[0] for row in rows], table.data[0][1:]
    ).astype(float)


def overview(summary):
    pairs = [pair for row in summary.tables[0].data for pair in (row[:2], row[2:])]
    return {name.rstrip(":"): value for name, value in pairs}


@pytest.mark.parametrize("penalty", [None, "adaptive_lasso"])
def test_one_component_reads_as_the_glm_of_statsmodels(penalty):
    data = simulate("poisson", groups=[2], n_species=2)
    model = PoissonMixtureRegressor(1, penalty=penalty).fit(data.frame, *data.given)
    peer = sm.Poisson(data.y, sm.add_constant(data.frame), exposure=data.exposure).fit(disp=0)
    summary = model.summary()
    expected = np.c_[peer.params, peer.bse, peer.tvalues, peer.pvalues, peer.conf_int()]
    assert_allclose(numbers(summary.tables[1]).iloc[:, -6:], expected, atol=1e-3, rtol=1e-3)
    assert isinstance(summary, str) and isinstance(summary, Summary)
    assert ("refit" in summary) == bool(penalty)
    if penalty is None:
        found = [float(overview(summary)[name]) for name in ("Log-Likelihood", "AIC", "BIC")]
        assert_allclose(found, [peer.llf, peer.aic, peer.bic], atol=0.01)


def test_a_small_gaussian_has_the_tests_of_least_squares():
    data = simulate("gaussian", groups=[2], n_species=1, rows=12)
    found = numbers(
        GaussianMixtureRegressor(1, penalty=None).fit(data.X, data.y).summary().tables[1]
    )
    peer = sm.OLS(data.y, sm.add_constant(data.X)).fit()
    assert_allclose(found.iloc[:, -3:], np.c_[peer.pvalues, peer.conf_int()], atol=1e-3)


def test_entropy_and_the_classification_table_follow_their_definitions():
    data = simulate("gaussian", groups=[1, 2], n_species=100, rows=2)
    model = GaussianMixtureRegressor(2).fit(data.X, *data.given)
    summary, shares = model.summary(), model.responsibilities_
    entropy = 1 + np.sum(shares * np.log(shares + 1e-300)) / (100 * np.log(2))
    assert float(overview(summary)["Entropy"]) == pytest.approx(entropy, abs=1e-3)
    by_class = pd.DataFrame(shares).groupby(shares.argmax(axis=1))
    expected = np.c_[by_class.size(), 2 * by_class.size(), by_class.mean()]
    assert_allclose(numbers(summary.tables[-1]), expected, atol=1e-3)


@pytest.mark.parametrize("name", EVERY)
def test_it_is_the_same_from_kept_rows_from_given_ones_and_after_pickling(name):
    data = simulate(name, groups=[0, 2], n_species=10, rows=60)
    X = np.c_[data.X, data.levels[data.species] + data.species % 3]
    model = EVERY[name](2, trait_columns=[3]).fit(X, *data.given)
    stored, given = pickle.dumps(model), model.summary(X, *data.given)
    X[:] = 0  # the estimator has its own copy
    assert model.summary() == pickle.loads(stored).summary() == given
    assert "Traits: the logit of component 1" in given
    assert len(stored) < X.nbytes


@pytest.mark.parametrize(("limit", "is_kept"), [(2700, True), (2699, False)])
def test_a_large_table_is_not_kept_and_the_summary_asks_for_it(limit, is_kept, monkeypatch):
    monkeypatch.setattr(tables, "_MOST_KEPT", limit)
    data = simulate("gaussian", n_species=2)
    model = GaussianMixtureRegressor(1).fit(data.X, data.y)
    assert ("std err" in model.summary()) == is_kept != ("summary(X, y, ...)" in model.summary())
    assert "std err" in model.summary(data.X, data.y)


def test_names_stay_text_in_every_format():
    data = simulate("gaussian", n_species=2)
    X = data.frame.set_axis(["<script>", "=1+1", r"\input{a_b}"], axis=1).assign(
        intercept=data.y**2
    )
    summary = GaussianMixtureRegressor(1, penalty=None).fit(X, data.y).summary()
    assert "<script>" in summary and "&lt;script&gt;" in summary._repr_html_()
    assert "<script>" not in summary.as_html()
    assert r"\textbackslash{}input\{a\_b\}" in summary.as_latex()
    rows = {row[0]: row[1:] for row in csv.reader(io.StringIO(summary.as_csv())) if row}
    assert "=1+1" not in rows and np.isfinite(np.array(rows["'=1+1"], dtype=float)).all()
    assert numbers(summary.tables[1]).index.tolist().count("intercept") == 2


def test_icl_says_when_bic_sees_far_more():
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 10, (2000, 1))
    y = rng.poisson(np.exp(np.where(np.arange(2000) % 2, 2 - 0.2 * x[:, 0], 1 + 0.1 * x[:, 0])))
    with pytest.warns(MixtureWarning, match="ICL chose 1 component, but BIC prefers 2") as said:
        model = PoissonMixtureRegressor(range(1, 3)).fit(x, y)
    assert f"by {-model.selection_.bic.diff()[1]:.0f}:" in str(said[0].message)
    assert "BIC prefers 2" in model.summary()
    assert "prefers" not in model.set_params(criterion="bic").fit(x, y).summary()
    assert model.n_components_ == 2
