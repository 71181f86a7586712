"""The path against mathematics and against a second algorithm."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import rptests_py as rp
from parity.data import design
from rptests_py._lasso.design import Design
from rptests_py._lasso.options import Options
from rptests_py._lasso.registry import NATIVE
from rptests_py._lasso.solver import Solver
from rptests_py._lasso.sqrt import default_lam0

TIGHT = {"thresh": 1e-20, "maxit": 10**8}
ignore_last_point = pytest.mark.filterwarnings("ignore::rptests_py.SmallestLambdaWarning")


@pytest.mark.parametrize(("n", "p"), [(60, 8), (30, 30), (30, 520)])
@pytest.mark.parametrize("standardize", [True, False])
def test_optimality_conditions(n, p, standardize, regression):
    x, y = regression(n, p)
    x = x * np.linspace(0.5, 2, p) + 3
    path = rp.sqrt_lasso(x, y, output_all=True, standardize=standardize, **TIGHT).glmnet_obj
    residuals = y[:, None] - path.a0 - x @ path.beta
    weight = x.std(axis=0)[:, None] if standardize else 1.0
    pull = x.T @ residuals / n / (weight * path.lambda_)
    assert np.abs(pull).max() < 1 + 1e-5
    assert_allclose(pull[path.beta != 0], np.sign(path.beta[path.beta != 0]), atol=1e-5)
    assert_allclose(residuals.mean(axis=0), 0, atol=1e-10)
    assert_allclose(path.dev_ratio, 1 - np.mean(residuals**2, axis=0) / y.var(), atol=1e-10)


@pytest.mark.parametrize("p", [300, 700])
def test_gram_matrix_and_residual_updates_give_the_same_iterates(p, regression):
    x, y = regression(40, p)
    designs = [Design.prepare(x, Options(), fits) for fits in (1, 100)]
    assert [len(design.problem.gram) > 0 for design in designs] == [False, True]
    from_columns, from_gram = (NATIVE.path(design, y) for design in designs)
    assert from_columns.passes == from_gram.passes
    assert_allclose(from_columns.beta, from_gram.beta, atol=1e-11)


@pytest.mark.parametrize(("n", "p"), [(40, 10), (20, 60), (15, 510)])
def test_stopping_early_keeps_the_choice_and_its_warning(n, p, regression):
    troubles = set()
    for seed in range(60):
        x, y = regression(n, p, seed, noise=[0.02, 1, 10][seed % 3])
        design, lam0 = Design.prepare(x, Options()), default_lam0(n, p)
        early, whole = NATIVE.choose(design, y, lam0), Solver.choose(NATIVE, design, y, lam0)
        assert (early.index, early.trouble) == (whole.index, whole.trouble)
        assert_array_equal(early.beta, whole.beta)
        troubles.add(early.trouble)
    assert len(troubles) == 2 or p > n


def test_a_path_that_outgrows_its_workspace(regression):
    x, y = regression(10, 300)
    path = rp.sqrt_lasso(
        x, y, alpha=0, lambda_=[5.0, 1.0], lam0=100, output_all=True, **TIGHT
    ).glmnet_obj
    z, ridge = x / x.std(axis=0), 1.0 / y.std()
    expected = np.linalg.solve(z.T @ z / 10 + ridge * np.eye(300), z.T @ y / 10) / x.std(axis=0)
    assert_allclose(path.beta[:, 1], expected, atol=1e-7)


@ignore_last_point
@pytest.mark.parametrize(("limit", "message"), [({"maxit": 20}, "maxit"), ({"pmax": 1}, "pmax")])
def test_a_path_that_is_cut_short_says_so(limit, message, xy):
    with pytest.warns(rp.ConvergenceWarning, match=message):
        rp.sqrt_lasso(*xy, **limit)
    with pytest.raises(ValueError, match=f"{message} .* first lambda"):
        rp.sqrt_lasso(*xy, lambda_=1e-4, **dict.fromkeys(limit, 1))


@pytest.mark.slow
@ignore_last_point
class TestGlum:
    @pytest.mark.parametrize(
        "options",
        [
            {},
            {"standardize": False, "intercept": False},
            {"alpha": 0.5, "weights": np.arange(40.0)},
            {"penalty_factor": np.arange(12.0), "exclude": [4]},
            {"lower_limits": -0.5, "upper_limits": 1},
            {"lambda_": [0.1, 0.5, 1.0]},
            {"dfmax": 4},
        ],
        ids=lambda options: "-".join(options),
    )
    def test_path_equals_a_converged_native_one(self, options, regression):
        x, y = regression(40, 12)
        common = {"x": x * np.arange(1, 13), "y": y, "nlambda": 20, "output_all": True, **options}
        with warnings.catch_warnings():
            warnings.simplefilter("error", rp.ConvergenceWarning)
            glum, native = rp.sqrt_lasso(**common, solver="glum"), rp.sqrt_lasso(**common, **TIGHT)
            assert_allclose(glum.glmnet_obj.beta, native.glmnet_obj.beta, atol=1e-5)
        assert_allclose(glum.glmnet_obj.lambda_, native.glmnet_obj.lambda_, rtol=1e-6)
        assert glum.lambda_index == native.lambda_index

    def test_wide_design(self, regression):
        x, y = regression(30, 510)
        assert_allclose(rp.sqrt_lasso(x, y, solver="glum"), rp.sqrt_lasso(x, y, **TIGHT), atol=1e-5)

    def test_sparse_proj(self, regression):
        x, _ = regression(30, 6)
        assert_allclose(rp.sparse_proj(x, solver="glum"), rp.sparse_proj(x, **TIGHT), atol=1e-5)

    def test_rp_tests(self, regression, monkeypatch):
        x, y = regression(30, 4)

        def both(solver):
            options = {"B": 3, "rng": 1, "solver": solver}
            out = rp.RPtest(x, y, test="hetero", nfolds=2, nperms=1, output_all=True, **options)
            single = rp.RPtest_single(x, y, **options)
            return np.concatenate([out.beta_est, out.resid_sim.ravel(), out.test, single])

        glum, early_stopped = both("glum"), both("native")
        rules = rp._lasso.native.Rules
        monkeypatch.setattr(
            rp._lasso.native, "Rules", lambda *given: rules(*given)._replace(**TIGHT)
        )
        converged = both("native")
        assert_allclose(glum, converged, atol=1e-5)
        assert np.abs(glum - converged).max() < np.abs(early_stopped - converged).max() / 10


@pytest.mark.parametrize(("kind", "n", "p"), [("equal", 40, 520), ("toeplitz", 30, 45)])
def test_fits_that_share_the_start_of_a_path_equal_fits_made_alone(kind, n, p):
    rng = rp.Stream(1)
    x = design(kind, n, p, rng)
    y = x[:, :12].sum(axis=1) + rp.rnorm(n, rng=rng)
    prepared = Design.prepare(x, Options(), fits=p)
    # So small a penalty also outgrows the first workspace, which loses the history.
    for lam0 in (0.3, 0.02):
        together = NATIVE.residuals(prepared, np.tile(y, (p, 1)), lam0, np.arange(p))[0]
        alone = [NATIVE.residuals(prepared, y[None], lam0, np.array([j]))[0][0] for j in range(p)]
        assert_allclose(together, alone, atol=1e-10)
