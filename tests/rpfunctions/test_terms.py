"""The test that names a missing term."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from patsy import dmatrix
from scipy import stats

import rptests_py as rp
from parity.data import design
from rptests_py._inputs.matrices import check_matrix
from rptests_py._rpfunctions.candidates import Candidates, Columns
from rptests_py._rpfunctions.term_scores import term_scores
from rptests_py._runtime.span import Span

pytestmark = pytest.mark.filterwarnings("error", "ignore::rptests_py.SmallestLambdaWarning")
full = partial(rp.RPtest, test="terms", B=99, rng=1, output_all=True)


@pytest.fixture
def frame():
    rng = np.random.default_rng(0)
    columns = {
        "age": rng.uniform(20, 80, 300),
        "sex": rng.integers(1, 3, 300),
        "income": rng.lognormal(10, 1, 300),
        "grade": rng.integers(0, 3, 300),
        "visits": rng.poisson(0.7, 300),
    }
    return pd.DataFrame(columns)


@pytest.fixture
def y(frame):
    return stats.zscore(frame).sum(axis=1) + np.random.default_rng(1).normal(size=300)


def test_scores_are_those_of_f_tests(frame, y):
    y = y + np.sin(frame["age"] / 9) / 2
    terms = full(frame, y, "OLS").terms
    small = sm.OLS(y, sm.add_constant(frame)).fit()
    knots = {"age": frame["age"], "knots": frame["age"].quantile([0.25, 0.5, 0.75])}
    for name, added in {
        "income²": frame["income"] ** 2,
        "grade²": frame["grade"] == 1,
        "age × sex": frame["age"] * frame["sex"],
        "spline(age)": np.asarray(dmatrix("cr(age, knots=knots) - 1", knots))[:, 1:-1],
    }.items():
        large = sm.OLS(y, np.column_stack([small.model.exog, added])).fit()
        expected = stats.norm.isf(large.compare_f_test(small)[1] / 2)
        assert terms.z[terms.names.index(name)] == pytest.approx(expected, rel=2e-3), name


def test_terms_that_cannot_exist_are_not_listed(frame, y):
    with_square = frame.assign(age2=frame["age"] ** 2, one=1)
    names = set(full(with_square, y, "OLS").terms.names)
    assert {"grade²", "spline(visits)", "sex × visits", "all squares", "all products"} <= names
    assert not names & {"sex²", "spline(sex)", "spline(grade)", "age²", "one²", "age × one"}


@pytest.mark.parametrize("resid_type", ["OLS", "Lasso"])
@pytest.mark.parametrize(
    ("name", "effect"),
    [
        ("age²", lambda d: (d["age"] / 20) ** 2),
        ("age × sex", lambda d: d["age"] * d["sex"] / 12),
        ("spline(income)", lambda d: 1.5 * np.log(d["income"])),
        ("grade²", lambda d: 1.2 * (d["grade"] == 1)),
    ],
)
def test_the_missing_term_is_named(name, effect, resid_type, frame, y):
    out = full(frame, y + effect(frame), resid_type, B=19)
    assert (out.terms.names[0], out.terms.pvalue_adjusted[0]) == (name, out.pvalue) == (name, 0.05)
    assert name in repr(out)


def test_many_small_effects_are_pooled():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(900, 20))
    out = full(x, x**2 @ (0.06 * rng.choice([-1, 1], 20)) + rng.normal(size=900), "OLS")
    assert out.terms.names[0] == "all squares"
    assert out.pvalue == 0.01


@pytest.mark.parametrize("n", [150, 1500])
def test_pools_are_on_the_scale_of_single_terms(n):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(n, 6)) + 2 * rng.normal(size=(n, 1))
    candidates = Candidates(Columns(check_matrix(x, "x")), np.arange(6), 99)
    z = term_scores(candidates, Span.of_columns(x), rng.normal(size=(4000, n)))
    assert_allclose(np.mean(z > 1.96, axis=0), 0.05, atol=0.02)


def test_adjusted_pvalues_rank_each_term_among_the_replicates_largest(frame, y):
    out = full(frame, y, "OLS")
    expected = [rp.pval(-z, out.test_sim) for z in out.terms.z]
    assert out.terms.to_frame()["pvalue_adjusted"].tolist() == expected
    assert out.test_sim[3] == pytest.approx(
        rp.RPfunction_terms(frame, out.resid_sim[:, 3], resid_type="OLS")
    )


def test_an_overwhelming_term_still_leads(frame, y):
    out = full(frame, y / 1e4 + frame["age"] ** 2, "OLS")
    assert out.terms.names[0] == "age²"
    assert np.isfinite(out.terms.z).all()


def test_lasso_columns_survive_units_and_early_stopping():
    rng = rp.Stream(1)
    x = design("equal", 100, 60, rng) * np.geomspace(1e-3, 1e3, 60)
    y = rp.scale(x)[:, :20].sum(axis=1) + 0.5 * rp.rnorm(100, rng=rng)
    names = full(x, y, B=1).terms.names
    assert {f"x{j}²" for j in np.flatnonzero(rp.sqrt_lasso(x, y))} <= set(names)


def test_the_bound_on_pairs_is_reported(regression):
    x, y = regression(200, 70)
    with pytest.warns(rp.UsageWarning, match="first 63 of 70 columns.*max_pairs"):
        full(x, y, "OLS", B=1)
    out = full(x, y, "OLS", test=partial(rp.RPfunction_terms, max_pairs=5), B=1)
    assert {name for name in out.terms.names if "×" in name} == {"x0 × x1", "x0 × x2", "x1 × x2"}
    assert "first 3 of 70 columns" in repr(out)


def test_a_saturated_model_has_nothing_missing(frame, y):
    out = full(frame[["sex"]], y, "OLS")
    assert out.pvalue == 1
    assert "already holds every term" in repr(out)


def test_plot_and_pickle(frame, y):
    out = full(frame, y + (frame["age"] / 20) ** 2, "OLS", test=["terms", "autocorr"])
    assert "Leading terms: age²" in repr(pickle.loads(pickle.dumps(out)))
    axes = out.plot(Figure().subplots())
    assert axes.get_xlabel() == "age"
    assert_array_equal(axes.lines[1].get_xydata(), np.column_stack([frame["age"], out.resid]))


def test_cores_do_not_matter(regression):
    one, two = (full(*regression(50, 80), B=20, mc_cores=cores) for cores in (1, 2))
    assert_array_equal(one.test_sim, two.test_sim)
