"""Trees' and species' own intercepts, traits, and folds that keep rows together."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats
from scipy.special import logsumexp, softmax
from sklearn.linear_model import LogisticRegression

from mixglm import Distribution, GaussianMixtureRegressor, PoissonMixtureRegressor
from mixglm._data.component import Component, Folds
from mixglm._solvers.quadratic import GramQuadratic
from mixglm.inference import coef_intervals
from mixglm.metrics import i1_score, i2_score
from tests.mixglm import extended, helpers
from tests.mixglm.extended import EVERY, coefs_of, simulate

BOTH = {"tree_column": "tree", "species_levels": True}


@pytest.mark.filterwarnings("ignore:.*(converge|optimiz|Retrying)")
@pytest.mark.parametrize("effects", ["tree", "tree alone", "species", "both"])
def test_one_gaussian_component_agrees_with_mixedlm(effects):
    data = simulate("gaussian", groups=[2], n_species=12, rows=40, species_sd=0.5, tree_sd=0.6)
    table = data.trees.assign(y=data.y, species=data.species)
    options = {"tree_column": "tree"} if "tree" in effects else {"species_levels": True}
    model = GaussianMixtureRegressor(1, penalty=None, **(BOTH if effects == "both" else options))
    rows = (
        data.frame if effects == "species" else data.trees,
        data.y,
        None if effects == "tree alone" else data.species,
    )
    model.fit(*rows)
    nested = {"re_formula": "1", "vc_formula": {"tree": "0 + C(tree)"}} if effects == "both" else {}
    groups = "tree" if "tree" in effects else "species"
    peer = sm.MixedLM.from_formula("y ~ a + b + c", table, groups=groups, **nested)
    peer = peer.fit(reml=False, gtol=1e-7)
    assert model.log_likelihood_ == pytest.approx(peer.llf, abs=1e-5)
    assert model.selection_.log_likelihood[0] == pytest.approx(peer.llf, abs=1e-5)
    assert_allclose(coefs_of(model)[0], peer.fe_params, atol=1e-4)
    spreads = np.r_[getattr(model, "species_sd_", []), getattr(model, "tree_sd_", []), model.scale_]
    assert_allclose(spreads**2, np.r_[peer.cov_re.iloc[0], peer.vcomp, peer.scale], rtol=2e-3)
    assert_allclose(coef_intervals(model, *rows).std_error, peer.bse_fe, rtol=5e-3)
    if groups == "species":
        own = [each.iloc[0] for each in peer.random_effects.values()]
        assert_allclose(model.levels_[:, 0], own, atol=1e-3)


def gaussian_log_density(data, rows, coef, scale, tree_sd, species_sd):
    covariance = np.diag(scale**2 / data.exposure[rows]) + species_sd**2
    covariance += tree_sd**2 * (data.tree[rows] == data.tree[rows, None])
    return stats.multivariate_normal.logpdf(
        data.y[rows], coef[0] + data.X[rows] @ coef[1:], covariance
    )


def test_the_gaussian_mixture_has_the_likelihood_of_its_covariance_matrices():
    data = simulate("gaussian", rows=20, species_sd=0.4, tree_sd=0.5)
    model = GaussianMixtureRegressor(3, **BOTH).fit(data.trees, *data.given)
    joint = [
        [
            gaussian_log_density(data, data.species == s, coef, **law.parameters)
            for coef, law in zip(coefs_of(model), model.distributions_, strict=True)
        ]
        for s in range(18)
    ] + np.log(model.weights_)
    assert model.log_likelihood_ == pytest.approx(logsumexp(joint, axis=1).sum())
    assert model.selection_.log_likelihood[0] == pytest.approx(model.log_likelihood_)
    assert_allclose(model.classify(data.trees, *data.given), softmax(joint, axis=1), atol=1e-9)


def test_a_fold_costs_what_its_rows_add_to_the_likelihood_of_the_rest():
    data = simulate("gaussian", n_species=3, rows=30, species_sd=0.4, tree_sd=0.5)
    model = GaussianMixtureRegressor(1, **BOTH).fit(data.trees, *data.given)
    rows = model._read(data.trees, species=data.species, exposure=data.exposure)
    sample = model._prepare(rows, data.y, None, model.get_params())[0].sample
    folds = Folds.deal(sample, 3, np.random.default_rng(0))
    assert pd.Series(folds.fold).groupby(sample.tree[folds.rows]).nunique().max() == 1
    view = sample.at(0.8, np.array([0.5, 0.4]))
    local = GramQuadratic(Component(view, np.ones(3), folds), np.zeros(4), np.zeros(4))
    inner = data.__class__(
        X=sample.matrix[:, 1:], y=sample.y, exposure=sample.exposure, tree=sample.tree
    )
    kept = ~np.isin(np.arange(90), folds.rows[folds.fold == 0])

    def held_out(coef):
        return sum(
            gaussian_log_density(inner, own, coef, 0.8, 0.5, 0.4)
            - gaussian_log_density(inner, own & kept, coef, 0.8, 0.5, 0.4)
            for own in sample.unit == np.arange(3)[:, None]
        )

    coefs = np.array([[0.0, 0, 0, 0], [0.3, -0.5, 0.2, 1]])
    found = -np.diff(local.losses(coefs, 0)) / 0.8**2
    assert found[0] == pytest.approx(held_out(coefs[1]) - held_out(coefs[0]))


@pytest.mark.slow
@pytest.mark.parametrize("name", [each for each in EVERY if each not in ("gaussian", "tweedie")])
def test_levels_are_near_the_maximum_of_the_likelihood_by_quadrature(name):
    data = simulate(name, groups=[1], n_species=25, rows=25, species_sd=0.7)
    model = EVERY[name](1, penalty=None, species_levels=True).fit(data.X, *data.given)
    law, grid = dict(model.distributions_[0].parameters), np.linspace(-3.5, 3.5, 141)
    del law["species_sd"]
    belongs = data.species == np.arange(25)[:, None]

    def exact(point):
        eta = (point[1] + data.X @ point[2:])[:, None] + grid
        rows = extended.log_density(name, data.y[:, None], eta, data.exposure[:, None], **law)
        joint = belongs @ rows.clip(-1e6) + stats.norm.logpdf(grid, 0, point[0]) + np.log(0.05)
        return logsumexp(joint, axis=1).sum()

    point = np.r_[model.species_sd_, coefs_of(model)[0]]
    assert model.log_likelihood_ == pytest.approx(exact(point), abs=25 * 0.02)
    best = optimize.minimize(lambda each: -exact(each), point, options={"maxiter": 4})
    assert -best.fun - exact(point) < 0.03
    assert np.corrcoef(model.levels_[:, 0], data.levels)[0, 1] > 0.75


@pytest.mark.parametrize("name", ["gaussian", "bernoulli", "poisson", "negative_binomial"])
def test_with_levels_groups_follow_the_response_and_not_the_abundance(name):
    data = simulate(name, n_species=30, species_sd=1.0)
    model = EVERY[name](range(1, 6), species_levels=True).fit(data.X, *data.given)
    assert i1_score(data.labels, model.labels_) == i2_score(data.labels, model.labels_) == 1
    assert EVERY[name](range(1, 6)).fit(data.X, *data.given).n_components_ == 5


def test_levels_never_fit_worse_than_the_plain_model_that_they_hold():
    data = simulate("poisson", n_species=45, rows=30)
    plain, levelled = (
        PoissonMixtureRegressor(range(1, 6), penalty=None, species_levels=each)
        .fit(data.X, *data.given)
        .selection_.log_likelihood[:3]
        for each in (False, True)
    )
    assert np.all(levelled > plain - 0.05)


def test_predictions_integrate_over_what_is_unknown_about_a_level():
    data = simulate("poisson", groups=[2], n_species=12, rows=20, species_sd=0.8)
    model = PoissonMixtureRegressor(1, species_levels=True).fit(data.X, *data.given)
    counts, X = np.arange(900), np.zeros((900, 3))
    for species, level, spread in [
        (99, 0, model.species_sd_[0]),
        (3, model.levels_[3, 0], model.level_sds_[3, 0]),
    ]:
        rows = (np.full(900, species), 1.0)
        chances = np.exp(model.log_density(X, counts, *rows))
        mean = np.exp(model.intercept_[0] + level + spread**2 / 2)
        assert chances.sum() == pytest.approx(1, abs=1e-6)
        assert_allclose([chances @ counts, model.predict(X, *rows)[0]], mean, rtol=1e-4)


def test_a_level_is_the_posterior_mean_by_quadrature():
    law, grid = Distribution("poisson", species_sd=0.8), np.linspace(-5, 5, 1001)
    counts = np.array([0.0, 1, 2, 5, 30])
    found = law.evidence(counts, np.zeros(5), np.arange(5))
    posterior = softmax(
        stats.poisson.logpmf(counts[:, None], np.exp(grid)) - grid**2 / 1.28, axis=1
    )
    assert_allclose(found.level, posterior @ grid, atol=0.01)
    assert_allclose(
        law.mean(found.level, None, found.level_sd), posterior @ np.exp(grid), rtol=0.03
    )


@pytest.mark.parametrize("name", ["bernoulli", "poisson", "negative_binomial"])
@given(st.floats(-300, 300), st.floats(0.01, 500), st.integers(0, 1))
def test_a_level_far_out_in_a_tail_never_makes_a_probability_above_one(name, eta, spread, y):
    own = {"overdispersion": 1.0} if name == "negative_binomial" else {}
    law = Distribution(name, species_sd=spread, **own)
    assert law.evidence(np.array([y, y, 1.0]), np.full(3, eta), np.zeros(3, int))[0] < 1e-6


def test_persistent_trees_buy_no_components_once_they_are_modelled():
    data = simulate("gaussian", rows=200, tree_sd=1.0)
    model = GaussianMixtureRegressor(range(1, 6), tree_column="tree").fit(data.trees, *data.given)
    assert_array_equal(model.labels_, data.labels)
    assert_allclose(model.tree_sd_, 1, atol=0.15)
    assert GaussianMixtureRegressor(range(1, 6)).fit(data.X, *data.given).n_components_ > 3


def test_a_weight_repeats_a_row_in_its_tree_and_names_need_only_differ_within_a_species():
    data = simulate("gaussian", n_species=6, rows=30, tree_sd=0.6, species_sd=0.3)
    weight = np.arange(180) % 3
    rows = np.repeat(np.arange(180), weight)
    first = GaussianMixtureRegressor(2, **BOTH).fit(data.trees, *data.given, weight)
    renamed = data.frame.assign(tree=[f"no. {each % 6}" for each in data.tree]).iloc[rows]
    second = GaussianMixtureRegressor(2, **BOTH).fit(renamed, *(each[rows] for each in data.given))
    assert_allclose(coefs_of(second), coefs_of(first), atol=1e-7)
    assert second.log_likelihood_ == pytest.approx(first.log_likelihood_)


def test_folds_of_whole_plots_do_not_reward_covariates_that_only_name_the_plot():
    selected = {"plot": 0, None: 0}
    for seed in range(5):
        rng = np.random.default_rng(seed)
        plot = np.repeat(np.arange(20), 40)
        X, y = pd.DataFrame(rng.normal(size=(20, 8))[plot]), rng.normal(rng.normal(size=20)[plot])
        for column in selected:
            model = GaussianMixtureRegressor(1, penalty="lasso", alpha="cv", fold_column=column)
            table = X.add_prefix("x").assign(plot=plot) if column else X
            selected[column] += np.count_nonzero(model.fit(table, y).coef_)
    assert selected["plot"] < 15 < 30 < selected[None]


@pytest.fixture(scope="module")
def with_traits():
    """120 species, two thirds of them with two rows."""
    rng = np.random.default_rng(0)
    labels = rng.integers(3, size=120)
    species = np.repeat(np.arange(120), np.where(np.arange(120) < 40, 100, 2))
    wood = 600 + 100 * (labels + rng.normal(0, 0.35, 120))
    guild = np.where(rng.random(120) < 0.5, "pioneer", "shade")
    X = pd.DataFrame(
        {"x": rng.normal(size=len(species)), "wood": wood[species], "guild": guild[species]}
    )
    y = helpers.draw("poisson", helpers.INTERCEPTS[labels[species]] - 1 + 0.3 * X.x, rng)
    model = PoissonMixtureRegressor(range(1, 5), trait_columns=["wood", "guild"])
    return X, y, species, labels, model.fit(X, y, species)


def test_traits_place_rare_species_better_than_the_prior(with_traits):
    X, y, species, labels, model = with_traits
    plain = PoissonMixtureRegressor(3).fit(X[["x"]], y, species)
    assert model.coef_names_.tolist() == ["x"]
    assert model.trait_names_.tolist() == ["wood", "guild[shade]"]
    assert (
        np.mean(model.labels_[40:] == labels[40:])
        > np.mean(plain.labels_[40:] == labels[40:]) + 0.2
    )
    assert model.n_parameters_ == 3 + np.count_nonzero(model.coef_) + 2 * 3
    assert model.selection_.query("selected").log_likelihood.item() == pytest.approx(
        model.log_likelihood_
    )


def test_the_prior_is_the_ridge_multinomial_logit_of_the_posteriors(with_traits):
    X, _, species, _, model = with_traits
    traits = X.groupby(species).first()
    values = np.c_[traits.wood, traits.guild == "shade"]
    scaled = (values - values.mean(axis=0)) / values.std(axis=0)
    peer = LogisticRegression(C=2.5**2, tol=1e-10, max_iter=1000).fit(
        np.repeat(scaled, 3, axis=0), np.tile(range(3), 120), model.responsibilities_.ravel()
    )
    prior = softmax(model.trait_intercept_ + values @ model.trait_coef_.T, axis=1)
    assert_allclose(prior, peer.predict_proba(scaled), atol=1e-3)
    unseen = model.predict(traits, np.arange(120) + 1000)
    assert_allclose(unseen, np.sum(prior * model.predict_components(traits), axis=1))
    blank = traits[:1].assign(wood=np.nan)
    assert model.predict(blank, [1000]) == pytest.approx(
        model.predict(blank.assign(wood=traits.wood.mean()), [1000])
    )


@pytest.mark.parametrize(
    ("params", "has_species", "message"),
    [
        ({"trait_columns": ["a"]}, True, "trait 'a' differs between the rows of species 0"),
        ({"species_levels": True}, False, "species_levels needs species"),
        ({"species_levels": "yes"}, True, "species_levels must be True or False"),
        ({"tree_column": "tre"}, True, "Did you mean 'tree'"),
        ({"tree_column": "gap"}, True, "tree_column has missing values: row 2"),
        ({"tree_column": "tree", "trait_columns": "tree"}, True, "both a trait and the tree"),
        ({"tree_column": "tree", "solver": "glum"}, True, "glum has no random intercepts"),
        ({"fold_column": "one", "alpha": "cv"}, True, "two or more values in fold_column"),
    ],
)
def test_bad_columns_are_named(params, has_species, message):
    data = simulate("gaussian", n_species=3, rows=10)
    X = data.trees.assign(one=1)
    if "gap" in params.values():
        X["gap"] = np.where(X.index == 2, np.nan, 1)
    with pytest.raises(ValueError, match=message):
        GaussianMixtureRegressor(1, **params).fit(X, data.y, data.species if has_species else None)
