"""The families, the blocks and the lasso solver, against plain formulas."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from mixglm._data.blocks import accumulate, block_size, descents, evaluate
from mixglm._data.building import Extras, build_sample
from mixglm._data.component import Component, Folds
from mixglm._solvers.active_set import solve_block
from mixglm._solvers.glum_quadratic import GlumQuadratic
from mixglm._solvers.quadratic import GramQuadratic
from mixglm._tuning import _held_out
from tests.mixglm.helpers import ESTIMATORS, draw, simulate

seeds = st.integers(0, 2**32 - 1)


@pytest.mark.parametrize("with_exposure", [False, True])
def test_derivatives_match_finite_differences(family, with_exposure):
    rng = np.random.default_rng(0)
    eta, step = rng.normal(0, 2, 200), 1e-4
    exposure = rng.uniform(0.2, 9, 200) if with_exposure else None
    y, law = draw(family, np.zeros(200), rng) * 1.0, ESTIMATORS[family]._family
    below, at, above = (law.loss(y, eta + shift, exposure) for shift in (-step, 0, step))
    loss, descent, curvature = law.expand(y, eta, exposure)
    assert_allclose(loss, at)
    assert_allclose(descent, (below - above) / (2 * step), rtol=1e-6, atol=1e-7)
    assert_allclose(curvature, (below - 2 * at + above) / step**2, rtol=1e-4, atol=1e-5)


def least_squares_block(design, y):
    n, zeros = len(y), np.zeros(len(y))
    blocks = np.zeros((1, block_size(design.shape[1])))
    columns = np.ascontiguousarray(design.T)
    accumulate(
        columns, np.arange(n), np.zeros(n, int), zeros + 1, zeros, y**2 / 2, y, zeros + 1, blocks
    )
    return blocks


@given(seeds, st.integers(1, 600), st.integers(1, 6))
def test_a_block_reproduces_the_loss_of_its_rows(seed, n, p):
    rng = np.random.default_rng(seed)
    design, y, coef = rng.normal(size=(n, p)), rng.normal(size=n), rng.normal(size=p)
    blocks, residual = least_squares_block(design, y), y - design @ coef
    assert_allclose(evaluate(blocks, coef), residual @ residual / 2, atol=1e-9)
    assert_allclose(descents(blocks, coef)[0], design.T @ residual, atol=1e-9)


@given(seeds, st.integers(3, 40), st.integers(1, 9), st.floats(0, 30))
def test_the_lasso_meets_its_optimality_conditions(seed, n, p, shared):
    rng = np.random.default_rng(seed)
    design = np.c_[np.ones(n), rng.normal(size=(n, p)) + shared * rng.normal(size=(n, 1))]
    y, signs = rng.normal(size=n), np.r_[0.0, rng.integers(-1, 2, p)]
    thresholds = np.r_[0, rng.choice([0.1, 1, 5, np.inf], p)]
    coef = solve_block(
        least_squares_block(design, y)[0], thresholds, signs, 0.0, rng.normal(size=p + 1)
    )
    descent, active = design.T @ (y - design @ coef), coef != 0
    assert np.all(coef * signs >= 0)
    assert_allclose(descent[active], thresholds[active] * np.sign(coef[active]), atol=1e-4)
    assert np.all((np.abs(descent) <= thresholds + 1e-4) | (descent * signs < 0) | active)


@pytest.mark.parametrize("quadratic", [GramQuadratic, GlumQuadratic])
def test_cross_validation_equals_refitting_without_each_fold(quadratic):
    from sklearn.linear_model import Lasso

    data = simulate("gaussian", rows=10)
    weight = np.arange(180) % 3 + 1.0
    law = ESTIMATORS["gaussian"]._family
    sample = build_sample(law, data.X, data.y, weight, Extras(data.species)).sample
    folds = Folds.deal(sample, 5, np.random.default_rng(0))
    assert_allclose(np.bincount(folds.rows, folds.weight), sample.weight)

    local = quadratic(Component(sample, np.ones(18), folds), np.zeros(4), np.zeros(4))
    found, _ = _held_out(local, np.array([0.05 * weight.sum()]), np.r_[0.0, 1, 1, 1])
    X, y, expected = sample.matrix[folds.rows, 1:], sample.y[folds.rows], 0.0
    for fold in range(5):
        out = folds.fold == fold
        lasso = Lasso(alpha=0.05, tol=1e-12).fit(X[~out], y[~out], folds.weight[~out])
        expected += folds.weight[out] @ (y[out] - lasso.predict(X[out])) ** 2 / 2
    assert found[0] == pytest.approx(expected, rel=1e-7)


@given(st.lists(st.floats(-200, 200), min_size=1, max_size=40))
def test_the_vectorised_exp_and_log_are_those_of_numpy(values):
    eta, zeros = np.array([*values, np.nan]), np.zeros(len(values) + 1)
    counts, events = (ESTIMATORS[name]._family for name in ("poisson", "bernoulli"))
    for law, expected in [
        (counts, np.exp(eta)),
        (events, [*np.logaddexp(0, values), np.nan]),
    ]:
        assert_allclose(law.loss(zeros, eta, None), expected, rtol=2e-15)
        assert_allclose(law.expand(zeros, eta, None)[0], expected, rtol=2e-15)
