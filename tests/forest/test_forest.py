"""The forest against a plain recursive one. parity/ compares it with R's."""

import numpy as np
import pytest

from parity.forests import assert_same_mean_and_spread, forest_error


def predict_plainly(x, y, bag, rows, rng, out):
    best = (1e-12, None, None)
    for j in rng.permutation(x.shape[1])[: max(x.shape[1] // 3, 1)] if len(bag) > 5 else ():
        order = bag[np.argsort(x[bag, j])]
        values, left = x[order, j], np.arange(1, len(bag))
        gains = np.cumsum(y[order] - y[bag].mean())[:-1] ** 2 / (left * (len(bag) - left))
        gains[values[1:] == values[:-1]] = 0
        if gains.max() > best[0]:
            best = (gains.max(), j, values[gains.argmax() :][:2].mean())
    _, j, threshold = best
    if j is None:
        out[rows] = y[bag].mean()
        return out
    for side in (np.less_equal, np.greater):
        predict_plainly(
            x, y, bag[side(x[bag, j], threshold)], rows[side(x[rows, j], threshold)], rng, out
        )
    return out


@pytest.mark.parametrize(("n", "p"), [(40, 7), (700, 2)])
def test_training_error_has_the_distribution_of_a_plain_forest(n, p):
    rng = np.random.default_rng(0)
    x = np.round(rng.normal(size=(n, p)), 1)
    x[:, 0] = 1
    y = x[:, 1] ** 2 + rng.normal(size=n)
    plain = []
    for _ in range(80):
        trees = [
            predict_plainly(x, y, rng.integers(n, size=n), np.arange(n), rng, np.empty(n))
            for _ in range(8)
        ]
        plain.append(np.mean((np.mean(trees, axis=0) - y) ** 2))
    assert_same_mean_and_spread([forest_error(x, y, seed, 8, False) for seed in range(80)], plain)


@pytest.mark.parametrize("n", [100, 10_000])
def test_a_step_is_learnt_exactly(n):
    x = np.random.default_rng(0).permutation(n) % 10 * 1.0
    assert forest_error(x[:, None], 1.0 * (x > 4), 1, 5, False) < 1e-3


def test_out_of_bag_error_of_the_mean_is_the_leave_one_out_error():
    y = np.random.default_rng(0).normal(size=20)
    error = forest_error(np.ones((20, 1)), y, 1, 20_000, True)
    assert error == pytest.approx(y.var() * (20 / 19) ** 2, rel=2e-3)
