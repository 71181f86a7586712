import numpy as np
import pandas as pd
import pytest
import statsmodels.formula


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"age": rng.uniform(20, 80, 250), "dose": rng.gamma(3, 2, 250)})
    frame["site"] = pd.Categorical(rng.choice(list("abc"), 250))
    frame["error"] = rng.normal(size=250)
    frame["y"] = frame["age"] / 10 + frame["dose"] + frame["error"]
    frame["sick"], frame["visits"] = 1 * (frame["error"] > 0), rng.poisson(2, 250)
    frame["ward"], frame["cost"] = rng.integers(0, 25, 250), rng.gamma(4, np.exp(frame["dose"] / 9))
    return frame.set_axis(rng.permutation(250) + 1000)


@pytest.fixture(params=["patsy", "formulaic"])
def engine(request, monkeypatch):
    if hasattr(statsmodels.formula, "options"):
        monkeypatch.setattr(statsmodels.formula.options, "formula_engine", request.param)
    elif request.param != "patsy":
        pytest.skip("this statsmodels has only patsy")
