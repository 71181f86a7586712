"""The square of the linear predictor is made from y, and no column stands in for it."""

from functools import partial

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from matplotlib.figure import Figure

import rptests_py as rp
from tests.check.reading import said

check = partial(rp.check_fit, B=199, rng=1)


def test_a_predictor_of_noise_is_not_blamed_for_the_skewed_errors_that_it_follows():
    """At a size of 5%, over 5 of 40 have a chance of 1.4%."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=(60, 20))
    results = [check(x, np.exp(rng.normal(size=60)) - 2, B=99) for _ in range(40)]
    assert sum(result.terms.pvalue_adjusted[0] <= 0.05 for result in results) <= 5


def test_no_product_stands_in_for_a_curve_along_the_predictor():
    """Each of the 190 products holds only 1% of the curve."""
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(200, 20))).add_prefix("x")
    formula, index = "y ~ " + " + ".join(data), data.sum(axis=1) / np.sqrt(20)
    data["y"] = 2 * index + 0.35 * index**2 + rng.normal(size=200)
    result = check(smf.ols(formula, data).fit())
    assert ([term.name for term in result.missing], result.formula) == (["link"], None)
    assert said(result).startswith("The link is wrong: the mean curves along the linear predictor.")
    assert result.plot(Figure().subplots()).get_xlabel() == "fitted y"
