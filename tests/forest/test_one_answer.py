"""A seed gives one forest, whatever the processor and the rounding of the inputs."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import rptests_py as rp
from parity.data import diabetes
from parity.forests import forest_error
from rptests_py._forest import state
from rptests_py._forest.forest import forest_predictions
from rptests_py._forest.state import RankedColumns

pytestmark = pytest.mark.seeded_answer


def mix(word):
    """SplitMix64's output function."""
    word = (word ^ word >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    word = (word ^ word >> 27) * 0x94D049BB133111EB % 2**64
    return word ^ word >> 31


def specified_tree(x, levels, others, seed, tree, tries, in_bag_too):
    """The tree that docs/internals.md specifies, in NumPy: (predictions, times drawn)."""
    n, word, order = len(levels), mix((seed << 32) + tree), list(range(x.shape[1]))

    def below(limit):
        nonlocal word
        word = (word * 6364136223846793005 + 1442695040888963407) % 2**64
        return (word >> 32) * limit >> 32

    drawn = np.bincount([below(n) for _ in range(n)], minlength=len(x))
    predictions = np.zeros(len(x))

    def grow(bag, passengers):
        weight, mean = drawn[bag].sum(), drawn[bag] @ levels[bag] / drawn[bag].sum()
        predictions[bag] = predictions[passengers] = mean
        if weight <= 5 or len(bag) == 1 or not (in_bag_too or len(passengers)):
            return
        for i in range(tries):
            j = i + below(len(order) - i)
            order[i], order[j] = order[j], order[i]
        best = (0, None, None)
        for j in order[:tries]:
            rows = bag[np.argsort(x[bag, j])]
            size = np.cumsum(drawn[rows])[:-1].astype("f")
            excess = np.cumsum(drawn[rows] * levels[rows])[:-1].astype("f") - size * np.float32(
                mean
            )
            gains = excess * excess / (size * (np.float32(weight) - size))
            gains[np.diff(x[rows, j]) == 0] = 0
            if gains.max() > best[0]:
                low, high = x[rows[gains.argmax() :][:2], j]
                best = (gains.max(), j, low + (0.5 + 2**-20) * (high - low))
        _, j, threshold = best
        for side in (np.less_equal, np.greater) if j is not None else ():
            grow(bag[side(x[bag, j], threshold)], passengers[side(x[passengers, j], threshold)])

    grow(np.flatnonzero(drawn), np.flatnonzero(drawn == 0) if others is None else others)
    return predictions, drawn


def specified_forest(x, y, trees, tries, in_bag_too, others=None):
    step = np.ptp(y) / 4095
    levels = np.floor((y - y.min()) / step + 0.24**0.5).astype(int)
    grown = [specified_tree(x, levels, others, 7, t, tries, in_bag_too) for t in range(trees)]
    predictions, drawn = np.array(grown).transpose(1, 0, 2)
    counted = (drawn == 0) | in_bag_too
    with np.errstate(invalid="ignore"):
        return y.min() + step * (predictions * counted).sum(axis=0) / counted.sum(axis=0)


def data(n, p):
    rng = np.random.default_rng(n)
    x = rng.normal(size=(n, p))
    x[:, ::2] = np.round(2 * x[:, ::2])
    return x, x[:, 0] ** 2 / 4 + rng.normal(size=n)


@pytest.mark.parametrize("out_of_bag", [True, False])
@pytest.mark.parametrize(
    ("n", "p"),
    [
        (5, 1),
        (12, 2),
        (30, 60),
        (40, 140),
        (900, 131),
        (100, 25),
        (260, 7),
        (700, 14),
        (2500, 3),
        (2500, 8),
    ],
)
def test_the_kernel_grows_the_specified_trees(n, p, out_of_bag, last_bits):
    x, y = data(n, p)
    expected = np.nanmean((specified_forest(x, y, 3, max(p // 3, 1), not out_of_bag) - y) ** 2)
    x, y = last_bits(x), last_bits(y)
    assert forest_error(x, y, 7, 3, out_of_bag) == pytest.approx(expected, 1e-12)


def test_new_rows_are_predicted_by_the_specified_trees(last_bits):
    x, y = data(150, 10)
    expected = specified_forest(x, y[:90], 4, 3, False, np.arange(90, 150))[90:]
    x, y = last_bits(x), last_bits(y)
    assert_allclose(forest_predictions(x[:90], y[:90], x[90:], 7, 4), expected, atol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("p", [2, 30])
def test_wide_keys_give_the_same_forest(p, monkeypatch):
    x, y = data(900, p)
    narrow = forest_error(x, y, 1, 3, True)
    monkeypatch.setattr(state, "_MANY_ROWS", 0)
    assert RankedColumns.of(x).ranks.dtype == np.uint32
    assert forest_error(x, y, 1, 3, True) == narrow


@pytest.mark.parametrize("n", [2**16 - 1, 2**16 + 900])
def test_the_highest_ranks_fit_their_keys(n):
    x = np.random.default_rng(0).permutation(n) * 1.0
    assert forest_error(x[:, None], 1.0 * (x > n - 500), 1, 2, False) < 1e-4


@pytest.mark.parametrize("resid_type", ["Lasso", "OLS"])
@pytest.mark.parametrize("noise", [2e-16, 1e-12])
def test_rounding_noise_changes_no_tree(noise, resid_type):
    # These columns have ties, and rows that lie exactly midway between two others.
    x, y, _ = diabetes()
    rng = np.random.default_rng(0)
    moved = (values * (1 + noise * rng.uniform(-1, 1, values.shape)) for values in (x, y))
    exact, noisy = (
        rp.RPtest(*given, resid_type, B=9, rng=1, output_all=True) for given in ((x, y), moved)
    )
    assert_allclose([noisy.test, *noisy.test_sim], [exact.test, *exact.test_sim], rtol=1e-10)
