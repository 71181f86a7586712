"""check_fit reports each fault as itself, and refuses what it cannot honour."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from statsmodels.stats.multitest import multipletests

import rptests_py as rp

pytestmark = pytest.mark.filterwarnings("error::rptests_py.RPtestsWarning")
check = partial(rp.check_fit, B=99, rng=1)


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"age": rng.uniform(20, 80, 250), "dose": rng.gamma(3, 2, 250)})
    frame["site"] = pd.Categorical(rng.choice(list("abc"), 250))
    frame["error"] = rng.normal(size=250)
    frame["y"] = frame["age"] / 10 + frame["dose"] + frame["error"]
    frame["sick"], frame["visits"] = 1 * (frame["error"] > 0), rng.poisson(2, 250)
    return frame


def blame(result):
    return {each.name: each.blame for each in result.checks if each.blame}


def test_a_right_model_passes_in_every_form(data):
    x = data[["age", "dose"]]
    results = [
        check(smf.ols("y ~ age + dose", data).fit()),
        check(smf.glm("y ~ age + dose", data).fit(cov_type="HC1")),
        check(sm.OLS(data["y"], sm.add_constant(x, prepend=False)).fit()),
        check(x, data["y"], mc_cores=2),
        check(x * [1e-6, 1e6] + [0, 1e8], data["y"]),
    ]
    assert len({repr(result) for result in results}) == 1
    assert results[0].pvalue > 0.2
    assert results[0].p == 2


def test_a_wrong_mean_is_not_blamed_on_the_variance(data):
    result = check(smf.ols("I(y + dose**2 / 8) ~ age + dose + site", data).fit())
    assert blame(result).keys() == {"mean: terms"}
    assert blame(result)["mean: terms"][0] == "dose²"
    assert "after adding dose²" in repr(result)


@pytest.mark.parametrize("spread", ["dose", "abs(dose - 6)"])
def test_uneven_variance_is_not_blamed_on_the_mean(spread, data):
    result = check(smf.ols(f"I(age + error * {spread}) ~ age + dose + site", data).fit())
    assert blame(result) == {"variance": ("dose",)}


def test_the_table_the_plot_and_the_pickle(data):
    result = check(data[["age", "dose"]], data["y"] + data["error"] * data["dose"])
    table = pickle.loads(pickle.dumps(result)).to_frame()
    assert table["name"].tolist() == ["mean: terms", "mean: forest", "variance"]
    assert_allclose(table["pvalue_adjusted"], multipletests(table["pvalue"], method="holm")[1])
    assert result["p-value"] == table["pvalue_adjusted"].min() == 0.03
    assert "dose" in result._repr_html_()
    axes = result.plot(Figure().subplots())
    assert_array_equal(axes.lines[0].get_xdata(), data["dose"])


def test_what_was_chosen_is_said(regression):
    x, y = regression(60, 100)
    x[:, 3:5] = 1
    result = check(x, y + 2 * x[:, 0] * x[:, 1])
    assert "by the Lasso" in result.model
    assert "Left out as constant: column 'x4'." in result.notes
    assert blame(result)["mean: terms"][0] == "x0 × x1"
    assert "forest was left out" in repr(check(*regression(3000, 3), B=9))


def test_a_missing_term_with_no_noise(data):
    result = check(data[["age", "dose"]], data["age"] * data["dose"])
    assert blame(result)["mean: terms"][0] == "age × dose"
    assert "The variance was left out" in repr(result)


def test_the_overall_pvalue_is_valid():
    pvalues = []
    for seed in range(100):
        rng = np.random.default_rng(seed)
        x = rng.lognormal(size=(40, 2))
        pvalues.append(rp.check_fit(x, x[:, 0] + rng.standard_t(4, 40), B=29, rng=rng).pvalue)
    assert stats.binom.sf(np.sum(np.array(pvalues) <= 0.21) - 1, 100, 0.21) > 0.01


FAMILY = sm.families
REFUSED = {
    "weights": lambda d: smf.wls("y ~ age", d, weights=d["dose"]).fit(),
    "weights$": lambda d: smf.glm("y ~ age", d, freq_weights=d["visits"] + 1).fit(),
    "an offset": lambda d: smf.glm("y ~ age", d, offset=d["dose"]).fit(),
    "an exposure": lambda d: smf.poisson("visits ~ age", d, exposure=d["dose"]).fit(disp=0),
    "no intercept": lambda d: smf.ols("y ~ age - 1", d).fit(),
    "probit link": lambda d: smf.probit("sick ~ age", d).fit(disp=0),
    "cloglog link": lambda d: smf.glm(
        "sick ~ age", d, family=FAMILY.Binomial(FAMILY.links.CLogLog())
    ).fit(),
    "Gamma family": lambda d: smf.glm("dose ~ age", d, family=FAMILY.Gamma(FAMILY.links.Log())),
    "several trials": lambda d: smf.glm(
        "visits + I(9 - visits) ~ age", d, family=FAMILY.Binomial()
    ),
    "proportions": lambda d: smf.glm("I(age / 99) ~ dose", d, family=FAMILY.Binomial()).fit(),
    "mixed models": lambda d: smf.mixedlm("y ~ age", d, groups=d["site"]),
    "correlated errors": lambda d: smf.gee("y ~ age", "site", d).fit(),
    "clustered": lambda d: smf.ols("y ~ age", d).fit("pinv", "cluster", {"groups": d["visits"]}),
    "penalised": lambda d: smf.ols("y ~ age", d).fit_regularized(alpha=0.1),
    "RLM": lambda d: smf.rlm("y ~ age", d).fit(),
}


@pytest.mark.parametrize("fault", REFUSED)
def test_what_cannot_be_honoured_is_named(fault, data):
    with pytest.raises(ValueError, match=f"cannot honour .*{fault}"):
        check(REFUSED[fault](data))


def test_bad_calls(data):
    fit = smf.ols("y ~ age", data).fit()
    for call, message in (
        (lambda: check(data[["age"]]), "or x and y"),
        (lambda: check(fit, data["y"]), "y must not be given"),
        (lambda: check(fit, family="poisson"), "the model's is 'gaussian'"),
        (lambda: check(smf.ols("y ~ 1", data).fit()), "no predictor that varies"),
        (lambda: check(fit, B=0), "B must be"),
    ):
        with pytest.raises((TypeError, ValueError), match=message):
            call()
