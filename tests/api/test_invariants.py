"""Properties that hold for any data."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import rptests_py as rp

pytestmark = pytest.mark.filterwarnings("ignore::rptests_py.RPtestsWarning")
seeded = settings(derandomize=True, deadline=None, max_examples=60, database=None)


@st.composite
def calls(draw):
    resid_type = draw(st.sampled_from(["Lasso", "OLS"]))
    n = draw(st.integers(12, 40))
    p = draw(st.integers(1, 60 if resid_type == "Lasso" else n - 8))
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    x = rng.normal(size=(n, p)) * rng.uniform(0.1, 10, p) + rng.normal(size=p)
    return {
        "x": x,
        "y": draw(st.sampled_from([0, 1])) * x[:, 0] / x[:, 0].std() + rng.normal(size=n),
        "x_alt": rng.normal(size=(n, draw(st.integers(1, 4)))),
        "resid_type": resid_type,
        "test": draw(
            st.sampled_from(["nonlin", "group", "hetero", "autocorr", "ols", ["hetero", "group"]])
        ),
        "B": draw(st.integers(1, 12)),
        "rand_gen": draw(st.sampled_from([rp.rnorm, rp.rexp, None])),
        "rng": draw(st.integers(0, 100)),
        "output_all": True,
    }


@seeded
@given(calls())
def test_range_scaling_and_untouched_inputs(call):
    before = {name: call[name].copy() for name in ("x", "y", "x_alt")}
    out = rp.RPtest(**call)
    assert out.pvalue in np.arange(1, call["B"] + 2) / (call["B"] + 1)
    residuals = np.column_stack([out.resid, out.resid_sim])
    assert_allclose(residuals.mean(axis=0), 0, atol=1e-12)
    assert_allclose((residuals**2).mean(axis=0), 1, atol=1e-12)
    pvalues = rp.RPtest_single(call["x"], call["y"], B=call["B"] + 1, rng=1)
    assert ((pvalues >= 0) & (pvalues <= 1)).all()
    rp.sqrt_lasso(call["x"], call["y"], output_all=True)
    rp.sparse_proj(x_null=call["x"], x_alt=call["x_alt"])
    for name, original in before.items():
        assert_array_equal(call[name], original)
        assert call[name].flags.writeable


@seeded
@given(calls(), st.sampled_from([1e-8, 0.3, 1, 1e8]), st.sampled_from([0, -7, 1e4]))
def test_shifting_or_rescaling_y_changes_nothing(call, factor, shift):
    moved = factor * (call["y"] + shift)
    out, other = rp.RPtest(**call), rp.RPtest(**call | {"y": moved})
    assert_allclose(other.resid, out.resid, atol=1e-8)
    assert_allclose(other.resid_sim, out.resid_sim, atol=1e-8)
    assert other.pvalue == out.pvalue
    single = [rp.RPtest_single(call["x"], y, B=10, rng=1) for y in (call["y"], moved)]
    assert_allclose(*single, atol=1e-7)


@pytest.mark.parametrize("resid_type", ["Lasso", "OLS"])
@pytest.mark.parametrize(
    ("factor", "offset"), [(1e-8, 0), (1e8, 0), (1, 1e8), (1e-90, 0), (1e29, 0)]
)
def test_extreme_units_of_x(resid_type, factor, offset, xy, x_alt):
    def run(change):
        x, y = change(xy[0]), change(xy[1])
        out = rp.RPtest(
            x, y, resid_type, ["group", "ols", "autocorr"], change(x_alt), rng=1, output_all=True
        )
        hetero = rp.RPtest(x, y, resid_type, "hetero", rng=1, standardize=True)
        pvalues = [hetero, *(part.pvalue for part in out.parts)]
        rest = [
            out.resid_sim,
            rp.RPtest_single(x, y, rng=1),
            rp.sqrt_lasso(x, y),
            rp.sparse_proj(x),
        ]
        return np.concatenate([pvalues, *map(np.ravel, rest)])

    assert_allclose(run(lambda a: a * factor + offset), run(lambda a: a), atol=1e-6)
