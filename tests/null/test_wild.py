"""Wild errors make uneven variance part of the null."""

from functools import partial

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import rptests_py as rp


def test_ols_errors_are_leave_one_out_residuals_with_random_signs(xy):
    out = rp.RPtest(*xy, "OLS", B=4, rand_gen="wild", resid_only=True, rng=1)
    left_out = sm.OLS(xy[1], sm.add_constant(xy[0])).fit().get_influence().resid_press
    signs = np.where(rp.runif(240, rng=1) < 0.5, -1, 1).reshape(60, 4, order="F")
    expected = rp.RPtest(*xy, "OLS", noise_matrix=left_out[:, None] * signs, resid_only=True)
    assert_allclose(out.resid_sim, expected.resid_sim, atol=1e-12)
    assert (out.wild, out.resampled) == (True, False)
    assert "wild errors" in repr(out)


@pytest.mark.parametrize("resid_type", ["OLS", "Lasso"])
def test_a_row_of_leverage_one_needs_no_error(resid_type, xy):
    x, y = np.column_stack([xy[0], np.arange(60) == 0]), xy[1] + 30 * (np.arange(60) == 0)
    out = rp.RPtest(x, y, resid_type, rand_gen="wild", resid_only=True, rng=1)
    assert_allclose(np.mean(out.resid_sim**2, axis=0), 1)
    assert np.abs(out.resid_sim[1:]).mean() > 0.5


def test_signs_that_x_fits_exactly_count_as_ties():
    x, y = [0, 0, 1, 1], [1, 2, 4, 7]
    out = rp.RPtest(x, y, "OLS", rand_gen="wild", resid_only=True, rng=1)
    assert_allclose(np.mean(out.resid_sim**2, axis=0), 1)


@pytest.mark.parametrize(
    "test", ["hetero", ["terms", "hetero"], partial(rp.RPfunction_hetero, absolute=True)]
)
def test_hetero_refuses_them(test, xy):
    with pytest.raises(ValueError, match="cannot be combined with the hetero test"):
        rp.RPtest(*xy, test=test, rand_gen="wild")


def first_variable(x, y, **options):
    return rp.RPtest_single(x, y, B=40, **options)[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("test", "p", "spread"),
    [
        (partial(rp.RPtest, resid_type="OLS", test="terms", B=39), 4, lambda v: np.exp(0.6 * v)),
        (first_variable, 12, np.abs),
    ],
    ids=["terms", "single"],
)
def test_uneven_variance_is_no_false_alarm(test, p, spread):
    rejections = np.zeros(2)
    for seed in range(200):
        rng = np.random.default_rng(seed)
        x = rng.normal(size=(150, p))
        y = x[:, 1] + x[:, 2] + spread(x[:, 0]) * rng.normal(size=150)
        rejections += [test(x, y, rand_gen=each, rng=rng) <= 0.05 for each in (rp.rnorm, "wild")]
    assert rejections[0] > 30
    assert rejections[1] < 21
