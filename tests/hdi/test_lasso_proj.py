"""The debiased Lasso, beyond the comparison with R in parity/."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import rptests_py as rp
from parity import data
from rptests_py._calibration.adjustments import adjusted_pvalues

quick_boot = partial(rp.boot_lasso_proj, B=39, boot_shortcut=True)
both = pytest.mark.parametrize("function", [rp.lasso_proj, quick_boot], ids=["normal", "bootstrap"])


@pytest.fixture
def frame(xy):
    x = pd.DataFrame(xy[0] * np.arange(1, 9), columns=list("abcdefgh"))
    return x.assign(site=pd.Categorical(np.resize(["east", "north", "west"], 60))), xy[1]


def least_squares_residuals(x):
    return np.column_stack(
        [sm.OLS(own, sm.add_constant(np.delete(x, j, 1))).fit().resid for j, own in enumerate(x.T)]
    )


@pytest.mark.parametrize("robust", [False, True])
def test_with_least_squares_residuals_it_is_least_squares(robust, xy):
    x, y = xy[0] * np.arange(1, 9), xy[1]
    ols = sm.OLS(y, sm.add_constant(x)).fit(cov_type="HC0" if robust else "nonrobust")
    first = {"betainit": ols.params[1:] * x.std(axis=0, ddof=1), "sigma": np.sqrt(ols.scale)}
    fit = rp.lasso_proj(x, y, Z=least_squares_residuals(x), robust=robust, **first)
    assert_allclose([fit.bhat, fit.se], [ols.params[1:], ols.bse[1:]])
    assert_allclose(fit.confint(level=0.9).T, stats.norm.interval(0.9, fit.bhat, fit.se))


def test_joint_draws_of_independent_statistics_give_sidaks_pvalues():
    rng = np.random.default_rng(0)
    x = np.linalg.qr(rp.scale(rng.normal(size=(40, 6))))[0]
    y = rng.normal(size=40) + 2 * x[:, 0]
    fit = rp.lasso_proj(x, y, multiplecorr_method="WY", N=40_000, Z=x, rng=1)
    assert_allclose(fit.pval_corr, 1 - (1 - fit.pval) ** 6, atol=0.01)
    expected = [1 - (1 - fit.pval[1:4].min()) ** 3, fit.pval[2]]
    assert_allclose(fit.groupTest([range(1, 4), [2]], conservative=False), expected, atol=0.01)
    assert fit.groupTest(range(3), False) == pickle.loads(pickle.dumps(fit)).groupTest([0, 1, 2], 0)


def test_copies_of_one_statistic_need_no_adjustment():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(15, 1)) + 1e-4 * rng.normal(size=(15, 20))
    first = {"betainit": np.zeros(20), "sigma": 1}
    fit = rp.lasso_proj(x, rng.normal(size=15), multiplecorr_method="WY", Z=x, rng=1, **first)
    assert_allclose(fit.pval_corr, fit.pval, atol=0.02)


@pytest.mark.parametrize(
    ("method", "expected"),
    [
        ("holm", [0.07, 0.16, 0.072, 0.15, 0.6, 0.16, 0.016, 0.9]),
        ("hochberg", [0.07, 0.12, 0.072, 0.12, 0.6, 0.12, 0.016, 0.9]),
        ("hommel", [0.06, 0.12, 0.06, 0.09, 0.6, 0.12, 0.016, 0.9]),
    ],
)
def test_tied_pvalues_are_adjusted_as_by_r(method, expected):
    pvalues = np.array([0.01, 0.04, 0.012, 0.03, 0.3, 0.04, 0.002, 0.9, np.nan])
    assert_allclose(adjusted_pvalues(pvalues, method), [*expected, np.nan])


def nearly_exact(seed):
    rng = rp.Stream(seed)
    x = data.design("equal", 12, 100, rng)
    return {"x": x, "y": x[:, :12].sum(axis=1) + rp.rnorm(12, rng=rng) / 50, "Z": x}


@pytest.mark.parametrize("parallel", [False, True])
def test_a_saturated_replicate_is_repeated_once_as_in_r(parallel):
    with pytest.warns(rp.ConvergenceWarning, match="as many coefficients as there are rows"):
        fit = rp.boot_lasso_proj(
            **nearly_exact(2), B=5, return_bootdist=True, parallel=parallel, rng=1
        )
    assert_allclose(fit.cboot_dist[0], [1.565977580, 1.123101075, 0, 1.228343558, 1.410847886])


def test_a_saturated_first_fit_is_refused():
    with pytest.raises(ValueError, match=r"sigma cannot be estimated.*scaled lasso"):
        rp.lasso_proj(**nearly_exact(5), rng=1)


@both
def test_names_factors_and_a_stored_z(function, frame):
    x, y = frame
    before, fit = x.copy(), function(x, y, return_Z=True, rng=1)
    assert fit.names == fit.Z.names == (*"abcdefgh", "sitenorth", "sitewest")
    assert fit.bhat["b"] == fit["bhat"][1] == fit.to_frame()["bhat"][1]
    assert fit["pval.corr"] is fit.pval_corr
    assert_array_equal(fit.confint(["b", "site"]), fit.confint([1, 8, 9]))
    assert fit.confint("a")["lower"][0] < 2 < fit.confint("a")["upper"][0]
    shuffled = pd.DataFrame(np.asarray(fit.Z), columns=fit.Z.names).iloc[:, ::-1]
    given = [function(x, y, Z=z, rng=2) for z in (fit.Z, shuffled)]
    assert_array_equal(given[0].pval, given[1].pval)
    assert given[0].Z is None
    assert x.equals(before)


@both
def test_a_result_prints_plots_and_pickles(function, frame):
    fit = function(*frame, rng=1)
    lead, *_ = repr(fit).splitlines()
    assert lead.startswith("Significant at 5%")
    assert lead.endswith(": a, b and c.")
    assert repr(pickle.loads(pickle.dumps(fit))) == repr(fit)
    assert "<table>" in fit._repr_html_()
    axes = fit.plot(Figure().subplots())
    assert [label.get_text() for label in axes.get_yticklabels()][:3] == ["a", "b", "c"]
    drawn = axes.collections[0].get_segments()[1][:, 0]
    assert_allclose(drawn, fit.confint("b")[0] * frame[0]["b"].std())
    assert "times the sd of its column" in axes.get_xlabel()
    with pytest.raises(ValueError, match="read-only"):
        fit.pval[0] = 1


@both
def test_units_do_not_matter(function, xy):
    plain, scaled = (function(xy[0] * a + 50, xy[1] * b, rng=1) for a, b in ((1, 1), (1e4, 1e-3)))
    assert_allclose(scaled.pval, plain.pval, rtol=1e-6)
    assert_allclose(scaled.confint(), 1e-7 * plain.confint(), rtol=1e-6)


@pytest.mark.parametrize("p", [1, 2])
def test_one_or_two_columns(p, regression):
    x, y = regression(200, p)
    ols = sm.OLS(y, sm.add_constant(x)).fit()
    assert_allclose(rp.lasso_proj(x, y, rng=1).bhat, ols.params[1:], atol=0.02)


def test_progress_is_shown_on_request(xy, capsys):
    quick_boot(*xy, rng=1)
    assert capsys.readouterr().err == ""
    quick_boot(*xy, verbose=True, rng=1)
    shown = capsys.readouterr().err
    assert "nodewise cross-validation" in shown
    assert "bootstrap, no signal" in shown


X = np.random.default_rng(0).normal(size=(30, 4))
Y = X[:, 0] + np.cos(np.arange(30))
SHARED = [
    ({"Z": X[:, :3]}, "Z must have the shape of x"),
    ({"Z": X.T}, "Z looks transposed"),
    ({"Z": least_squares_residuals(X)[:, [0, 2, 2, 3]]}, "Z is orthogonal to x in column 1"),
    ({"Z": X * [1, 1, 0, 1]}, "Z is orthogonal to x in column 2"),
    ({"x": X * [1, 0, 1, 1]}, "x is constant in column 1"),
    ({"x": X[:9], "y": Y[:9]}, "too few rows: 9.*10 folds"),
    ({"y": np.ones(30)}, "y is constant"),
    ({"y": X[:, 0] - X[:, 1]}, "exactly"),
    ({"family": "poisson"}, "family must be"),
    ({"multiplecorr_method": "sidak"}, "multiplecorr_method must be"),
    ({"betainit": "ridge"}, "betainit must be"),
    ({"sigma": 0}, "sigma must be"),
    ({"parallel": True, "ncores": 0}, "ncores must be"),
    ({"return.Z": True}, "R's spelling"),
]
NORMAL = [
    ({"betainit": np.zeros(4)}, "sigma must be given too"),
    ({"betainit": np.zeros(5), "sigma": 1}, "betainit has length 5"),
    ({"N": 0}, "N must be"),
    ({"family": "binomial"}, "two classes"),
]
BOOTSTRAP = [
    ({"family": "binomial", "y": Y > 0}, 'must be "gaussian" for the bootstrap'),
    ({"betainit": np.zeros(4), "sigma": 1}, "each replicate repeats that fit"),
    ({"B": 10**12}, "GiB.*lower B"),
]


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [(rp.lasso_proj, *row) for row in SHARED + NORMAL]
    + [(rp.boot_lasso_proj, *row) for row in SHARED + BOOTSTRAP],
)
def test_bad_input_is_refused_before_anything_is_drawn(function, arguments, message):
    stream = rp.Stream(1)
    with pytest.raises((TypeError, ValueError), match=message):
        function(**{"x": X, "y": Y, "rng": stream} | arguments)
    assert_array_equal(stream.random_seed, rp.Stream(1).random_seed)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (partial(rp.lasso_proj, sigma=2), "sigma overrides"),
        (partial(rp.lasso_proj, ncores=2), "ncores is ignored"),
        (partial(quick_boot, multiplecorr_method="holm"), "no p-value can stay under 0.05"),
    ],
)
def test_a_doubtful_call_warns(call, message):
    with pytest.warns(rp.UsageWarning, match=message):
        call(X, Y, rng=1)


def test_the_methods_refuse_bad_input():
    fit = rp.lasso_proj(X, Y, rng=1)
    for call, message in (
        (lambda: fit.confint(4), "parm must be column positions from 0 to 3"),
        (lambda: fit.confint("age"), "the columns have no names"),
        (lambda: fit.confint(level=95), "level must be between 0 and 1"),
        (lambda: fit.groupTest([]), "group is empty"),
        (lambda: rp.lasso_proj(X, Y, suppress_grouptesting=True).groupTest(0), "suppress_group"),
    ):
        with pytest.raises(ValueError, match=message):
            call()
