"""Sweeps through the weighted Gram matrix are the sweeps of the columns, which R's answers pin."""

import numpy as np
import pytest

import rptests_py as rp
from rptests_py._lasso.kernels import glm_state

RNG = np.random.default_rng(0)
X = RNG.normal(size=(150, 41)) + RNG.normal(size=(150, 1))
ETA = X[:, :4] @ [2, -2, 1, -1]
OUTCOMES = {"binomial": RNG.logistic(size=150) < ETA, "poisson": RNG.poisson(np.exp(ETA / 2))}


@pytest.mark.filterwarnings("ignore::rptests_py.ConvergenceWarning")
@pytest.mark.parametrize("family", OUTCOMES)
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"intercept": False, "alpha": 0.5},
        {"weights": np.arange(150) % 4, "offset": X[:, 5] / 4, "upper_limits": 0.5},
        {"maxit": 1500},
    ],
    ids=lambda options: ", ".join(options),
)
def test_the_path_is_the_same_without_the_matrix(family, options, monkeypatch):
    made, make = [], glm_state.Iterate.of
    monkeypatch.setattr(glm_state.Iterate, "of", lambda *of: made.append(make(*of)) or made[-1])
    quick = rp.glmnet(X, OUTCOMES[family], family, **options)
    assert made[-1].gram.any()
    monkeypatch.setattr(glm_state, "_LARGEST_GRAM", 0)
    plain = rp.glmnet(X, OUTCOMES[family], family, **options)
    assert quick.npasses == plain.npasses
    assert np.allclose(quick.beta, plain.beta, rtol=0, atol=1e-9)
    assert np.allclose(quick.a0, plain.a0, rtol=0, atol=1e-9)
