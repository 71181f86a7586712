import numpy as np
import pytest

from rptests_py import scale


@pytest.fixture
def regression():
    """Make (x, y) with scaled columns and three effects."""

    def make(n=60, p=8, seed=0, noise=1.0):
        rng = np.random.default_rng(seed)
        x = scale(rng.normal(size=(n, p)) + 0.5 * rng.normal(size=(n, 1)))
        return x, x[:, :3] @ [2.0, -1.5, 1.0][:p] + noise * rng.normal(size=n)

    return make


@pytest.fixture
def xy(regression):
    return regression()


@pytest.fixture
def x_alt():
    return np.random.default_rng(99).normal(size=(60, 4))
