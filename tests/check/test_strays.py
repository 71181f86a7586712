"""Stray rows: which are named, what is said of them, and what the other checks then see."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from sklearn.linear_model import Ridge

import rptests_py as rp
from benchmarks.checks import strays
from benchmarks.checks.models import table
from tests.check.reading import blame, said

check = partial(rp.check_fit, B=199, rng=1)
GAMMA = sm.families.Gamma(sm.families.links.Log())
WAGES = "lwage ~ educ + exper + tenure"


def named(result):
    return sorted(row.position for row in result.stray)


@pytest.mark.parametrize(
    ("name", "formula", "rows"),
    [
        ("datasets/anscombe", "y1 ~ x1", []),
        ("datasets/anscombe", "y2 ~ x2", []),
        ("datasets/anscombe", "y3 ~ x3", [2]),
        ("datasets/anscombe", "y4 ~ x4", [7]),
        ("carData/Davis", "repwt ~ weight", [11]),
        ("MASS/hills", "time ~ dist + climb", [6, 17, 32]),
        ("robustbase/telef", "Calls ~ Year", range(14, 20)),
        ("robustbase/hbk", "Y ~ X1 + X2 + X3", range(10)),
        ("MASS/Animals", "np.log(brain) ~ np.log(body)", [5, 15, 25]),
        ("crime1", "narr86 ~ pcnv + ptime86 + qemp86", []),
    ],
)
def test_the_textbooks_rows_are_named_whatever_the_seed_order_and_units(name, formula, rows):
    data = table(name)
    assert named(check(smf.ols(formula, data).fit())) == list(rows)
    other = data.select_dtypes("number").sample(frac=1, random_state=1) * 1e3
    result = check(smf.ols(formula, other).fit(), rng=2)
    assert sorted(row.label for row in result.stray) == list(rows)


def test_the_report_leads_with_the_row_in_the_datas_units():
    data = table("carData/Davis")
    predicted = smf.ols("repwt ~ weight", data.drop(11)).fit().predict(data)[11]
    result = check(smf.ols("repwt ~ weight", data).fit())
    assert said(result).startswith(
        f"Row 11 is stray: its repwt is 56, where the other rows predict {predicted:.0f}."
    )
    assert result.stray == (rp.StrayRow(11, 11, "repwt"),)
    assert (result.n, result.missing, result.checks[-1].name) == (183, (), "rows")
    assert "only if it is wrong. The other checks ran without it." in said(result)
    assert len(repr(result).splitlines()) <= 24


def test_a_log_is_undone_in_the_sentence_and_labels_are_quoted():
    data = table("MASS/forbes")
    predicted = np.exp(smf.ols("np.log(pres) ~ bp", data.drop(11)).fit().predict(data)[11])
    result = check(smf.ols("np.log(pres) ~ bp", data).fit())
    assert f"its pres is 26.57, where the other rows predict {predicted:.3g}." in said(result)
    hills = smf.ols("time ~ dist + climb", table("MASS/hills").set_index("rownames")).fit()
    assert said(check(hills)).count('"Knock Hill"') == 2


def test_rows_that_share_a_code_are_told_together():
    data, rows = table("wage1").copy(), [3, 50, 99, 200, 300]
    data.loc[rows, "educ"] = 99
    result = check(smf.ols(WAGES, data).fit())
    assert said(result).startswith(
        "5 rows have educ = 99, which looks like a code for a missing value."
    )
    assert (named(result), blame(result)["rows"]) == (rows, ("educ",))
    assert "becomes significant" in said(result)
    clean = check(smf.ols(WAGES, data.drop(rows)).fit())
    assert result.checks[:3] == clean.checks[:3]
    assert [t.share for t in result.missing] == pytest.approx([t.share for t in clean.missing])


FITS = {
    "OLS": ("y", lambda d: smf.ols("y ~ age + dose + site", d).fit()),
    "WLS": ("y", lambda d: smf.wls("y ~ age + dose", d, weights=d["age"]).fit()),
    "Poisson": ("visits", lambda d: smf.poisson("visits ~ age + dose", d).fit(disp=0)),
    "Gamma": ("cost", lambda d: smf.glm("cost ~ age + dose", d, family=GAMMA).fit()),
    "logistic": ("dose", lambda d: smf.logit("high ~ age + dose", d).fit(disp=0)),
    "negative binomial": (
        "count",
        lambda d: smf.negativebinomial("count ~ age + dose", d).fit(disp=0, maxiter=500),
    ),
    "GEE": (
        "y",
        lambda d: smf.gee(
            "y ~ age + dose", "ward", d, cov_struct=sm.cov_struct.Exchangeable()
        ).fit(),
    ),
    "MixedLM": ("y", lambda d: smf.mixedlm("y ~ age + dose", d, groups="ward").fit()),
}


@pytest.mark.filterwarnings("ignore:::statsmodels")
@pytest.mark.parametrize("kind", FITS)
def test_changes_are_those_of_the_librarys_own_refit(kind, data):
    column, fitting = FITS[kind]
    data["high"], data["count"] = 1 * (data["dose"] + 2 * data["error"] > 6), data["cost"] // 1
    data["y"] += np.sin(data["ward"])
    data.loc[label := data.index[data["high"] == 0][20], column] = 999
    fit, refit = fitting(data), fitting(data.drop(label))
    result = check(fit)
    assert result.stray == (rp.StrayRow(data.index.get_loc(label), label, column),)
    assert result.missing == ()
    for change in result.changes:
        assert (change.estimate, change.se) == (fit.params[change.name], fit.bse[change.name])
        assert abs(change.new_estimate - refit.params[change.name]) < 0.01 * change.new_se


def test_positions_count_the_rows_that_the_fit_dropped(data):
    data.iloc[:10, 0], data.iloc[50, data.columns.get_loc("y")] = np.nan, 999
    for options in ({}, {"groups": "ward"}, {"series": True}):
        (row,) = check(smf.ols("y ~ age + dose", data).fit(), **options).stray
        assert (row.position, row.label) == (50, data.index[50])


def test_estimators_sparse_models_and_many_rows():
    rng = np.random.default_rng(0)
    for shape, model in (((200, 3), Ridge()), ((80, 200), None), ((30_000, 15), None)):
        x = rng.normal(size=shape)
        y = 2 * x[:, 0] - x[:, 1] + rng.normal(size=len(x))
        y[7] = 9999
        result = check(x, y, model=model)
        assert result.stray == (rp.StrayRow(7, 7, "y"),)
        estimates = {change.name: change.new_estimate for change in result.changes}
        assert estimates["x0"] == pytest.approx(2, abs=0.4)


def test_a_dummy_for_one_row_is_no_fault_however_it_is_coded(data):
    data.iloc[5, data.columns.get_loc("y")] += 30
    results = [
        check(smf.ols("y ~ age + dose + rare", data.assign(rare=rare)).fit())
        for low, high in ((0, 1), (0, 2), (8, 19), (1, -3.7))
        for rare in [np.where(np.arange(len(data)) == 5, high, low)]
    ]
    assert len({result.pvalue for result in results}) == 1
    for result in results:
        assert (result.stray, blame(result)) == ((), {})
        assert "taken as a dummy for that row: rare." in said(result)


@pytest.mark.parametrize("coding", ["x4", "(x4 - 8) / 11"])
def test_a_model_that_rests_on_one_row_gets_the_outlier_test(coding):
    data = table("datasets/anscombe").eval(f"x = {coding}")
    result = check(smf.ols("y4 ~ x", data).fit())
    assert "Row 7 alone gives the slope of x" in said(result)
    expected = smf.ols("y4 ~ 1", data).fit().outlier_test()["bonf(p)"][7]
    assert result.checks[-1].pvalue == pytest.approx(expected)


def test_a_level_whose_only_rows_are_stray_has_no_new_estimate():
    data = table("nycflights13/airports")
    result = check(smf.ols("lon ~ lat + alt + tz + tzone", data).fit())
    assert set(data.index[data["tzone"] == "Asia/Chongqing"]) <= {s.label for s in result.stray}
    (lost,) = (c for c in result.changes if "Chongqing" in c.name)
    assert np.isnan([lost.new_estimate, lost.new_se]).all()


def test_a_typo_on_an_exact_line_leaves_nothing_else_to_judge():
    x = np.arange(20.0)
    result = check(x[:, None], np.where(x == 3, 70, 1 + 2 * x))
    assert list(blame(result)) == ["rows"]
    assert result.changes[1].new_estimate == pytest.approx(2)
    assert "nothing is left to check" in said(result)


@pytest.mark.slow
def test_a_curve_is_no_stray_row_and_a_typo_does_not_hide_it():
    for seed in range(8):
        rng = np.random.default_rng(seed)
        x = pd.DataFrame({"a": rng.lognormal(0, 0.7, 300), "b": rng.normal(size=300)})
        y = x["a"] ** 2 / 2 + x["b"] + rng.normal(size=300)
        assert check(x, y).stray == ()
        y[4] = 999
        result = check(x, y)
        assert (named(result), result.missing[0].variables) == ([4], ("a",))


@pytest.mark.slow
def test_long_tails_are_no_fault():
    rng = np.random.default_rng(0)
    fits = [strays.right(rng, errors="t₅").fit for _ in range(30)]
    assert sum(bool(check(fit, B=9).stray) for fit in fits) <= 1
    assert sum(bool(strays.usual_tools(fit)["outlierTest"]) for fit in fits) >= 12


@pytest.mark.slow
def test_skewed_errors_in_few_rows_are_seldom_called_stray():
    x, rng = table("datasets/mtcars")[["wt", "hp"]], np.random.default_rng(0)
    assert sum(bool(check(x, rng.exponential(size=32), B=9).stray) for _ in range(100)) <= 5


def test_the_plot_marks_the_rows_and_draws_both_fits():
    data = table("carData/Davis")
    fits = [smf.ols("repwt ~ weight", rows).fit() for rows in (data, data.drop(11))]
    axes = check(fits[0]).plot(Figure().subplots())
    _, marked, *lines = axes.lines
    assert_allclose(marked.get_xydata(), [[166, 56]])
    assert [text.get_text() for text in axes.texts] == ["11"]
    for line, fit in zip(lines, fits, strict=True):
        x, y = line.get_xydata()[:100].T
        assert_allclose(y, fit.predict({"weight": x}))
