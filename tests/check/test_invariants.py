"""What must not change check_fit's answer, and the algebra under its errors."""

from functools import partial

import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import rptests_py as rp
from rptests_py._check.model.problem import Problem
from rptests_py._check.scoring.errors import Replicates, Units

check = partial(rp.check_fit, B=199, rng=1)


def evidence(result):
    names = (frozenset(name.split(" × ")) for name in result.terms.names)
    return dict(zip(names, result.terms.z, strict=True))


@pytest.fixture
def bent(data):
    return data.assign(y=data["y"] + data["dose"] * (data["site"] == "a") / 3)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("groups", [None, "ward"])
@pytest.mark.parametrize(
    "formula",
    [
        "I(1000 * y + 1e6) ~ age + dose + site",
        "y ~ site + dose + age",
        "y ~ age + dose + C(site, Helmert)",
        "y ~ age + dose + C(site, Treatment('c')) - 1",
        "y ~ center(age) + I(dose * 1e-6) + site + I(2 * age)",
    ],
)
def test_units_contrasts_and_order_do_not_matter(formula, groups, bent):
    first, second = (
        check(smf.ols(f, bent).fit(), groups=groups) for f in ("y ~ age + dose + site", formula)
    )
    assert evidence(second) == pytest.approx(evidence(first), abs=1e-6)
    assert second.checks[0].pvalue == first.checks[0].pvalue
    assert second.checks[2].pvalue == first.checks[2].pvalue
    assert second.missing[0].share == pytest.approx(first.missing[0].share)


def test_the_datas_own_units_do_not_matter(bent):
    x = bent[["age", "dose"]]
    first, second = check(x, bent["y"]), check(x * [1e-9, 1e9], bent["y"] * 1e-12)
    assert [c.pvalue for c in first.checks] == [c.pvalue for c in second.checks]
    shifted = evidence(check(x + np.array([0, 1e8]), bent["y"]))
    for name in ({"dose²"}, {"age", "dose"}, {"spline(dose)"}):
        assert shifted[frozenset(name)] == pytest.approx(evidence(first)[frozenset(name)], abs=1e-4)


def test_frequency_weights_give_what_repeated_rows_give(data):
    times = np.arange(250) % 3 + 1
    make = partial(smf.glm, "visits ~ age + site", family=sm.families.Poisson())
    weighted = check(make(data, freq_weights=times).fit())
    repeated = check(make(data.iloc[np.repeat(range(250), times)]).fit())
    assert weighted.n == times.sum()
    assert weighted.checks == repeated.checks


def test_many_rows_are_scored_as_least_squares_scores_them_on_any_number_of_cores():
    rng = np.random.default_rng(0)
    x, weights = rng.normal(size=(70_001, 3)), rng.uniform(1, 2, 70_001)
    y = 0.05 * x[:, 0] * x[:, 2] + rng.normal(size=70_001) / np.sqrt(weights)
    one, two = (check(x, y, weights=weights, mc_cores=cores) for cores in (1, 2))
    assert one.checks == two.checks
    assert one.missing == two.missing
    small, large = (
        sm.WLS(y, sm.add_constant(c), weights).fit() for c in (x, np.c_[x, x[:, 0] * x[:, 2]])
    )
    expected = np.sqrt((small.df_resid - 1.5) * np.log(small.ssr / large.ssr))
    assert one.terms.z[one.terms.names.index("x0 × x2")] == pytest.approx(expected)


@pytest.mark.parametrize(("size", "tolerance"), [(2, 1e-3), (40, 1e-10)])
def test_a_groups_residuals_are_restored_by_the_inverse_root(size, tolerance):
    rng = np.random.default_rng(0)
    starts = np.arange(0, 240, size)
    basis = np.linalg.qr(np.column_stack([np.arange(240) < size, rng.normal(size=(240, 3))]))[0]
    rest = np.eye(240) - basis @ basis.T
    problem = Problem(basis.T, np.ones(240), rest @ rng.normal(size=240))
    restored = Replicates(1, 1, Units.of_clusters(240, starts)).flipping(problem).base
    for start in starts:
        rows = slice(start, start + size)
        values, axes = np.linalg.eigh(rest[rows, rows])
        root = axes / np.sqrt(np.where(values > 1e-8, values, np.inf)) @ axes.T
        assert_allclose(restored[rows], root @ problem.residual[rows], atol=3 * tolerance)
