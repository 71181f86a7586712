"""The short cuts for large designs change no iterate."""

import math
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import rptests_py as rp
from rptests_py._lasso import design as designs
from rptests_py._lasso.design import Design
from rptests_py._lasso.kernels.glm_state import Iterate
from rptests_py._lasso.options import Options
from rptests_py._lasso.registry import NATIVE


def data(n, p, family="gaussian"):
    rng = np.random.default_rng(p)
    x = (rng.normal(size=(n, p)) + 0.7 * rng.normal(size=(n, 1))) * rng.lognormal(size=p) + 3
    x[:, 5], x[:, 6] = 2.0, np.arange(n) == 3
    eta = rp.scale(x[:, :5]) @ [1, -1, 1, -1, 0.5]
    draws = {
        "binomial": rng.random(n) < 1 / (1 + np.exp(-eta)),
        "poisson": rng.poisson(np.exp(eta / 3)),
    }
    return x, 1.0 * draws.get(family, eta + rng.normal(size=n))


def options_for(n, p):
    rng = np.random.default_rng(0)
    return {
        "default": {},
        "covariance": {"type_gaussian": "covariance"},
        "elastic net": {"alpha": 0.3, "nlambda": 20},
        "raw": {"intercept": False, "standardize": False, "nlambda": 30},
        "weights": {"weights": rng.integers(0, 4, n).astype(float)},
        "free columns": {"penalty_factor": rng.integers(0, 200, p).astype(float)},
        "limits": {"lower_limits": np.zeros(p), "upper_limits": np.full(p, 0.3)},
        "own grid": {"lambda_": np.array([0.3, 0.29, 0.05, 0.02])},
    }


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
@pytest.mark.parametrize("name", options_for(1, 1))
def test_coarse_screening_rules_out_nothing_that_would_enter(name, family):
    x, y = data(130, 2100, family)
    options = Options(family=family, **options_for(*x.shape)[name])
    coarse, exact = (Design.prepare(x, options, fits) for fits in (1, 0))
    assert [len(each.problem.coarse) > 0 for each in (coarse, exact)] == [True, False]
    screened, plain = NATIVE.path(coarse, y), NATIVE.path(exact, y)
    assert screened.passes == plain.passes
    assert_allclose(screened.lambdas, plain.lambdas, rtol=1e-10)
    assert_allclose(screened.beta, plain.beta, atol=1e-9)


def test_coarse_screening_serves_a_batch_of_fits():
    x, y = data(60, 5200)
    responses = y + np.random.default_rng(1).normal(size=(4, 60))
    coarse, exact = (
        NATIVE.residuals(Design.prepare(x, Options(), k), responses, 0.3)[0] for k in (4, 0)
    )
    assert_allclose(coarse, exact, atol=1e-10)


def test_the_gram_matrix_is_made_only_if_the_path_needs_it(monkeypatch):
    x, y = data(1200, 1000)
    short, whole = (
        Design.prepare(x, Options(lambda_min_ratio=r, nlambda=k)) for r, k in ((0.5, 2), (0.01, 20))
    )
    NATIVE.path(short, y)
    switched = NATIVE.path(whole, y)
    assert [len(each.for_folds().problem.gram) > 0 for each in (short, whole)] == [False, True]
    monkeypatch.setattr(designs, "budget_without", lambda n, p: math.inf)
    stayed = NATIVE.path(replace(whole), y)
    assert switched.passes == stayed.passes
    assert_allclose(switched.beta, stayed.beta, atol=1e-9)


@pytest.mark.parametrize("outlier", [1.0, 1e7])
@pytest.mark.parametrize("name", ["default", "raw", "weights"])
def test_a_folds_gram_matrix_is_that_of_its_own_columns(name, outlier):
    x, _ = data(3000, 100)
    x[3, 9] *= outlier
    options, held_out = Options(**options_for(*x.shape)[name]), np.arange(3000) % 5 == 3
    fold = Design.prepare(x, options).for_folds().without_rows(held_out, options.on_rows(~held_out))
    used = np.flatnonzero(np.isfinite(fold.problem.penalty))
    columns = fold.problem.columns[used]
    assert_array_equal(fold.x, x[~held_out])
    assert_allclose(
        fold.problem.gram[np.ix_(used, used)], columns @ columns.T, rtol=1e-9, atol=1e-11
    )


@pytest.mark.parametrize("shape", [(3000, 7), (600, 500)])
def test_the_layout_of_x_changes_no_bit(shape):
    x, y = data(*shape)
    by_rows, by_columns = (rp.cv_glmnet(np.array(x, order=o), y, nlambda=5, rng=1) for o in "CF")
    assert_array_equal(by_rows.glmnet_fit.beta, by_columns.glmnet_fit.beta)
    assert_array_equal(by_rows.cvm, by_columns.cvm)


def test_a_glm_sweep_looks_ahead_only_to_columns_that_exist(monkeypatch):
    x, y = data(50, 9, "binomial")
    design = Design.prepare(x, Options(family="binomial"))
    fit = Iterate.of(design.problem)
    monkeypatch.setattr(Iterate, "of", lambda problem: fit)
    NATIVE.path(design, y)
    assert 0 < max(fit.strong.max(), fit.active.max()) < len(design.problem.columns)
