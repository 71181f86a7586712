import numpy as np
import pytest

from rptests_py import pval


def by_definition(table):
    others = [np.delete(table, b, axis=0) for b in range(len(table))]
    score = [
        ((row - rest.mean(0)) / rest.std(0)).min() for row, rest in zip(table, others, strict=True)
    ]
    return np.mean(np.array(score) <= score[0])


def test_scalars_count_ties():
    assert pval(2, [1, 2, 3, 4]) == 3 / 5
    assert pval(-np.inf, np.array([0.0, np.inf])) == 1 / 3


@pytest.mark.parametrize("seed", range(10))
def test_vectors_follow_the_definition(seed):
    table = np.random.default_rng(seed).normal(size=(40, 4)) * [1e-4, 1, 1e4, 1]
    assert pval(table[0], list(table[1:])) == by_definition(table)


def test_flat_curves_tie():
    table = np.random.default_rng(0).uniform(0.7, 0.99, size=(20, 6))
    table[:7] = 1.0
    assert pval(table[0], table[1:]) == 1


def test_a_lone_dip_is_the_most_extreme():
    table = np.column_stack([np.ones(20), np.arange(20.0)[::-1]])
    table[0, 0] -= 1e-6
    assert pval(table[0], table[1:]) == 1 / 20


@pytest.mark.parametrize(
    ("test", "test_sim", "message"),
    [
        (1, [], "test_sim is empty"),
        (1, 2, "test_sim must hold"),
        ([], [1], "test must be"),
        (np.eye(2), [1], "test must be"),
        ([1, 2], [1, 2], "all be numbers or all be vectors"),
        ([1, 2], [[1, np.inf]], r"test_sim\[0\] is a vector with an infinite"),
    ],
)
def test_bad_input(test, test_sim, message):
    with pytest.raises(ValueError, match=message):
        pval(test, test_sim)
