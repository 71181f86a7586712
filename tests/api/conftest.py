from types import SimpleNamespace

import pandas as pd
import pytest

import rptests_py as rp


@pytest.fixture
def abc():
    """In R: set.seed(1); x <- matrix(rnorm(300), 100); y <- x[, 1] + rnorm(100); b <- y > 0."""
    rng = rp.Stream(1)
    x = rp.rnorm(300, rng=rng).reshape(100, 3, order="F")
    y = x[:, 0] + rp.rnorm(100, rng=rng)
    return SimpleNamespace(x=x, X=pd.DataFrame(x, columns=list("abc")), y=y, b=1 * (y > 0))
