"""Skewed and uneven data, steps and bends, links, and columns that are made of others."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import rptests_py as rp
from benchmarks.checks import skewed
from benchmarks.checks.models import table
from tests.check.reading import said

check = partial(rp.check_fit, B=399, rng=1)
FAMILY, LINK = sm.families, sm.families.links


def names(result):
    return [term.name for term in result.missing]


@pytest.fixture
def people():
    rng = np.random.default_rng(0)
    columns = {"age": rng.integers(18, 90, 900), "bmi": rng.normal(30.6, 6, 900).round(1)}
    columns |= {"smoker": rng.choice(["no", "yes"], 900), "male": rng.integers(0, 2, 900)}
    return pd.DataFrame(columns).assign(e=rng.normal(size=900), wealth=rng.lognormal(11, 1, 900))


def test_the_textbooks_variables_are_found_on_skewed_data():
    formula = "nettfa ~ e401k + inc + age + fsize + marr + male"
    result = check(smf.ols(formula, table("401ksubs")).fit())
    assert {("inc",), ("inc", "age")} <= {term.variables for term in result.missing}
    assert result.stray == ()
    assert "link" not in said(result)
    assert "log of" not in said(result)


@pytest.mark.slow
def test_uneven_errors_keep_the_size_and_a_weak_term_is_found():
    rng, draw = np.random.default_rng(0), partial(skewed.planted, errors=skewed.OWN, name="wage1")
    sizes, powers = (
        [check(draw(rng, z=z).fit, B=99).checks[0].pvalue <= 0.05 for _ in range(25)]
        for z in (0, 4)
    )
    assert sum(sizes) <= 4
    assert sum(powers) >= 21


CUTS = [
    ("age >= 65", "age >= 65", "I(age >= 65)"),
    ("30 * (age >= 80)", "age >= 80", "I(age >= 80)"),
    ("wealth > 100000", "wealth >= 100000", "I(wealth >= 1e5)"),
    ("abs(age - 50) / 8", "bend(age, 50)", "np.maximum(age - 50, 0)"),
    (
        "4 * ((bmi > 30) & (smoker == 'yes'))",
        "bmi > 30 where smoker = yes",
        'I((bmi > 30) & (smoker == "yes"))',
    ),
]


@pytest.mark.parametrize(("mean", "name", "term"), CUTS)
def test_a_step_or_a_bend_is_written_as_a_person_would(mean, name, term, people, engine):
    people["y"] = 2.0 * people.eval(mean, engine="python") + people["age"] / 20 + people["e"]
    formula = "y ~ age + bmi + smoker + male + wealth"
    result = check(smf.ols(formula, people).fit())
    assert (names(result), result.formula, result.stray) == ([name], f"{formula} + {term}", ())
    assert check(smf.ols(result.formula, people).fit()).checks[0].pvalue > 0.05


@pytest.mark.parametrize("terms", ["0 + age + bmi", "age + bmi"])
def test_a_step_has_one_column_without_an_intercept_and_beside_gaps(terms, people, engine):
    people["y"], people["age"] = (
        3 * (people["age"] >= 65) + people["e"],
        people["age"].astype(float),
    )
    people.loc[:3, "age"] = np.nan
    fit = smf.ols(f"y ~ {terms}", people).fit()
    refit = smf.ols(check(fit).formula, people).fit()
    assert refit.model.exog.shape == (fit.nobs, len(fit.params) + 1)


@pytest.mark.slow
def test_a_step_is_found_in_a_glm_and_in_many_rows(people):
    people["y"] = 1 * (people["e"] < 2 * (people["age"] >= 65) - 1)
    assert names(check(smf.logit("y ~ age + bmi", people).fit(disp=0))) == ["age >= 65"]
    x = np.random.default_rng(0).normal(size=(120_000, 16))
    assert names(check(x[:, 1:], (x[:, 1] >= 0.5) + x[:, 0] * np.exp(x[:, 2] / 2))) == ["x0 >= 0.5"]


def test_the_log_of_y_is_tried_and_written(people, engine):
    people["y"] = np.exp(people["age"] / 30 + people["bmi"] / 9 + people["male"] + people["e"] / 4)
    result = check(smf.ols("y ~ age + bmi + male", people).fit())
    assert [(term.name, term.variables) for term in result.missing] == [("link", ())]
    assert result.formula == "np.log(y) ~ age + bmi + male"
    assert said(result).startswith("The scale is wrong: the log of y fits better.")
    assert check(smf.ols(result.formula, people).fit()).pvalue > 0.05
    # With negative values there is no log, so the terms must do.
    result = check(smf.ols("I(y - 1000) ~ age + bmi + male", people).fit())
    assert "link" not in names(result)
    assert "age × bmi" in names(result)


@pytest.mark.parametrize(
    ("mean", "formula", "cure"),
    [
        ("age / 15", "y ~ age", "np.log(y) ~ age"),
        ("age / 15", "y ~ age + bmi", "np.log(y) ~ age + bmi"),
        ("-log(wealth)", "y ~ wealth", "np.log(y) ~ np.log(wealth)"),
    ],
)
def test_the_log_of_y_replaces_a_spline_in_one_variable(people, mean, formula, cure):
    people["y"] = np.exp(people.eval(mean) + people["e"] / 4)
    assert check(smf.ols(formula, people).fit()).formula == cure


@pytest.mark.parametrize(("power", "response"), [(2, "np.sqrt(y)"), (-1, "I(1 / y)")])
def test_the_root_and_the_reciprocal_of_y_are_tried(people, power, response, engine):
    people["y"] = (people["age"] / 10 + 3 * people["male"] + people["e"] / 5) ** power
    formula = check(smf.ols("y ~ age + male", people).fit()).formula
    assert formula == f"{response} ~ age + male"
    assert smf.ols(formula, people).fit().params["male"] == pytest.approx(3, abs=0.05)


def test_a_scale_that_changes_nothing_is_not_advised():
    result = check(smf.ols("I(cycles + 1e9) ~ len + amp + load", table("carData/Wool")).fit())
    assert names(result)
    assert "link" not in names(result)


def test_a_log_takes_the_place_of_its_line(people):
    people["y"] = 2 * np.log(people["wealth"]) - 25 + people["e"]
    assert check(smf.ols("y ~ wealth + age", people).fit()).formula == "y ~ np.log(wealth) + age"


def test_no_term_follows_an_all_but_exact_fit():
    x = np.random.default_rng(0).normal(size=(200, 2))
    assert names(check(x, x[:, 0] ** 2 + 1e-9 * x[:, 1] ** 2)) == ["x0²"]


def test_a_wave_in_a_positive_y_is_no_wrong_link(people):
    people["y"] = 10 + 2 * np.sin(people["age"] / 8) + people["e"]
    assert names(check(smf.ols("y ~ age", people).fit())) == ["spline(age, 7 knots)"]


def test_a_variable_has_one_shape(people):
    people["y"] = 2 * (people["age"] >= 40) - 3 * (people["age"] >= 65) + people["e"]
    assert names(check(smf.ols("y ~ age", people).fit())) == ["spline(age, 7 knots)"]
    people["y"] = np.abs(people["age"] - 30) / 2 + (people["age"] - 50) ** 2 / 100 + people["e"]
    assert names(check(smf.ols("y ~ age + I(age**2)", people).fit()))[0].startswith("spline(age")


def test_a_step_within_a_level_does_not_shut_out_a_hinge_and_a_product():
    result = check(smf.ols("Balance ~ Income + Student + Rating", table("ISLR/Credit")).fit())
    assert names(result)[0].startswith("bend(Rating")
    assert "where" not in said(result)


def test_infant_mortality_gets_the_textbooks_two_logs():
    result = check(smf.ols("infantMortality ~ ppgdp", table("carData/UN")).fit())
    assert result.formula == "np.log(infantMortality) ~ np.log(ppgdp)"


def test_a_power_law_gets_logs_and_a_true_bend_in_a_positive_y_does_not(people):
    for name, formula, cure in (
        ("MASS/mammals", "brain ~ body", "np.log(brain) ~ np.log(body)"),
        (
            "datasets/trees",
            "Volume ~ Girth + Height",
            "np.log(Volume) ~ np.log(Girth) + np.log(Height)",
        ),
    ):
        result = check(smf.ols(formula, table(name)).fit())
        assert (result.formula, result.stray) == (cure, ())
    people["y"] = 10 + np.maximum(people["age"] - 50, 0) / 2 + people["e"]
    assert names(check(smf.ols("y ~ age", people).fit())) == ["bend(age, 50)"]


def test_a_spline_takes_its_variables_place_beside_a_function_of_it(people, engine):
    people["y"] = 2 * np.sin(people["age"] / 6) + people["e"]
    formula = check(smf.ols("y ~ age + np.log(age) + bmi", people).fit()).formula
    assert formula.startswith("y ~ cr(age, ")
    assert formula.endswith(") + np.log(age) + bmi")


def test_another_link_is_tried_and_its_code_runs():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.uniform(0, 10, (1000, 4)), columns=list("abcd"))
    data["y"] = rng.poisson(1 + 3 * data.sum(axis=1))
    result = check(smf.poisson("y ~ a + b + c + d", data).fit(disp=0))
    assert (names(result), result.formula) == (["link"], None)
    code = said(result).partition("the identity link, in a GLM with family=")[2].partition(". ")[0]
    with pytest.warns(Warning, match="does not respect the domain"):
        refit = smf.glm("y ~ a + b + c + d", data, family=eval(code.rstrip("."))).fit()
    assert check(refit).pvalue > 0.05


@pytest.mark.slow
@pytest.mark.parametrize(
    "terms",
    [
        "educ + exper + expersq",
        "educ + hundredths + exper",
        "educ + exper + centred + logged + crossed",
        "educ + expersq",
    ],
)
def test_columns_that_are_made_of_others_are_one_variable(terms):
    data = table("wage1").eval("hundredths = exper**2 / 100\ncentred = (exper - 17)**2")
    data = data.assign(
        logged=np.log(data["exper"]).astype("float32"), crossed=data.eval("educ * exper")
    )
    results = [check(smf.ols(f"lwage ~ {terms}", data).fit())]
    results += [check(data[terms.split(" + ")], data["lwage"])] * (terms != "educ + expersq")
    for result in results:
        tried = " ".join(result.terms.names)
        assert "spline(exper)" in tried
        assert not any(
            name in tried for name in ("expersq", "hundredths", "centred", "logged", "cross")
        )


def test_a_steep_line_is_taken_off_the_panel(people):
    people["y"] = 20 * people["age"] + (people["age"] - 50) ** 2 / 100 + people["e"]
    fit = smf.ols("y ~ age", people).fit()
    axes = check(fit).plot(Figure().subplots())
    cloud, model, _ = axes.lines
    assert axes.get_ylabel() == "y less its fit"
    assert_allclose(cloud.get_ydata(), fit.resid, atol=1e-6)
    assert not model.get_ydata().any()


def test_a_term_that_would_separate_the_outcomes_is_not_offered(people):
    is_empty = (people["smoker"] == "yes") & (people["male"] == 1)
    people["y"] = np.where(is_empty, 0, people["e"] > 0)
    result = check(smf.logit("y ~ smoker + male + age", people).fit(disp=0))
    assert result.checks[0].pvalue <= 0.01
    assert (result.missing, result.formula) == ((), None)
    assert "The leading term is smoker × male" in said(result)
    assert "nearly right" not in said(result)


def test_a_product_with_too_many_cells_to_write_is_not_offered():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.integers(0, 6, (3000, 2)), columns=["a", "b"]).query("a != b")
    data["y"] = rng.normal(size=(6, 6))[data["a"], data["b"]] + rng.normal(size=len(data))
    result = check(smf.ols("y ~ C(a) + C(b)", data).fit())
    assert result.terms.names[0] == "a × b"
    assert (result.missing, result.formula) == ((), None)
