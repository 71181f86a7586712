import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import rptests_py as rp


def assert_optimal(x, y, fit, weight, usable=slice(None)):
    residual = y - fit.a0 - x @ fit.beta
    pull = (x.T @ residual / len(y) / (fit.sigma_hat * fit.lam0 * weight))[usable]
    beta = fit.beta[usable]
    assert np.abs(pull).max() < 1 + 1e-8
    assert_allclose(pull[beta != 0], np.sign(beta[beta != 0]), atol=1e-8)


class TestExact:
    @pytest.mark.parametrize(("n", "p"), [(60, 8), (40, 40), (50, 600), (30, 1)])
    @pytest.mark.parametrize("seed", range(5))
    def test_optimality_conditions(self, n, p, seed, regression):
        x, y = regression(n, p, seed)
        x = x * np.linspace(0.1, 10, p) + 5
        fit = rp.sqrt_lasso(x, y, exact=True, output_all=True)
        assert_optimal(x, y, fit, x.std(axis=0))
        assert abs(np.mean(y - fit.a0 - x @ fit.beta)) < 1e-10
        assert fit.lambda_index is None

    @pytest.mark.parametrize("lam0", [1e-4, 0.1, 0.6, 5])
    def test_options(self, lam0, xy):
        x, y = xy[0] * np.arange(1, 9) + 1, xy[1]
        options = {"intercept": False, "standardize": False, "exact": True}
        fit = rp.sqrt_lasso(x, y, lam0, [0], True, **options)
        assert fit.a0 == fit.beta[0] == 0
        assert_optimal(x, y, fit, 1.0, slice(1, None))

    def test_duplicated_columns(self, xy):
        x = np.column_stack([xy[0], xy[0][:, :2]])
        assert_optimal(
            x, xy[1], rp.sqrt_lasso(x, xy[1], exact=True, output_all=True), x.std(axis=0)
        )

    def test_noise_free_signal_is_recovered(self, regression):
        x, y = regression(50, 100, noise=0)
        assert_allclose(rp.sqrt_lasso(x, y, exact=True), [2, -1.5, 1] + [0] * 97, atol=1e-10)

    def test_interpolation_is_basis_pursuit(self, regression):
        from scipy.optimize import linprog

        x, y = regression(15, 60)
        least = linprog(np.ones(120), A_eq=np.hstack([x, -x]), b_eq=y - y.mean()).x
        assert_allclose(rp.sqrt_lasso(x, y, 0.02, exact=True), least[:60] - least[60:], atol=1e-7)

    def test_other_options_are_refused(self, xy):
        with pytest.raises(ValueError, match="cannot be combined with alpha"):
            rp.sqrt_lasso(*xy, exact=True, alpha=0.5)


def test_the_path_is_fitted_later_but_from_the_data_as_it_was(xy):
    x, y = (array.copy() for array in xy)
    fit, expected = (rp.sqrt_lasso(*data, output_all=True) for data in ((x, y), xy))
    x[:], y[:] = 0, 0
    assert_array_equal(pickle.loads(pickle.dumps(fit)).glmnet_obj.beta, expected.glmnet_obj.beta)
    assert_array_equal(fit["glmnet_obj"]["beta"][:, fit.lambda_index], fit.beta)


@pytest.mark.parametrize("options", [{}, {"dfmax": 8}], ids=["early-stop", "whole-path"])
def test_a_copy_of_a_column_is_fitted_to_the_end(xy, options):
    with pytest.warns(rp.SmallestLambdaWarning, match="Smallest lambda chosen by sqrt_lasso"):
        beta = rp.sqrt_lasso(xy[0], 3 * xy[0][:, 2], **options)
    assert beta[2] == pytest.approx(3, rel=0.04)


def test_a_warning_comes_once_and_points_at_the_caller(regression):
    x, _ = regression(30, 40)
    with pytest.warns(rp.SmallestLambdaWarning) as caught:
        rp.sparse_proj(x, lam0=1e-4, mc_cores=2)
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lam0": -1}, "lam0"),
        ({"exclude": [8]}, "exclude must be column positions from 0 to 7"),
        ({"exclude": [-1]}, "exclude"),
        ({"exclude": [True]}, "exclude is a mask of length 1"),
        ({"exclude": range(8)}, "constant or excluded"),
        ({"family": "binomial"}, "glmnet fits others"),
        ({"standardise": True}, "did you mean 'standardize'"),
        ({"intercept": "yes"}, "intercept"),
        ({"lambda_": [1, -1]}, "lambda_"),
        ({"nlambda": 0}, "nlambda"),
        ({"nlambda": 10**12}, "would need"),
        ({"lambda_min_ratio": 1}, "lambda_min_ratio"),
        ({"thresh": 0}, "thresh"),
        ({"thresh": None}, "thresh"),
        ({"alpha": 2}, "alpha"),
        ({"weights": [1, 2]}, "weights has length 2"),
        ({"weights": -np.ones(60)}, "weights"),
        ({"penalty_factor": np.zeros(8)}, "penalty_factor"),
        ({"lower_limits": 1}, "lower_limits must not be positive"),
        ({"upper_limits": [1, 2]}, "upper_limits must have length"),
        ({"type_gaussian": "fast"}, "type_gaussian"),
        ({"solver": "lars"}, "solver"),
    ],
)
def test_bad_options(options, message, xy):
    with pytest.raises((TypeError, ValueError), match=message):
        rp.sqrt_lasso(*xy, **options)


class TestSparseProj:
    def test_each_column_is_a_sqrt_lasso_residual(self, xy):
        x = xy[0] / xy[0].std(axis=0)
        others = np.delete(x, 3, axis=1)
        expected = x[:, 3] - others @ rp.sqrt_lasso(others, x[:, 3])
        assert_allclose(rp.sparse_proj(xy[0] * 7 + 1)[:, 3], expected, atol=1e-12)

    @pytest.mark.parametrize("exclude", [np.arange(8) == 2, None], ids=["mask", "factors"])
    def test_options_of_full_length_refer_to_the_columns_of_x(self, exclude, xy):
        x, factors = xy[0] / xy[0].std(axis=0), np.arange(1.0, 9)
        projected = rp.sparse_proj(x, exclude=exclude, penalty_factor=factors)
        for j in (0, 2, 5):
            others, kept = np.delete(x, j, axis=1), np.arange(8) != j
            barred = () if exclude is None else exclude[kept]
            beta = rp.sqrt_lasso(others, x[:, j], exclude=barred, penalty_factor=factors[kept])
            assert_allclose(projected[:, j], x[:, j] - others @ beta, atol=1e-12)

    @pytest.mark.parametrize(
        "given", [(), ("x_null",), ("x_alt",), ("x", "x_alt"), ("x", "x_null", "x_alt")]
    )
    def test_one_form_must_be_chosen(self, given, xy):
        with pytest.raises(ValueError, match="either x alone, or both x_null and x_alt"):
            rp.sparse_proj(**dict.fromkeys(given, xy[0]))
