"""Categorical columns become R's treatment contrasts."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import Ridge

import rptests_py as rp

DOSE = [1.5, 2, 3, 4, 5, 6]
SITE = ["north", "East", "west", "east", "north", "west"]
ARM, ARM_LEVELS = list("baccab"), ["c", "a", "b", "unused"]
# From R: model.matrix(~ ., frame)[, -1], in an English locale.
MODEL_MATRIX = {
    "dose": DOSE,
    "siteEast": [0, 1, 0, 0, 0, 0],
    "sitenorth": [1, 0, 0, 0, 1, 0],
    "sitewest": [0, 0, 1, 0, 0, 1],
    "arma": [0, 1, 0, 0, 1, 0],
    "armb": [1, 0, 0, 0, 0, 1],
    "armunused": [0, 0, 0, 0, 0, 0],
    "cyl6.5": [0, 0, 1, 0, 0, 0],
    "cyl10": [0, 1, 0, 0, 1, 0],
    "okTRUE": [1, 0, 1, 1, 0, 0],
}
FRAMES = {
    "pandas": pd.DataFrame(
        {
            "dose": DOSE,
            "site": pd.Categorical(SITE, ["east", "East", "north", "west"]),
            "arm": pd.Categorical(ARM, ARM_LEVELS),
            "cyl": pd.Categorical([4, 10, 6.5, 4, 10, 4]),
            "ok": pd.Categorical([True, False, True, True, False, False]),
        }
    ),
    "polars": pl.DataFrame(
        {
            "dose": pl.Series(DOSE, strict=False),
            "site": pl.Series(SITE, dtype=pl.Categorical),
            "arm": pl.Series(ARM, dtype=pl.Enum(ARM_LEVELS)),
        }
    ),
}


@pytest.mark.parametrize(("library", "width"), [("pandas", 10), ("polars", 7)])
def test_model_matrix(library, width):
    x = rp.scale(FRAMES[library], False, False)
    assert x.names == tuple(MODEL_MATRIX)[:width]
    assert_array_equal(x.T, list(MODEL_MATRIX.values())[:width])
    assert rp.scale(FRAMES[library]["site"], False, False).names == x.names[1:4]


@pytest.fixture(params=[pd, pl], ids=["pandas", "polars"])
def both(request, xy):
    """A frame with a factor, and the same as numbers."""
    group = np.array(list("abc") * 20)
    frame = request.param.DataFrame({"u": xy[0][:, 0], "g": group, "v": xy[0][:, 1]})
    if request.param is pd:
        frame = frame.astype({"g": "category"})
    else:
        frame = frame.cast({"g": pl.Categorical})
    return frame, np.column_stack([xy[0][:, 0], group == "b", group == "c", xy[0][:, 1]])


@pytest.mark.parametrize(
    "call",
    [
        lambda x, y: rp.RPtest(x, y, standardize=True, B=3, rng=1, output_all=True).test_sim,
        lambda x, y: rp.RPtest(y**2, y, "OLS", "group", x, B=3, rng=1, output_all=True).test,
        lambda x, y: rp.RPtest(x, y, test=rp.RPfunction_sklearn(Ridge()), B=9, rng=1),
        lambda x, y: rp.RPtest(
            x, y, "OLS", rp.RPfunction_sklearn(Ridge()), standardize=True, rng=1
        ),
        lambda x, y: rp.RPtest_single(x, y, rng=1),
        lambda x, y: rp.RPfunction_ols(y**2, y, x_null=x),
        lambda x, y: rp.sparse_proj(x),
        lambda x, y: rp.sqrt_lasso(x, y),
        lambda x, y: rp.check_fit(x, y, B=19, rng=1).pvalue,
    ],
)
def test_they_are_read_everywhere(call, both, xy):
    assert_allclose(call(both[0], xy[1]), call(both[1], xy[1]), atol=1e-12)


def test_a_factors_name_stands_for_its_columns(both, xy):
    y = xy[1] + 5 * both[1][:, 1]
    assert_array_equal(
        rp.sqrt_lasso(both[0], y, exclude="g"), rp.sqrt_lasso(both[1], y, None, [1, 2])
    )
    assert rp.sqrt_lasso(both[0], y, exclude="gc")["gb"] > 3
    with pytest.raises(ValueError, match=r"positions, which are ambiguous .* 'g'"):
        rp.sqrt_lasso(both[0], y, exclude=2)


def test_a_categorical_response_is_refused(both):
    with pytest.raises(TypeError, match="y is categorical"):
        rp.RPtest(both[1], both[0]["g"])
