"""Seeded simulations. A size check fails if so many rejections have a chance below 1 in 500."""

from functools import partial

import numpy as np
import pytest
from scipy import signal, stats
from sklearn.neighbors import KNeighborsRegressor

import rptests_py as rp

pytestmark = pytest.mark.filterwarnings("ignore::rptests_py.SmallestLambdaWarning")

ERRORS = {
    "null": lambda x, z, e: e,
    "curved": lambda x, z, e: e + 1.5 * x[:, 0] ** 2,
    "spread": lambda x, z, e: e * np.exp(0.7 * x[:, 0]),
    "added": lambda x, z, e: e + 0.7 * z[:, 0],
    "serial": lambda x, z, e: signal.lfilter([1], [1, -0.6], e),
}
FOREST = partial(rp.RPfunction_nonlin, n_trees=30)
# The arguments of each test, and a departure that it should find.
TESTS = {
    "nonlin": ({"RPfunction": FOREST}, "curved"),
    "terms": ({"test": "terms"}, "curved"),
    "hetero": ({"test": "hetero"}, "spread"),
    "absolute": ({"RPfunction": partial(rp.RPfunction_hetero, absolute=True)}, "spread"),
    "group": ({"test": "group"}, "added"),
    "ols": ({"test": "ols"}, "added"),
    "autocorr": ({"test": "autocorr"}, "serial"),
    "sklearn": ({"RPfunction": rp.RPfunction_sklearn(KNeighborsRegressor(), None)}, "curved"),
    "omnibus": ({"test": [FOREST, "hetero", "autocorr"]}, "serial"),
}


def pvalues(runs, departure, resid_type, options):
    p = 3 if resid_type == "OLS" else 20
    values = []
    for seed in range(runs):
        rng = np.random.default_rng(seed)
        x, z = rp.scale(rng.normal(size=(100, p))), rng.normal(size=(100, 3))
        y = 3 * x[:, 0] - 2 * x[:, 1] + ERRORS[departure](x, z, rng.normal(size=100))
        x_alt = z if options.get("test") in ("group", "ols") else None
        values.append(rp.RPtest(x, y, resid_type, x_alt=x_alt, B=19, nperms=1, rng=rng, **options))
    return np.array(values)


def assert_size_holds(values):
    for level in (0.05, 0.25):
        assert stats.binom.sf(np.sum(values <= level) - 1, len(values), level) > 0.002


@pytest.mark.slow
@pytest.mark.parametrize("name", TESTS)
def test_pvalues_are_uniform_under_an_ols_null(name):
    values = pvalues(100 if name == "sklearn" else 200, "null", "OLS", TESTS[name][0])
    counts = np.bincount(np.ceil(values * 5 - 1e-9).astype(int) - 1, minlength=5)
    assert stats.chisquare(counts).pvalue > 0.002
    assert_size_holds(values)


@pytest.mark.slow
@pytest.mark.parametrize("name", TESTS)
def test_size_under_a_lasso_null(name):
    assert_size_holds(pvalues(60, "null", "Lasso", TESTS[name][0]))


@pytest.mark.slow
@pytest.mark.parametrize("resid_type", ["OLS", "Lasso"])
@pytest.mark.parametrize("name", TESTS)
def test_power(name, resid_type):
    options, departure = TESTS[name]
    assert np.mean(pvalues(20, departure, resid_type, options) <= 0.1) >= 0.6


@pytest.mark.slow
def test_size_and_power_of_algorithm_2():
    options = {"test": "group", "conservative": True}
    assert_size_holds(pvalues(60, "null", "Lasso", options))
    assert np.mean(pvalues(20, "added", "Lasso", options) <= 0.1) >= 0.6


@pytest.mark.parametrize("replicates", [0, 30])
def test_single_variables(replicates, regression):
    values = np.array(
        [rp.RPtest_single(*regression(80, 100, s), B=replicates, rng=s) for s in range(10)]
    )
    assert 0.02 < np.mean(values[:, 3:] <= 0.05) < 0.09
    assert values[:, :3].max() < 0.01
