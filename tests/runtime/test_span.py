"""One rule of rank, and what a span gives."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from rptests_py._runtime.span import Span, normalised

X = np.random.default_rng(0).normal(size=(40, 4))


@pytest.mark.parametrize(("gap", "rank"), [(1e-9, 4), (1e-11, 3), (1e-13, 3), (0, 3)])
def test_near_copies_have_one_rank_however_the_span_is_made(gap, rank):
    x = np.column_stack([X[:, :3], X[:, 0] + gap * X[:, 3]])
    assert Span.of_columns(x).rank == Span(normalised(x.T)).rank == rank


def test_rounding_beside_a_large_offset_adds_nothing():
    x = np.column_stack([X[:, :2], X[:, 0] + X[:, 1]]) + 1e9
    assert Span.of_columns(x).rank == 2


def test_of_dependent_rows_it_gives_the_shortest_coefficients():
    rows = normalised(np.vstack([X.T[:3], X[:, 0] - X[:, 1]]))
    span = Span(rows)
    assert_allclose(span.coefficients(X[:, 3]), np.linalg.pinv(rows.T) @ X[:, 3])
    assert_allclose(span.leverages(), np.diag(rows.T @ np.linalg.pinv(rows.T)))
    assert span.dependent_rows().tolist() == [0, 1, 3]
