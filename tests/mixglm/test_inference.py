"""Standard errors, the bootstrap and residuals."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
import statsmodels.api as sm
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats
from scipy.special import softmax
from sklearn.pipeline import make_pipeline
from statsmodels.tools.numdiff import approx_hess

from mixglm import GaussianMixtureRegressor, MixtureWarning, PoissonMixtureRegressor
from mixglm.inference import (
    bootstrap,
    coef_intervals,
    likelihood_ratio_test,
    quantile_residuals,
    trait_intervals,
    weight_intervals,
)
from mixglm.plots import plot_residuals
from tests.mixglm import extended
from tests.mixglm.extended import EVERY, coefs_of, simulate
from tests.mixglm.helpers import SLOPES


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ConvergenceWarning")
@pytest.mark.parametrize(
    ("name", "peer", "part"),
    [
        ("poisson", sm.Poisson, slice(3)),
        ("negative_binomial", sm.NegativeBinomial, slice(3)),
        ("zero_inflated_poisson", sm.ZeroInflatedPoisson, slice(1, 4)),
        ("zero_inflated_negative_binomial", sm.ZeroInflatedNegativeBinomialP, slice(1, 4)),
    ],
)
def test_one_component_has_the_errors_of_statsmodels_on_the_selected_terms(name, peer, part):
    data = simulate(name, groups=[2], n_species=10)
    X = data.X * [1, 5, 20] + [3, 0, -40]
    model = EVERY[name](1).fit(X, *data.given)
    table = coef_intervals(model, X, *data.given, level=0.9, refit="selected")
    assert table.term.tolist() == ["intercept", "x0", "x2"]
    expected = peer(data.y, sm.add_constant(X[:, [0, 2]]), exposure=data.exposure)
    expected = expected.fit(disp=0, method="bfgs", maxiter=999, gtol=1e-7)
    # Its own Hessian for zero-inflated counts is not the likelihood's, so take a numerical one.
    errors = np.sqrt(np.diag(np.linalg.inv(-approx_hess(expected.params, expected.model.loglike))))
    assert_allclose(table.refit, expected.params[part], atol=1e-4)
    assert_allclose(table.std_error, errors[part], rtol=1e-3)
    assert_allclose(table.upper - table.refit, 1.6449 * table.std_error, rtol=1e-4)


@pytest.mark.parametrize("with_traits", [False, True])
@pytest.mark.parametrize("name", ["gaussian", "bernoulli", "student_t", "zero_inflated_poisson"])
def test_errors_come_from_the_hessian_of_the_naive_mixture_likelihood(name, with_traits):
    data = simulate(name, groups=[1, 2], n_species=150, rows=3)
    trait = stats.zscore(data.labels + np.random.default_rng(0).normal(size=150)) * with_traits
    X = np.c_[data.X, trait[data.species]] if with_traits else data.X
    model = EVERY[name](2, penalty=None, trait_columns=[3] if with_traits else None, tol=1e-9)
    model.fit(X, *data.given)
    assert np.mean(model.responsibilities_.max(axis=1) < 0.9) > 0.1
    names = list(model.distributions_[0].parameters)

    def objective(point):
        laws = [dict(zip(names, each, strict=True)) for each in point[8:-2].reshape(2, -1)]
        prior = softmax(np.outer(point[-2] + point[-1] * trait, [-0.5, 0.5]), axis=1)
        ridge = 2 * (point[-1] / 2 / 2.5) ** 2 / 2
        return extended.log_likelihood(name, data, point[:8].reshape(2, 4), laws, prior) - ridge

    logits = (
        np.c_[model.trait_intercept_, model.trait_coef_]
        if with_traits
        else np.c_[np.log(model.weights_), [0, 0]]
    )
    shapes = [list(each.parameters.values()) for each in model.distributions_]
    point = np.r_[coefs_of(model).ravel(), np.ravel(shapes), logits[1] - logits[0]]
    expected = np.sqrt(np.diag(np.linalg.inv(-approx_hess(point, objective))))[:8]
    assert_allclose(coef_intervals(model, X, *data.given).std_error, expected, rtol=3e-3)


def test_collinear_terms_get_no_error_and_the_rest_keep_theirs():
    data = simulate("gaussian", groups=[2], n_species=2)
    X = np.c_[data.X, data.X[:, 0]]
    model = GaussianMixtureRegressor(1, penalty=None).fit(X, data.y)
    with pytest.warns(MixtureWarning, match="do not fix 2 coefficients, such as 'x0'"):
        errors = coef_intervals(model, X, data.y).std_error.to_numpy()
    expected = sm.OLS(data.y, sm.add_constant(data.X)).fit().bse * np.sqrt(296 / 300)
    assert_allclose(errors[[0, 2, 3]], expected[[0, 2, 3]], rtol=1e-4)


def test_the_bootstrap_aligns_components_that_have_one_level():
    rng = np.random.default_rng(0)
    species = np.r_[np.repeat(np.arange(8), 80), 8]
    X = rng.normal(size=(641, 2))
    X[-1] = 0.05
    y = rng.normal(X[:, 0] * np.where(species % 2, 1, -1))
    model = GaussianMixtureRegressor(2).fit(X, y, species)
    found = bootstrap(model, X, y, species, n=60)
    table, errors = found.coef_table(), coef_intervals(model, X, y, species)
    assert table.query("term == 'x0'").frequency.tolist() == [1, 1]
    assert table.query("term == 'x1'").frequency.max() < 0.5
    assert_allclose(
        errors.merge(table, on=["component", "term"]).std_error_y, errors.std_error, rtol=0.3
    )
    assert found.membership_table().stability[:8].min() == 1
    assert 0.2 < np.mean(found.labels[:, 8] == -1) < 0.55


def test_resampling_trees_widens_the_intervals_as_far_as_the_tree_model_does():
    data = simulate("gaussian", groups=[2], n_species=3, rows=200, tree_sd=1.5)
    plain = GaussianMixtureRegressor(1, penalty=None).fit(data.X, *data.given)
    mixed = GaussianMixtureRegressor(1, penalty=None, tree_column="tree").fit(
        data.trees, *data.given
    )
    by_rows, by_trees, own = (
        bootstrap(model, X, *data.given, n=50, by=by).coef_table().std_error[0]
        for model, X, by in [
            (plain, data.X, "rows"),
            (plain, data.X, data.tree),
            (mixed, data.trees, "auto"),
        ]
    )
    expected = 1.5 / np.sqrt(120)
    assert_allclose([by_trees, own], expected, rtol=0.3)
    assert by_rows < 0.7 * expected


@pytest.mark.slow
def test_with_levels_whole_species_are_drawn_and_jobs_change_nothing():
    data = simulate("poisson", groups=[2], n_species=25, rows=20, species_sd=0.8)
    model = PoissonMixtureRegressor(1, species_levels=True).fit(data.X, *data.given)
    one, two = (bootstrap(model, data.X, *data.given, n=30, n_jobs=jobs) for jobs in (1, 2))
    assert_array_equal(one.coefs, two.coefs)
    assert one.coef_table().std_error[0] == pytest.approx(model.species_sd_[0] / 5, rel=0.35)
    assert_array_equal(one.coef_table().frequency[1:] > 0.5, SLOPES[2] != 0)


@pytest.mark.parametrize("levels", [False, pytest.param(True, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", EVERY)
def test_residuals_are_normal_under_the_right_model(name, levels):
    data = simulate(name, groups=[0, 2], n_species=8, rows=450, species_sd=0.4 * levels)
    model = EVERY[name](2, species_levels=levels).fit(data.X, *data.given)
    drawn, _ = model.sample(data.X, *data.given[1:], random_state=0)
    for y in (data.y, drawn):
        residuals = quantile_residuals(model, data.X, y, *data.given[1:])
        assert stats.kstest(residuals, "norm").statistic < 0.035


def test_residuals_and_their_plots_show_the_wrong_family():
    data = simulate("negative_binomial", groups=[2], n_species=10)
    model = PoissonMixtureRegressor(1).fit(data.X, *data.given)
    residuals = quantile_residuals(model, data.X, *data.given)
    assert residuals.std() > 1.5
    drawn = plot_residuals(residuals).lines[0].get_ydata()
    assert (drawn[0], drawn[-1]) == (residuals.min(), residuals.max())
    assert plot_residuals(residuals, data.frame.a).get_xlabel() == "a"
    plt.close("all")


def test_mistakes_are_named():
    data = simulate("gaussian", n_species=3, rows=20)
    model = GaussianMixtureRegressor(1).fit(data.X, data.y, data.species)
    given = (data.X, data.y, data.species)
    for call, message in [
        (lambda: coef_intervals(model, *given, level=95), "level must lie between"),
        (lambda: coef_intervals(model, *given, refit="some"), "refit must be 'all' or"),
        (lambda: coef_intervals(model, *given[:2]), "fitted with species"),
        (lambda: coef_intervals(make_pipeline(model), *given), "pass its last step"),
        (lambda: bootstrap(model, *given, by="species"), "3 clusters are too few"),
        (lambda: bootstrap(model, *given, by="plots"), "by must be"),
        (lambda: bootstrap(model, *given, n=1), "n must be"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


def test_a_sparse_design_with_one_selected_column_has_the_dense_errors():
    data = simulate("poisson", groups=[0], n_species=4)
    dense, through_glum = (
        coef_intervals(
            PoissonMixtureRegressor(1, solver=solver).fit(X, *data.given), X, *data.given
        )
        for X, solver in [(data.X, "gram"), (sparse.csr_matrix(data.X), "glum")]
    )
    assert through_glum.term.tolist() == ["intercept", "x0"]
    assert_allclose(through_glum[["refit", "std_error"]], dense[["refit", "std_error"]], rtol=1e-3)


def test_the_effects_of_traits_have_the_errors_of_a_multinomial_logit_when_groups_are_plain():
    rng = np.random.default_rng(0)
    traits = rng.normal([5, 0], [10, 1], (400, 2))
    labels = np.argmax(traits @ [[0, 0.1, 0], [0, 0, 1]] + rng.gumbel(size=(400, 3)), axis=1)
    y = rng.normal(30 * labels)
    model = GaussianMixtureRegressor(3, trait_columns=[0, 1], trait_prior_sd=None).fit(traits, y)
    table = trait_intervals(model, traits, y, reference=0)
    peer = sm.MNLogit(labels, sm.add_constant(traits)).fit(disp=0)
    assert_allclose(table[["coef", "refit"]].T, [peer.params.T.ravel()] * 2, atol=1e-4)
    assert_allclose(table.std_error, peer.bse.T.ravel(), rtol=1e-3)
    assert_allclose(trait_intervals(model, traits, y).coef[1::3], model.trait_coef_[:, 0])
    weights = weight_intervals(model, traits, y)
    assert_allclose(weights.refit, np.bincount(labels) / 400, atol=1e-5)
    assert ((weights.lower < weights.refit) & (weights.refit < weights.upper)).all()
    with pytest.warns(MixtureWarning, match="Traits separate"):
        model.fit(np.c_[traits[:, 0], labels + rng.uniform(0, 0.9, 400)], y)


def test_units_of_few_rows_are_drawn_whole_so_that_the_bootstrap_is_centred():
    rng, species = np.random.default_rng(0), np.arange(1800) // 3
    x = rng.normal(size=(1800, 1))
    y = rng.poisson(np.exp(np.where(species % 2, 0.8 - 0.3 * x[:, 0], 0.3 * x[:, 0])))
    model = PoissonMixtureRegressor(2, penalty=None).fit(x, y, species)
    error = coef_intervals(model, x, y, species).std_error[0]
    default, by_rows = (
        abs(
            bootstrap(model, x, y, species, n=10, by=by).coefs[:, 0, 0].mean() - model.intercept_[0]
        )
        for by in ("auto", "rows")
    )
    assert default < error < by_rows


@pytest.mark.slow
def test_the_test_of_k_rejects_a_missing_group_and_no_more(family):
    data = simulate(family, groups=[0, 2], n_species=8, rows=40)
    one, two = (EVERY[family](k).fit(data.X, *data.given) for k in (1, 2))
    rejected, kept = (likelihood_ratio_test(each, data.X, *data.given, n=9) for each in (one, two))
    assert rejected.statistic == pytest.approx(
        2 * (two.log_likelihood_ - one.log_likelihood_), abs=0.1
    )
    assert rejected.p_value == 0.1
    assert rejected.null_statistics.max() < 25 < rejected.statistic
    assert kept.statistic < 25


def test_the_test_of_k_repeats_weighted_rows_and_jobs_change_nothing():
    data, weight = simulate("gaussian", groups=[0], n_species=6, rows=10), np.arange(60) % 3
    model = GaussianMixtureRegressor(1).fit(data.X, *data.given, weight)
    repeated = (np.repeat(each, weight, axis=0) for each in (data.X, *data.given))
    alone = likelihood_ratio_test(model, *repeated, n=4)
    with parallel_config("threading"):
        together = likelihood_ratio_test(model, data.X, *data.given, weight, n=4, n_jobs=2)
    assert_array_equal(alone.null_statistics, together.null_statistics)
    with pytest.raises(ValueError, match="whole numbers: row 1"):
        likelihood_ratio_test(model, data.X, *data.given, weight / 2)
