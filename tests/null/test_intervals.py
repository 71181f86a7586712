"""Intervals by inverting `RPtest_single`."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import rptests_py as rp

pytestmark = pytest.mark.filterwarnings("ignore::rptests_py.SmallestLambdaWarning")
single = partial(rp.RPtest_single, B=30, rng=1, output_all=True)
ERRORS = [{}, {"rand_gen": "wild"}, {"rand_gen": None}, {"B": 0}]


@pytest.mark.parametrize("errors", ERRORS, ids=["normal", "wild", "resampled", "asymptotic"])
def test_the_same_call_rejects_just_outside_an_interval_and_not_inside(errors, regression):
    x, y = regression(50, 70)
    x = x * np.linspace(0.1, 30, 70) + 7
    test = partial(single, x, x_alt=rp.sparse_proj(x), **errors)
    for k, (lower, upper) in zip((0, 1, 40), test(y).confint([0, 1, 40], 0.9), strict=True):
        step = 0.04 * (upper - lower)
        values = lower - step, lower + step, upper - step, upper + step
        rejected = [test(y - b * x[:, k]).pvalue[k] <= 0.1 for b in values]
        assert rejected == [True, False, False, True]


@pytest.mark.parametrize("errors", ERRORS)
def test_zero_is_excluded_exactly_when_the_pvalue_says_so(errors, xy):
    result = single(*xy, **errors)
    for level in (0.5, 0.95, 1 - result.pvalue[4], 1 - result.pvalue[4] * (1 - 1e-12)):
        lower, upper = np.asarray(result.confint(level=level)).T
        assert_array_equal((lower > 0) | (upper < 0), result.pvalue <= 1 - level)
        assert (lower < upper).all()


def test_it_draws_nothing_and_keeps_its_own_data(xy):
    (x, y), errors = xy, np.random.default_rng(0).normal(size=60 * 30)
    rp.set_seed(3)
    result = single(x, y, rand_gen=lambda count: errors, rng=None)
    state, before = rp.get_stream().random_seed, result.confint([0, 5])
    x[:], y[:], errors[:] = 0, 0, 0
    assert_array_equal(pickle.loads(pickle.dumps(result)).confint([0, 5], mc_cores=2), before)
    assert_array_equal(result.confint([0, 5]), before)
    assert_array_equal(rp.get_stream().random_seed, state)


def test_names_units_constants_and_the_sign_of_a_projection(xy):
    x, y = xy
    frame = pd.DataFrame(x * 100, columns=list("abcdefgh")).assign(one=1.0).iloc[:, ::-1]
    with pytest.warns(rp.ConstantColumnWarning):
        named = single(frame, y).confint(["b", "one"])
    assert_allclose(named[0], single(x[:, ::-1], y).confint(6)[0] / 100, rtol=1e-3)
    assert np.isnan(named["upper"][1])
    assert_allclose(single(x, y, -rp.sparse_proj(x)).confint(1), single(x, y).confint(1), 1e-3)


def test_an_end_that_does_not_exist_is_infinite(regression):
    """With B = 0 the statistic is √n times a correlation, so it cannot reach 3.3 in ten rows."""
    result = single(*regression(10, 3), B=0)
    assert result.confint(0, 0.999).tolist() == [[-np.inf, np.inf]]


@pytest.mark.slow
def test_intervals_cover(regression):
    covered = []
    for seed in range(30):
        lower, upper = np.asarray(single(*regression(60, 40, seed)).confint(range(4))).T
        covered += list((lower < [2, -1.5, 1, 0]) & (upper > [2, -1.5, 1, 0]))
    assert 0.88 < np.mean(covered) < 1
