"""What check_fit prints and draws."""

import pickle
import re
from functools import partial
from html import escape
from itertools import combinations

import matplotlib
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

import rptests_py as rp
from rptests_py._results.wording import format_pvalue

check = partial(rp.check_fit, B=199, rng=1)
LONG = "average_number_of_rooms_per_dwelling_in_the_tract", "cost in $1000s of the previous $ year"


@pytest.fixture(scope="module")
def results():
    rng = np.random.default_rng(0)
    x = pd.DataFrame(rng.normal(size=(500, 3)), columns=[*LONG, "c"])
    x["region"] = pd.Categorical(rng.choice([f"a long name of level {i}" for i in range(8)], 500))
    (a, b, c), noise, odd = (
        x.to_numpy().T[:3].astype(float),
        rng.normal(size=500),
        x["region"].cat.codes % 2,
    )
    named = partial(pd.Series, name="median value of owner-occupied homes, in dollars")
    return {
        "No fault was found.": check(x, a + noise),
        "The mean lacks": check(x, named(a * b + c**2 + 2 * c * odd + noise * np.exp(a / 2))),
        "The mean lacks c².": check(x, c**2 + noise > 1),
        "The scale is wrong": check(x, np.exp((a + b + c) / 2 + noise / 9)),
        "The mean is wrong in a way": check(x.iloc[:, :3], 2 * np.sign(a * b * c) + noise / 2),
        "The variance changes with region.": check(x, noise[::-1] * (1 + 2 * odd)),
        "The variance is": check(x, rng.negative_binomial(1, 0.2, 500), family="poisson"),
        "There are too many zeros": check(
            x, rng.poisson(4, 500) * (noise > -0.5), family="poisson"
        ),
    }


def test_the_report_opens_with_the_verdict_and_fits_the_page(results):
    for opening, result in results.items():
        text = repr(pickle.loads(pickle.dumps(result)))
        assert text.startswith(opening)
        assert max(map(len, text.splitlines())) <= 100
        assert not re.search(r"^(p-value:|mean: \w+|variance|zeros) +(1|0\.\d{4})", text, re.M)
        html = result._repr_html_()
        assert html.startswith(f"<div><strong>{opening}")
        # In least squares the term "link" is printed as "scale".
        names = [term.name.replace("link", "scale") for term in result.missing]
        assert all(escape(name) in html for name in names)


def test_each_fault_gets_its_advice(results, data):
    assert "would usually be found" in " ".join(repr(results["No fault was found."]).split())
    assert "Variance: use a negative binomial" in repr(results["The variance is"])
    assert "Zeros: use a zero-inflated" in repr(results["There are too many zeros"])
    uneven = check(smf.ols("I(dose * np.exp(error / 4)) ~ dose", data).fit())
    assert 'fit(cov_type="HC3")' in repr(uneven)
    assert "raise B" in repr(check(data[["age"]], data["y"], B=19))


@pytest.mark.slow
def test_a_leading_term_is_shown_if_it_is_close(data):
    x, seen = data[["age", "dose"]], set()
    for size in np.linspace(0, 0.035, 15):
        result = check(x, data["y"] + size * data["dose"] ** 2)
        is_close = result.checks[0].pvalue < 0.1 and not result.missing
        assert ("The leading term is" in repr(result)) == is_close
        seen.add(is_close)
    assert seen == {True, False}


@pytest.mark.parametrize(
    ("pvalue", "B", "text"),
    [
        (1, 999, "> 0.9"),
        (0.372, 999, "0.38"),
        (0.003, 999, "0.003"),
        (0.0504, 9999, "0.051"),
        (0.03, 99, "0.03"),
    ],
)
def test_pvalues_have_no_more_digits_than_is_true(pvalue, B, text):
    assert format_pvalue(pvalue, B) == text


def test_a_curve_is_drawn_in_the_users_units(data):
    fit = smf.ols("I(y + dose**2 / 8) ~ age + dose", data).fit()
    result = check(fit)
    axes = result.plot(Figure().subplots())
    cloud, model, mended = axes.lines
    assert axes.get_xlabel() == "dose"
    assert_array_equal(cloud.get_xdata(), data["dose"])
    for line, own in ((model, fit), (mended, smf.ols(result.formula, data).fit())):
        at = pd.DataFrame({"dose": line.get_xdata(), "age": data["age"].mean()})
        assert_allclose(line.get_ydata(), own.predict(at))


def test_a_product_has_a_curve_for_each_level(data):
    data["sick"] = 1 * ((data["age"] - 50) / 10 * (data["site"] == "a") > data["error"])
    result = check(smf.logit("sick ~ age + site", data).fit(disp=0))
    refit, axes = smf.logit(result.formula, data).fit(disp=0), result.plot(Figure().subplots())
    curves = {line.get_label(): line for line in axes.lines}
    for level in "abc":
        at = pd.DataFrame({"age": curves[level].get_xdata(), "site": level})
        assert_allclose(curves[level].get_ydata(), refit.predict(at), atol=1e-4)


def test_nothing_is_clipped_or_overlaps(results):
    matplotlib.use("Agg")
    for result in results.values():
        figure = result.plot().figure
        figure.canvas.draw()
        boxes = [
            artist.get_window_extent()
            for axes in figure.axes
            for artist in (axes.title, axes.xaxis.label, axes.yaxis.label, axes.get_legend())
        ]
        page = figure.bbox.padded(1)
        assert all(page.contains(*box.min) and page.contains(*box.max) for box in boxes)
        assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
        matplotlib.pyplot.close(figure)
