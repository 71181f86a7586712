"""One test for each intended difference from R; docs/parity.md lists them.

Core counts are in runtime/test_parallel.py, and memory in runtime/test_process.py.
"""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import rptests_py as rp


@pytest.mark.parametrize("resid_type", ["OLS", "Lasso"])
@pytest.mark.parametrize("columns", [3, 70])
def test_noise_matrix_sets_b(columns, resid_type, xy):
    noise = np.random.default_rng(0).normal(size=(60, columns))
    out = rp.RPtest(*xy, resid_type, "hetero", noise_matrix=noise, output_all=True)
    assert out.B == len(out.test_sim) == columns


def test_ols_resamples_the_scaled_residuals(xy):
    out = rp.RPtest(*xy, "OLS", B=5, rand_gen=None, resid_only=True, rng=1)
    noise = rp.sample(out.resid, 300, replace=True, rng=1).reshape(60, 5, order="F")
    assert_array_equal(
        out.resid_sim, rp.RPtest(*xy, "OLS", noise_matrix=noise, resid_only=True).resid_sim
    )


def test_ols_projects_on_the_true_column_space(xy):
    x, y = xy
    expected = rp.RPtest(x, y, "OLS", resid_only=True, rng=1)
    mixtures = x @ np.random.default_rng(0).normal(size=(8, 150))
    for extra in (np.full(60, 0.1), x[:, 0], x[:, 0] + 1e8, mixtures):
        out = rp.RPtest(np.column_stack([extra, x]), y, "OLS", resid_only=True, rng=1)
        assert_allclose(out.resid, expected.resid, atol=1e-7)
        assert_allclose(out.resid_sim, expected.resid_sim, atol=1e-7)


def test_errors_that_are_columns_of_x_are_shuffled(xy):
    x = rp.rnorm(180, rng=1).reshape(60, 3, order="F")
    with pytest.warns(rp.ReusedSeedWarning):
        out = rp.RPtest(x, xy[1], "OLS", B=5, resid_only=True, rng=1)
    assert_allclose(x.T @ out.resid_sim, 0, atol=1e-10)
    rest = rp.rnorm(300, rng=1).reshape(60, 5, order="F")[:, 3:]
    expected = rp.RPtest(x, xy[1], "OLS", noise_matrix=rest, resid_only=True)
    assert_allclose(out.resid_sim[:, 3:], expected.resid_sim, atol=1e-12)


@pytest.mark.parametrize("p", [19, 20, 100])
def test_ols_needs_spare_rank(p, regression):
    with pytest.raises(ValueError, match='rank 19; use resid_type="Lasso"'):
        rp.RPtest(*regression(20, p), "OLS")


@pytest.mark.parametrize("resid_type", ["OLS", "Lasso"])
def test_one_column_works(resid_type, regression):
    x, y = regression(100, 1)
    y = y + x[:, 0] ** 2
    assert rp.RPtest(x, y, resid_type, "nonlin", B=9, rng=1, nfolds=2) == 0.1
    assert rp.RPtest(x, y, resid_type, "group", x**2, B=9, rng=1) == 0.1
    assert 0.1 <= rp.RPtest(x, y, resid_type, "hetero", B=9, rng=1) <= 1


@pytest.mark.parametrize("p", [1, 2])
def test_single_works_with_one_or_two_columns(p, regression):
    assert rp.RPtest_single(*regression(60, p), rng=1).max() < 1e-4


def test_a_constant_column_is_set_aside(xy):
    x, y = xy
    padded = np.insert(x, 2, 0.1, axis=1)
    with pytest.warns(rp.ConstantColumnWarning, match="column 2"):
        pvalues = rp.RPtest_single(padded, y, rng=1, output_all=True)
    alone = rp.RPtest_single(x, y, rng=1, output_all=True)
    for field in ("pvalue", "pvalue_holm", "pvalue_bh"):
        assert_allclose(pvalues[field], np.insert(alone[field], 2, np.nan))
    with pytest.warns(rp.ConstantColumnWarning, match="column 2"):
        assert_array_equal(
            rp.sparse_proj(padded, rescale=True),
            np.insert(rp.sparse_proj(x, rescale=True), 2, 0, axis=1),
        )
    with pytest.warns(rp.ConstantColumnWarning, match="x_alt"):
        assert not rp.sparse_proj(x_null=x[:, :2], x_alt=padded[:, 2:])[:, 0].any()


@pytest.mark.parametrize("offset", [0, 1e8])
def test_an_exact_fit_is_an_error(offset, regression):
    x, y = regression(noise=0)
    for call in (
        lambda y: rp.RPtest(x, y, "OLS"),
        lambda y: rp.RPtest(x, y),
        lambda y: rp.RPtest_single(x, y),
    ):
        with pytest.raises(ValueError, match="x fits y exactly"):
            call(y + offset)


def test_what_r_answers_with_na_is_an_error(xy):
    with pytest.raises(ValueError, match="B must be 0, or 2 or more"):
        rp.RPtest_single(*xy, B=1)
    with pytest.raises(ValueError, match=r"test_sim\[1\] holds NaN"):
        rp.pval(1, [0, np.nan])


@pytest.mark.parametrize("seed", range(5))
def test_pval_ignores_scale_and_shift_and_reads_a_matrix_by_rows(seed):
    table = np.column_stack([np.ones(50), np.random.default_rng(seed).normal(size=(50, 4))])
    expected = rp.pval(table[0], list(table[1:]))
    for changed in (table, table * 1e-9, table * 1e-200, table * 1e200, table + 1e8):
        assert rp.pval(changed[0], changed[1:]) == expected


class TestUnscaledColumns:
    @pytest.fixture
    def unscaled(self, regression):
        x, y = regression(80, 40)
        return x * np.linspace(1, 3, 40), y

    @pytest.mark.parametrize("test", ["hetero", "nonlin", ["hetero", "nonlin"]])
    def test_r_answer_comes_with_one_warning(self, test, unscaled):
        with pytest.warns(rp.UnscaledColumnsWarning, match="standardize=True") as caught:
            default = rp.RPtest(*unscaled, test=test, B=9, rng=1)
        assert [warning.filename for warning in caught] == [__file__]
        assert default == rp.RPtest(*unscaled, test=test, B=9, rng=1, standardize=False)

    def test_no_warning_where_scales_do_no_harm(self, unscaled):
        x, y = unscaled
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            for options in (
                {"x": x, "standardize": False},
                {"x": x, "standardize": True},
                {"x": rp.scale(x)},
                {"x": x, "resid_type": "OLS"},
                {"x": x, "test": "group", "x_alt": x[::-1, :3]},
            ):
                assert rp.RPtest(y=y, B=3, **options) <= 1

    def test_standardize_scales_x_and_the_group(self, unscaled):
        x, y = unscaled
        options = {"y": y, "test": ["group", "hetero"], "B": 5, "rng": 1, "output_all": True}
        asked = rp.RPtest(x[:, :30], x_alt=x[:, 30:], standardize=True, **options)
        by_hand = rp.RPtest(rp.scale(x[:, :30]), x_alt=rp.scale(x[:, 30:]), **options)
        assert_allclose(np.concatenate(asked.test), np.concatenate(by_hand.test), atol=1e-12)
