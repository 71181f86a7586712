"""The terms to add, their sizes, and the formula that has them."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import rptests_py as rp
from benchmarks.checks.models import table
from tests.check.reading import said

check = partial(rp.check_fit, rng=1)
QUIET = {"disp": 0, "maxiter": 500}
MROZ = "inlf ~ nwifeinc + educ + exper + expersq + age + kidslt6 + kidsge6"


def ols(name):
    return lambda formula: smf.ols(formula, table(name)).fit()


def singles(formula):
    data = table("401ksubs").query("fsize == 1")
    return smf.wls(formula, data, weights=1 / data["inc"]).fit()


def titanic(formula):
    data = table("carData/TitanicSurvival")
    return smf.logit(formula, data.assign(lived=1 * (data["survived"] == "yes"))).fit(**QUIET)


def claims(formula):
    data = table("MASS/Insurance")
    return smf.glm(
        formula, data, family=sm.families.Poisson(), offset=np.log(data["Holders"])
    ).fit()


# A way to fit, the textbook's formula, and the known faults with their shares of the variance.
# A fault of no variable is the scale of y, whose share is from statsmodels, transformed back.
TEXTBOOKS = {
    "wage1": (ols("wage1"), "lwage ~ educ + exper + tenure", {"exper": 0.08, "educ": 0.03}),
    "Auto": (ols("ISLR/Auto"), "mpg ~ horsepower", {"": 0.13, "horsepower": 0.10}),
    "mtcars": (ols("datasets/mtcars"), "mpg ~ wt + hp", {"": 0.27}),
    "whiteside": (ols("MASS/whiteside"), "Gas ~ Insul + Temp", {"Insul Temp": 0.18}),
    "Titanic": (titanic, "lived ~ sex + age + passengerClass", {"sex passengerClass": 0.04}),
    "401k": (singles, "nettfa ~ inc + I((age-25)**2) + male + e401k", {"inc age": 0.03}),
    "ChickWeight": (
        lambda f: smf.mixedlm(f, table("datasets/ChickWeight"), groups="Chick").fit(reml=False),
        "weight ~ Time + C(Diet)",
        {"": 0.08},
    ),
    "quine": (
        lambda f: smf.negativebinomial(f, table("MASS/quine")).fit(**QUIET),
        "Days ~ Eth + Sex + Age + Lrn",
        {"Sex Age": 0.06},
    ),
    "mroz, logit": (lambda f: smf.logit(f, table("mroz")).fit(**QUIET), MROZ, {}),
    "mroz, probit": (lambda f: smf.probit(f, table("mroz")).fit(**QUIET), MROZ, {}),
    "Insurance": (claims, "Claims ~ C(District) + Group + Age", {}),
    "sleepstudy": (
        lambda f: smf.mixedlm(
            f, table("lme4/sleepstudy"), re_formula="~Days", groups="Subject"
        ).fit(),
        "Reaction ~ Days",
        {},
    ),
}


def assert_is_mended(refit, fit):
    assert refit.model.exog.shape == (len(fit.model.exog), np.linalg.matrix_rank(refit.model.exog))
    assert refit.aic < fit.aic or refit.model.endog_names != fit.model.endog_names
    # The search stops at a term that BIC would not pay for, or that explains under 1%.
    again, first = check(refit), check(fit)
    is_small = sum(term.share for term in again.missing) < 0.01
    assert again.checks[0].pvalue > 0.05 or is_small or "may still fail" in said(first)


@pytest.mark.slow
@pytest.mark.parametrize("name", TEXTBOOKS)
def test_the_textbooks_own_corrections_are_found(name, engine):
    fitting, formula, faults = TEXTBOOKS[name]
    fit = fitting(formula)
    result = check(fit)
    for variables, share in faults.items():
        own = [t.share for t in result.missing if t.variables == tuple(variables.split())]
        assert sum(own) == pytest.approx(share, rel=0.25)
    if faults:
        assert_is_mended(fitting(result.formula), fit)
    else:
        assert (result.missing, result.formula) == ((), None)
        assert result.pvalue > 0.05


@pytest.fixture
def odd():
    rng = np.random.default_rng(3)
    columns = {
        "a": rng.normal(size=300),
        "b": rng.gamma(3, size=300),
        "my col": rng.uniform(-2, 2, 300),
    }
    columns |= {"class": rng.choice(["u", "v", "it's"], 300), "t": rng.random(300) < 0.5}
    data = pd.DataFrame(columns).assign(k=rng.integers(20, 90, 300).astype("int8"))
    data["h"] = np.where(
        data["class"] == "u", rng.choice(["p", "q"], 300), rng.choice(list("pqr"), 300)
    )
    return data.assign(e=rng.normal(size=300) / 2, u=1.0 * (data["class"] == "u"))


# The right-hand side, the true mean, and the term that it lacks.
FORMULAS = [
    ("a + b", "a**2", "a²"),
    ("a + b - 1", "a + a**2", "a²"),
    ("a + b - 1", "a + 3", "intercept"),
    ("b + a", "3 * log(b)", "log(b)"),
    ("np.log(b) + a", "log(b)**2", "log(b)²"),
    ("np.log(b) + a", "log(b) * a", "b × a"),
    ('I(Q("my col") / 10) + b', "`my col`**3 / 3", "spline(my col)"),
    ("k + a", "(k - 50.0)**2 / 300", "k²"),
    ('Q("my col") + a', "`my col`**3 / 3", "spline(my col)"),
    ('Q("my col") * t', "`my col`**3 / 3", "spline(my col)"),
    ('Q("my col") + a', "sin(4 * `my col`) + `my col`**3", "spline(my col, 7 knots)"),
    ('0 + Q("class") + a', "a * u", "class × a"),
    ('a + C(Q("class"), Sum)', "a * u", "a × class"),
    ('bs(b, df=4) + Q("class")', "b * u", "b × class"),
    ('t + Q("class")', "2 * t * u", "t × class"),
    ('h + Q("class")', "2 * (h == 'p') * u", "h × class"),
]


@pytest.mark.slow
@pytest.mark.parametrize("has_gaps", [False, True])
@pytest.mark.parametrize(("terms", "mean", "name"), FORMULAS)
def test_the_formula_runs_on_the_same_rows_with_full_rank(terms, mean, name, has_gaps, odd, engine):
    odd["y"] = odd.eval(mean) + odd["e"]
    if has_gaps:
        odd.loc[:5, "y"] = odd.loc[4:9, "my col"] = odd.loc[8:12, "a"] = np.nan
    fit = smf.ols(f"y ~ {terms}", odd).fit()
    result = check(fit, B=199)
    assert result.missing[0].name == name
    refit = smf.ols(result.formula, odd).fit()
    assert refit.model.exog.shape == (fit.nobs, np.linalg.matrix_rank(refit.model.exog))
    assert refit.model.k_constant == (fit.model.k_constant or name == "intercept")
    # The terms that were measured are the terms that were written.
    assert 1 - refit.ssr / fit.ssr == pytest.approx(sum(t.share for t in result.missing), abs=0.02)


def test_a_spline_takes_the_place_of_its_variable(odd):
    result = check(smf.ols("I(a**3 + e) ~ b + a + t", odd).fit())
    assert result.formula.startswith("I(a**3 + e) ~ b + cr(a, knots=[")
    assert result.formula.endswith('constraints="center") + t')


def test_a_spline_stays_one_call_beside_a_product_with_two_levels(odd, engine):
    fit = smf.ols("I(2 * np.sin(2 * a) + 3 * a * t + e) ~ a + C(t)", odd).fit()
    formula = check(fit).formula
    assert formula.endswith('constraints="center") + C(t) + I(1.0 * a * (t == True))')
    refit = smf.ols(formula, odd).fit()
    assert np.linalg.matrix_rank(refit.model.exog) == len(refit.params)
    assert refit.params.filter(like="True))").item() == pytest.approx(3, abs=0.2)


def test_a_spline_is_added_beside_another_form_of_its_variable(odd, engine):
    fit = smf.ols("I(2 * np.sin(2 * a) + e) ~ np.sinh(a) + b", odd).fit()
    formula = check(fit).formula
    assert formula.startswith(f"{fit.model.formula} + cr(a, knots=[")
    assert_is_mended(smf.ols(formula, odd).fit(), fit)


def test_a_log_is_written_for_a_caller_without_numpy(odd):
    names = {"smf": smf, "rp": rp, "data": odd.assign(y=3 * np.log(odd["b"]) + odd["e"])}
    script = "smf.ols(rp.check_fit(smf.ols('y ~ b', data).fit(), rng=1).formula, data).fit().params"
    assert eval(script, names).iloc[-1] == pytest.approx(3, abs=0.3)


def test_the_sizes_are_those_of_the_truth():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(20_000, 3))
    effects = 0.5 * x[:, 0] * x[:, 1], 0.15 * x[:, 2] ** 2
    result = check(x, 10 * (sum(effects) + rng.normal(size=20_000)))
    variances = np.array([0.5**2, 2 * 0.15**2])
    assert [term.name for term in result.missing] == ["x0 × x1", "x2²"]
    assert [t.share for t in result.missing] == pytest.approx(
        variances / (1 + variances.sum()), rel=0.25
    )
    assert [t.shift for t in result.missing] == pytest.approx(10 * np.sqrt(variances), rel=0.15)
    assert result.formula is None
    assert "Only the first p is exact" in repr(result)
