"""What a printed RP test says of the columns, and what an omnibus draws."""

import re
from functools import partial

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import rptests_py as rp

full = partial(rp.RPtest, B=19, rng=1, output_all=True)
RNG = np.random.default_rng(0)
X = pd.DataFrame(rp.scale(RNG.normal(size=(100, 120)))).add_prefix("g")
MEAN, ERRORS = 2 * (X["g0"] - X["g1"] + X["g2"]), RNG.normal(size=100)


def text(result):
    return " ".join(repr(result).split())


@pytest.mark.parametrize("test", ["nonlin", "hetero", "terms"])
def test_it_names_the_columns_that_it_looked_at(test):
    y = MEAN + ERRORS
    count, names = re.search(
        r"looked at (\d+) of 120 columns: (.*?)\.", text(full(X, y, test=test))
    ).groups()
    selected = set(X.columns[rp.sqrt_lasso(X, y) != 0])
    assert len(named := set(re.findall(r"g\d+", names))) == int(count) <= len(selected) + 2
    assert named >= selected
    assert "check_fit looks at all" in text(full(X, y, test=test).parts[0])
    assert "looked at" not in text(full(X.iloc[:, :5], y, "OLS", test))


@pytest.mark.parametrize("kind", ["Lasso", "OLS"])
def test_it_describes_the_best_predictors(kind):
    x = X if kind == "Lasso" else X.iloc[:, :6]
    uneven = full(x, MEAN + 2 ** X["g1"] * ERRORS, kind, "hetero")
    assert "best predictors of the residuals' size are g1," in text(uneven)
    group = full(x.drop(columns="g2"), MEAN + ERRORS, kind, "group", X[["g90", "g2", "g91"]])
    assert "best predictors of the residuals are g2," in text(group)
    assert "a description, not a test" in text(group)


def test_copies_of_a_term_are_listed_and_drawn_once():
    x = X.iloc[:, :4].assign(twin=-2 * X["g1"])
    result = full(x, MEAN + X["g0"] * X["g1"] + ERRORS, "OLS", "terms")
    assert set(result.terms.names[:2]) == {"g0 × g1", "g0 × twin"}
    assert len(re.findall("g0 × (g1|twin)", repr(result))) == 1
    titles = " ".join(axes.get_title() for axes in result.plot().figure.axes)
    assert len(re.findall("g0 × (g1|twin)", titles)) == 1
    pyplot.close("all")


def test_an_omnibus_draws_every_part_that_rejected():
    y = MEAN + 2 * np.cos(2 * X["g0"]) + (1 + 0.8 * np.sign(X["g1"])) * ERRORS
    result = full(X.iloc[:, :4], y, "OLS", ["terms", "hetero", "autocorr"], B=199)
    assert [part.pvalue_adjusted <= 0.05 for part in result.parts] == [True, True, False]
    titles = sorted(axes.get_title() for axes in result.plot().figure.axes)
    assert [("hetero" in title, "g0" in title) for title in titles] == [
        (True, False),
        (False, True),
    ]
    pyplot.close("all")
