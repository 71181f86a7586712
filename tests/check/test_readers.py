"""check_fit checks the model that the user fitted, or says why it cannot."""

from functools import partial

import glum
import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from sklearn import linear_model as lm
from sklearn.compose import make_column_transformer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, PolynomialFeatures, StandardScaler
from sklearn.tree import DecisionTreeRegressor

import rptests_py as rp
from tests.check.reading import evidence, said

pytestmark = pytest.mark.filterwarnings("error::rptests_py.RPtestsWarning")
check = partial(rp.check_fit, B=19, rng=1)
FAMILY, LINK, QUIET = sm.families, sm.families.links, {"disp": 0, "maxiter": 200}


# Each is a response, and the arguments of a GLM.
GLMS = {
    "weights": ("y", lambda d: {"var_weights": d["dose"]}),
    "offset": ("y", lambda d: {"offset": d["dose"] ** 2 / 9}),
    "probit": ("sick", lambda d: {"family": FAMILY.Binomial(LINK.Probit())}),
    "cloglog": ("sick", lambda d: {"family": FAMILY.Binomial(LINK.CLogLog())}),
    "counts": ("visits + I(20 - visits)", lambda d: {"family": FAMILY.Binomial()}),
    "proportions": ("I(visits / 20)", lambda d: {"family": FAMILY.Binomial()}),
    "exposure": ("visits", lambda d: {"family": FAMILY.Poisson(), "exposure": d["age"]}),
    "negative binomial": ("visits", lambda d: {"family": FAMILY.NegativeBinomial(alpha=0.3)}),
    "Gamma": ("cost", lambda d: {"family": FAMILY.Gamma(LINK.Log())}),
    "inverse Gaussian": ("cost", lambda d: {"family": FAMILY.InverseGaussian(LINK.Log())}),
    "Tweedie": ("cost", lambda d: {"family": FAMILY.Tweedie(var_power=1.5)}),
    "log link": ("cost", lambda d: {"family": FAMILY.Gaussian(LINK.Log())}),
}


@pytest.mark.filterwarnings("ignore:score test has not been verified")
@pytest.mark.parametrize("intercept", ["", "- 1"])
@pytest.mark.parametrize("kind", GLMS)
def test_a_terms_evidence_is_its_score_test(kind, intercept, data):
    response, options = GLMS[kind]
    model = smf.glm(f"{response} ~ age + dose {intercept}", data, **options(data))
    fit = model.fit(tol=1e-12, maxiter=1000)
    product = (data["age"] * data["dose"]).to_numpy()[:, None]
    score = np.ravel(fit.score_test(exog_extra=product, observed=False)[0])[0]
    share = score * fit.scale / fit.pearson_chi2
    expected = np.sqrt(-(fit.df_resid - 1.5) * np.log1p(-share))
    assert evidence(check(fit))["age × dose"] == pytest.approx(expected, abs=2e-3)
    assert evidence(check(model))["age × dose"] == pytest.approx(expected, abs=2e-3)


def as_glm(d, response, family=None, **options):
    return smf.glm(f"{response} ~ age + dose", d, family=family, **options).fit()


def clustered(fit, d):
    return fit.get_robustcov_results("cluster", groups=d["ward"].to_numpy())


X = ["age", "dose"]
# Two ways to give one model.
SAME = {
    "OLS": (lambda d: check(smf.ols("y ~ age + dose", d).fit()), lambda d: check(as_glm(d, "y"))),
    "arrays": (
        lambda d: check(sm.OLS(d["y"], sm.add_constant(d[X], prepend=False)).fit()),
        lambda d: check(pl.from_pandas(d[X]), d["y"].to_numpy(), mc_cores=2),
    ),
    "WLS": (
        lambda d: check(smf.wls("y ~ age + dose", d, weights=d["cost"]).fit()),
        lambda d: check(d[X], d["y"], weights=7 * d["cost"]),
    ),
    "Logit": (
        lambda d: check(smf.logit("sick ~ age + dose", d).fit(**QUIET)),
        lambda d: check(d[X], d["sick"].map({0: "no", 1: "yes"}), model=lm.LogisticRegression()),
    ),
    "Probit": (
        lambda d: check(smf.probit("sick ~ age + dose", d).fit(**QUIET)),
        lambda d: check(as_glm(d, "sick", FAMILY.Binomial(LINK.Probit()))),
    ),
    "Poisson": (
        lambda d: check(smf.poisson("visits ~ age + dose", d, exposure=d["cost"]).fit(**QUIET)),
        lambda d: check(d[X], d["visits"], family="poisson", offset=np.log(d["cost"])),
    ),
    "rates": (
        lambda d: check(as_glm(d, "visits", FAMILY.Poisson())),
        lambda d: check(d[X], d["visits"] / 7, model=lm.PoissonRegressor(), weights=[7] * len(d)),
    ),
    "Gamma": (
        lambda d: check(as_glm(d, "cost", FAMILY.Gamma(LINK.Log()))),
        lambda d: check(
            d[X], d["cost"], model=make_pipeline(StandardScaler(), lm.GammaRegressor())
        ),
    ),
    "Tweedie": (
        lambda d: check(d[X], d["cost"], model=lm.TweedieRegressor(power=1.5)),
        lambda d: check(
            d[X], d["cost"], model=glum.GeneralizedLinearRegressor(family="tweedie (1.5)")
        ),
    ),
    "glum's link": (
        lambda d: check(as_glm(d, "sick", FAMILY.Binomial(LINK.CLogLog()))),
        lambda d: check(
            d[X],
            d["sick"],
            model=glum.GeneralizedLinearRegressor(family="binomial", link="cloglog"),
        ),
    ),
    "no intercept": (
        lambda d: check(sm.OLS(d["y"], d[X], hasconst=True).fit()),
        lambda d: check(d[X], d["y"], model=lm.Ridge(fit_intercept=False)),
    ),
    "a pipeline's design": (
        lambda d: check(smf.ols("y ~ age * dose + I(age**2) + I(dose**2)", d).fit()),
        lambda d: check(d[X], d["y"], model=make_pipeline(PolynomialFeatures(), lm.Lasso())),
    ),
    "clusters": (
        lambda d: check(clustered(smf.ols("y ~ age + dose", d).fit(), d)),
        lambda d: check(d[[*X, "ward"]], d["y"], groups="ward"),
    ),
    "GEE": (
        lambda d: check(
            smf.gee("y ~ age + dose", "ward", d, cov_struct=sm.cov_struct.Exchangeable()).fit()
        ),
        lambda d: check(as_glm(d, "y"), groups="ward"),
    ),
    "MixedLM": (
        lambda d: check(smf.mixedlm("I(y + ward % 3) ~ age + dose", d, groups="ward").fit()),
        lambda d: check(as_glm(d, "I(y + ward % 3)"), groups=d["ward"].sort_index()),
    ),
    "HAC": (
        lambda d: check(smf.ols("y ~ age + dose", d).fit(cov_type="HAC", cov_kwds={"maxlags": 2})),
        lambda d: check(d[X], d["y"], series=True),
    ),
}


@pytest.mark.parametrize("kind", SAME)
def test_one_model_gives_one_answer_from_any_library(kind, data):
    first, second = (way(data) for way in SAME[kind])
    assert evidence(first) == pytest.approx(evidence(second), abs=2e-3)
    assert {c.name for c in first.checks} ^ {c.name for c in second.checks} <= {"dependence"}
    assert first.checks[0].pvalue == second.checks[0].pvalue
    assert first.model.partition(" in ")[2] == second.model.partition(" in ")[2]


def test_a_negative_binomial_holds_its_alpha(data):
    fit = smf.negativebinomial("I(visits**2) ~ age + dose", data).fit(**QUIET)
    fixed = as_glm(data, "I(visits**2)", FAMILY.NegativeBinomial(alpha=fit.params["alpha"]))
    assert evidence(check(fit)) == pytest.approx(evidence(check(fixed)), abs=2e-3)


def test_dropped_rows_are_dropped_from_variables_and_groups(data, engine):
    gappy = data.assign(
        y=data["y"].mask(data["age"] > 75), site=data["site"].mask(data["ward"] == 3)
    )
    formula, whole = "y ~ np.log(age) + site", gappy.dropna()
    expected = evidence(check(smf.ols(formula, whole).fit(), groups=whole["ward"].to_numpy()))
    for groups in ("ward", gappy["ward"], gappy["ward"].to_numpy(), whole["ward"].tolist()):
        assert evidence(check(smf.ols(formula, gappy).fit(), groups=groups)) == pytest.approx(
            expected
        )


def test_terms_are_made_of_variables(data, engine):
    fit = smf.ols("y ~ bs(age, df=4) + dose + I(dose**2) + C(site, Sum) + C(ward)", data).fit()
    result = check(fit)
    assert set(result.terms.names) == {
        *("log(age)", "spline(age)", "spline(age, 7 knots)", "log(dose)", "spline(dose)", "link"),
        *("age × dose", "age × site", "dose × site", "all products"),
        *(f"{k}({v}){by}" for k in ("step", "bend") for v in X for by in ("", " × site")),
    }
    assert "Taken as fixed effects, and so not crossed: ward." in result.notes


def test_variables_are_found_behind_bare_columns(data):
    x = pd.get_dummies(data[[*X, "site"]], dtype=float, drop_first=True).assign(sq=data["age"] ** 2)
    formula = smf.ols("y ~ age + dose + site + I(age**2)", data).fit()
    assert evidence(check(x, data["y"])) == pytest.approx(evidence(check(formula)))


def test_a_pipelines_variables_are_its_inputs(data):
    x = data[[*X, "site"]].astype({"site": str})
    encoded = make_column_transformer((OneHotEncoder(), ["site"]), remainder=StandardScaler())
    pipeline = make_pipeline(encoded, lm.RidgeCV())
    y = data["y"] + data["dose"] * (data["site"] == "a")
    result = check(x, y, model=pipeline, B=99)
    assert result.missing[0].variables == ("dose", "site")
    assert any("The penalty is not what is tested" in note for note in result.notes)
    assert not hasattr(pipeline[0], "transformers_")
    assert evidence(check(x, y, model=pipeline.fit(x, y), B=99)) == pytest.approx(evidence(result))


def test_what_is_left_out_or_weak_is_said(data):
    weights = np.arange(250) % 5
    result = check(data[X], data["y"], weights=weights, groups=data["ward"] % 8)
    assert result.n == 200
    assert "Left out for having weight 0: 50 of 250 rows." in result.notes
    assert "With only 8 groups, the checks have little power" in said(result)


def test_the_callers_arrays_are_not_changed(data):
    x, y, weights = (np.asfortranarray(data[c]) for c in (X, "y", "cost"))
    fit, copies = sm.WLS(y, x, weights).fit(), [x.copy(), y.copy(), weights.copy()]
    check(fit, groups=data["ward"].to_numpy())
    check(fit)
    for array, copy in zip((fit.model.exog, fit.model.endog, weights), copies, strict=True):
        assert_allclose(array, copy, rtol=0)


def without_data(fit):
    fit.remove_data()
    return fit


def squared(d):
    return smf.glm("I(age + age**2 / 9 + error) ~ age + a2", d.assign(a2=d["age"] ** 2))


def robust(d, groups):
    return smf.ols("y ~ age", d).fit(cov_type="cluster", cov_kwds={"groups": groups})


REFUSED = {
    "a constrained fit": lambda d: squared(d).fit_constrained("a2 = 0"),
    "a penalised fit: its fitted": lambda d: squared(d).fit_regularized(
        alpha=np.array([0, 0, 1e9]), refit=True
    ),
    "a penalised fit; pass x and y": lambda d: smf.ols("y ~ age", d).fit_regularized(alpha=0.1),
    "did not converge": lambda d: smf.logit("sick ~ age + I(error + dose)", d).fit(
        [3, 0, 0], "bfgs", 1, disp=0
    ),
    "coefficients are NaN": lambda d: sm.OLS(d["y"].mask(d["age"] > 75), d[X]).fit(),
    r"after remove_data\(\)": lambda d: without_data(smf.ols("y ~ age", d).fit()),
    r"this kind of model \(RLM\)": lambda d: smf.rlm("y ~ age", d).fit(),
    r"this kind of model \(QuantReg\)": lambda d: smf.quantreg("y ~ age", d).fit(),
    "2 groups: it needs at least 5": lambda d: robust(d, d["sick"]),
    "no predictor that varies": lambda d: smf.ols("y ~ 1", d).fit(),
}


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ConvergenceWarning")
@pytest.mark.parametrize("cause", REFUSED)
def test_what_cannot_be_honoured_is_named(cause, data):
    fit = REFUSED[cause](data)
    with pytest.raises(ValueError, match=cause):
        check(fit)


def test_bad_calls(data):
    fit, x, y = smf.ols("y ~ age", data).fit(), data[X], data["y"]
    for call, message in (
        (lambda: check(x), "or x and y"),
        (lambda: check(fit, y), "y must not be given"),
        (lambda: check(fit, weights=y), "weights must not be given"),
        (lambda: check(fit, family="poisson"), "the model's is 'gaussian'"),
        (lambda: check(fit, B=0), "B must be"),
        (lambda: check(fit, series="age"), "series must be True or False"),
        (lambda: check(fit, groups="wards"), "no column of that name"),
        (lambda: check(fit, groups=range(9)), "groups has length 9"),
        (
            lambda: check(fit, groups=data["ward"].reset_index(drop=True)),
            "different pandas indexes",
        ),
        (lambda: check(x, y, groups=data["ward"].mask(y > 12)), "groups is missing in"),
        (lambda: check(x, y, weights=data["error"]), "weights must be finite and not negative"),
        (lambda: check(x, y, offset=[1, 2]), "offset has length 2"),
        (lambda: check(lm.Ridge().fit(x, y)), "model=estimator"),
        (lambda: check(x, y, model=lm.Ridge), "not its class"),
        (lambda: check(x, y, model=DecisionTreeRegressor()), "DecisionTreeRegressor"),
        (
            lambda: check(x, y > 9, model=lm.LogisticRegression(class_weight="balanced")),
            "class_weight",
        ),
    ):
        with pytest.raises((TypeError, ValueError), match=message):
            call()
