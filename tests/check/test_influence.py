"""Influential rows, against the libraries' own refits."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from matplotlib.figure import Figure

import rptests_py as rp
from benchmarks.checks.models import table
from tests.check.reading import said

check = partial(rp.check_fit, B=199, rng=1)
CASES = {
    "sandwich/PublicSchools": (smf.ols, "Expenditure ~ Income + I(Income**2)", 1),
    "robustbase/foodstamp": (
        smf.logit,
        "participation ~ tenancy + suppl_income + np.log(1 + income)",
        4,
    ),
    "hprice1": (smf.ols, "price ~ lotsize + sqrft + bdrms", 76),
}


@pytest.mark.parametrize("name", CASES)
def test_the_textbooks_rows_are_named_with_the_move_of_a_refit(name):
    (fitting, formula, label), data = CASES[name], table(name)
    fit, refit = (fitting(formula, own).fit(disp=0) for own in (data, data.drop(label)))
    result = check(fit)
    row = result.influential[0]
    before, after = fit.params[row.coefficient], refit.params[row.coefficient]
    assert (row.position, row.label) == (label, label)
    assert row.move == pytest.approx(abs(after - before) / fit.bse[row.coefficient], rel=1e-3)
    assert (row.estimate, row.new_estimate) == pytest.approx((before, after), rel=1e-3)
    assert row.changes_sign == (before * after < 0)
    verdicts = {abs(own.tvalues[row.coefficient]) > 1.96 for own in (fit, refit)}
    assert row.changes_significance == (len(verdicts) == 2)
    assert f"Row {label} is influential" in said(result)


def test_every_row_over_one_standard_error_is_listed_and_three_are_printed():
    rng = np.random.default_rng(0)
    x = sm.add_constant(rng.lognormal(0, 0.7, (60, 20)))
    fit = sm.OLS(rng.normal(size=60) * x[:, 1:].max(axis=1), x).fit()
    moves = np.abs(fit.get_influence().dfbeta / fit.bse)[:, 1:].max(axis=1)
    result = check(fit)
    assert result.stray == ()
    assert [row.position for row in result.influential] == list(
        np.argsort(-moves)[: sum(moves > 1)]
    )
    assert [row.move for row in result.influential] == pytest.approx(
        np.sort(moves[moves > 1])[::-1]
    )
    assert said(result).count("is influential") == 3 < len(result.influential)


def test_overdispersion_and_a_row_of_its_own_level_are_no_influence():
    fit = smf.poisson("Days ~ Eth + Sex + Age + Lrn", table("MASS/quine")).fit(disp=0)
    assert check(fit).influential == ()
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.normal(size=80), "level": ["rare"] + ["a", "b"] * 39 + ["a"]})
    data["y"] = rng.normal(size=80) + 50 * (data["level"] == "rare")
    assert check(smf.ols("y ~ x + level", data).fit()).influential == ()


@pytest.mark.parametrize("name", CASES)
def test_a_plot_marks_them_within_its_limits(name):
    fitting, formula, label = CASES[name]
    axes = check(fitting(formula, table(name)).fit(disp=0)).plot(Figure().subplots())
    (mark,) = (text for text in axes.texts if str(label) in text.get_text().split(", "))
    limits = axes.get_xlim(), axes.get_ylim()
    assert all(low < at < high for at, (low, high) in zip(mark.xy, limits, strict=True))
