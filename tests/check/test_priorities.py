"""What a report says first, and that it fits on a screen."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import rptests_py as rp
from benchmarks.checks.models import table
from rptests_py._results.wording import percent
from tests.check.reading import said

check = partial(rp.check_fit, B=199, rng=1)


def test_a_mean_that_is_nearly_right_is_called_so_first():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(40_000, 2))
    result = check(x, 0.05 * x[:, 0] ** 2 + rng.normal(size=40_000))
    (term,) = result.missing
    assert (term.name, term.share) == ("x0²", pytest.approx(2 * 0.05**2, rel=0.25))
    assert said(result).startswith("The mean is nearly right")
    assert percent(term.share) in repr(result).splitlines()[0]
    assert (percent(0.0004), percent(2e-20)) == ("0.04%", "under 0.001%")


def test_many_small_terms_are_not_called_nearly_right():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(3000, 20))
    result = check(x, 0.04 * (x**2).sum(axis=1) + rng.normal(size=3000))
    assert result.missing[0].share < 0.01
    assert "nearly right" not in said(result)


def test_standard_errors_that_are_far_off_come_before_the_mean():
    rng, groups = np.random.default_rng(0), np.arange(4000) // 50
    x = np.column_stack([rng.normal(size=80)[groups], rng.normal(size=4000)])
    y = 0.3 * x[:, 1] ** 2 + rng.normal(size=80)[groups] + rng.normal(size=4000)
    opening = said(check(x, y, groups=groups)).partition("model:")[0]
    assert opening.startswith("Standard errors are up to")
    assert opening.index("depend on each other") < opening.index("the mean lacks x1²")


def test_a_pass_with_little_power_says_so_in_its_first_line():
    fit = smf.ols("np.log(pres) ~ bp", table("MASS/forbes").drop(11)).fit()
    assert "little power" in repr(check(fit)).splitlines()[0]
    x = np.random.default_rng(0).normal(size=(500, 3))
    assert repr(check(x[:, 1:], x[:, 0])).splitlines()[0] == "No fault was found."


def test_a_small_difference_gets_no_advice_to_change_the_errors():
    rng = np.random.default_rng(1)
    x = rng.normal(size=(20_000, 1))
    text = said(check(x, rng.normal(size=20_000) * np.exp(x[:, 0] / 20)))
    assert "which is small" in text
    assert "robust" not in text


@pytest.mark.slow
def test_a_term_has_its_own_pvalue_and_a_note_names_the_pool():
    rng, seen = np.random.default_rng(0), 0
    for _ in range(8):
        x = rng.normal(size=(300, 12))
        result = check(x, 0.085 * (x**2).sum(axis=1) + rng.normal(size=300))
        pvalues = dict(zip(result.terms.names, result.terms.pvalue_adjusted, strict=True))
        for term in result.missing[:1]:
            assert term.pvalue_adjusted == pvalues[term.name]
            seen += (is_weak := term.pvalue_adjusted > 0.05)
            assert ("The evidence is that of all squares" in said(result)) == is_weak
    assert seen


def test_a_long_report_keeps_to_a_screen_and_its_fields_keep_the_rest():
    result = check(smf.ols("medv ~ crim + rm + dis + lstat + ptratio", table("MASS/Boston")).fit())
    assert len(repr(result).splitlines()) <= 25
    assert "to_frame()" in repr(result)
    assert result.formula in said(result)


def test_a_sentence_names_no_column_of_a_spline():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.uniform(0, 3, 1000)})
    data["y"] = rng.normal(size=1000) * np.exp(data["x"])
    text = said(check(smf.ols("y ~ bs(x, df=5)", data).fit()))
    assert "too small (the curve in x)" in text
    assert "bs(" not in text


@pytest.mark.slow
def test_a_right_logit_with_few_events_keeps_its_standard_errors():
    rng = np.random.default_rng(0)
    for _ in range(20):
        x = rng.lognormal(size=(400, 5))
        result = check(x, rng.random(400) < 0.04, B=19)
        assert "variance" not in [each.name for each in result.checks]
