"""Stopping early."""

from functools import partial
from itertools import permutations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.linear_model import Ridge

import rptests_py as rp
from rptests_py._calibration.sequential import sequential_pvalue, simulate_until

full = partial(rp.RPtest, B=99, rng=1, output_all=True)


@pytest.mark.parametrize("stop_after", [1, 2, 4, 9])
def test_the_pvalue_is_exact_over_all_orders(stop_after):
    pvalues = []
    for observed, *others in permutations(range(6)):
        simulated = simulate_until(observed, np.array(others).__getitem__, 5, stop_after)
        pvalues.append(sequential_pvalue(observed, simulated, stop_after))
    for level in set(pvalues):
        assert np.mean(np.array(pvalues) <= level) == pytest.approx(level)


def test_few_replicates_run_under_the_null():
    rng, kept, made = np.random.default_rng(0), [], []
    for observed in np.arange(0.5, 1000) / 1000:
        draw = lambda batch: rng.random(made.append(batch.stop - batch.start) or made[-1])  # noqa: E731
        kept.append(len(simulate_until(observed, draw, 999, 10)))
    # Besag and Clifford's mean: h + h * (1/(h + 1) + ... + 1/B).
    assert np.mean(kept) == pytest.approx(10 + np.sum(10 / np.arange(11, 1000)), rel=0.05)
    assert sum(made) < 1.15 * sum(kept)


@pytest.mark.parametrize("resid_type", ["Lasso", "OLS"])
@pytest.mark.parametrize(
    "test",
    [
        partial(rp.RPfunction_nonlin, n_trees=20),
        rp.RPfunction_terms,
        rp.RPfunction_ols,
        rp.RPfunction_sklearn(Ridge(), 2),
        lambda x, resid: resid[0],
        lambda x, resid: rp.runif(1),
    ],
)
def test_it_is_the_start_of_the_whole_test_on_any_cores(test, resid_type, xy, x_alt):
    whole = full(*xy, resid_type, test, x_alt)
    last = np.flatnonzero(whole.test_sim <= whole.test)[1] + 1
    for cores in (1, 2):
        out = full(*xy, resid_type, test, x_alt, stop_after=2, mc_cores=cores)
        assert (out.B, out.B_max, out.pvalue) == (last, 99, 2 / last)
        assert_allclose(out.test_sim, whole.test_sim[:last], rtol=1e-10)
        assert_allclose(out.resid_sim, whole.resid_sim[:, :last], atol=1e-10)
    assert f"stopped after {last} of 99" in repr(out)
    assert out.terms is None or out.terms.pvalue_adjusted[0] == out.pvalue


def test_the_interval_inverts_the_negative_binomial(xy):
    out = full(*xy, test="terms", stop_after=10)
    low, high = out.pvalue_interval
    assert stats.nbinom.cdf(out.B - 10, 10, low) == pytest.approx(0.025)
    assert stats.nbinom.sf(out.B - 11, 10, high) == pytest.approx(0.025)


def test_a_small_pvalue_takes_every_replicate(xy):
    x, y = xy[0], xy[1] + 2 * xy[0][:, 0] ** 2
    out, whole = full(x, y, test="terms", stop_after=5), full(x, y, test="terms")
    assert (out.B, out.pvalue, out.pvalue_interval) == (99, 0.01, whole.pvalue_interval)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"test": "hetero"}, "needs one statistic that is a number"),
        ({"test": ["nonlin", "terms"]}, "needs one statistic that is a number"),
        ({"test": lambda x, resid: resid[:2], "x_alt": np.arange(60)}, "needs one statistic"),
        ({"conservative": True}, "cannot be combined with conservative"),
        ({"resid_only": True}, "cannot be combined with resid_only"),
        ({"stop_after": 0}, "stop_after must be a positive"),
    ],
)
def test_refusals(options, message, xy):
    with pytest.raises(ValueError, match=message):
        rp.RPtest(*xy, **{"stop_after": 3} | options)
