"""Calls that keep R's answer, but tell the user something."""

import warnings

import numpy as np
import pandas as pd
import pytest

import rptests_py as rp
from parity.data import design

pytestmark = pytest.mark.filterwarnings(
    "error::rptests_py.RPtestsWarning", "ignore::rptests_py.SmallestLambdaWarning"
)


def test_the_usage_line_of_r(xy, x_alt):
    with pytest.warns(rp.UsageWarning, match='there it means "nonlin"'):
        rp.RPtest(*xy, test=["nonlin", "group", "hetero"], x_alt=x_alt, B=3, rng=1)
    assert rp.RPtest(*xy, test=["nonlin", "hetero", "group"], x_alt=x_alt, B=3, rng=1) <= 1


@pytest.mark.parametrize("test", ["nonlin", "hetero", ["autocorr", "hetero"]])
def test_an_x_alt_that_no_test_uses(test, xy, x_alt):
    with pytest.warns(rp.UsageWarning, match='x_alt is ignored.*test="group"'):
        ignored = rp.RPtest(*xy, test=test, x_alt=x_alt, B=9, rng=1)
    assert ignored == rp.RPtest(*xy, test=test, B=9, rng=1)


def test_beta_est_of_any_length_is_ignored_with_ols_residuals(xy):
    with pytest.warns(rp.UsageWarning, match="beta_est is ignored"):
        ignored = rp.RPtest(*xy, "OLS", "hetero", beta_est=[1, 2], B=9, rng=1)
    assert ignored == rp.RPtest(*xy, "OLS", "hetero", B=9, rng=1)


@pytest.mark.parametrize(("resid_type", "cause"), [("OLS", "forest"), ("Lasso", "penalty")])
def test_a_constant_column_that_changes_the_answer(resid_type, cause, xy):
    x = pd.DataFrame(xy[0]).assign(const=1.0)
    with pytest.warns(rp.ConstantColumnWarning, match=f"'const'; .*{cause}.*Leave it out"):
        rp.RPtest(x, xy[1], resid_type, B=3, rng=1, standardize=True)


def test_a_constant_column_that_does_not_matter(regression):
    for resid_type, p in (("OLS", 8), ("Lasso", 300)):
        x, y = regression(60, p)
        x[:, -1] = 1
        assert rp.RPtest(x, y, resid_type, "hetero", B=3, rng=1) <= 1


class TestASelectionLostToEarlyStopping:
    @pytest.fixture
    def call(self):
        rng = rp.Stream(1)
        x = design("equal", 60, 25, rng)
        y = x[:, :12].sum(axis=1) + 0.3 * rp.rnorm(60, rng=rng)
        return {"x": x, "y": y, "test": "hetero", "B": 1, "rng": 1, "beta_est": np.zeros(25)}

    @pytest.mark.parametrize("standardize", [None, True])
    def test_it_is_not_blamed_on_scales(self, standardize, call):
        with pytest.warns(rp.ConvergenceWarning, match='Scaling does not cure.*solver="glum"'):
            rp.RPtest(**call, standardize=standardize)

    @pytest.mark.parametrize("option", [{"solver": "glum"}, {"standardize": False}])
    def test_the_advice_ends_the_warning(self, option, call):
        assert rp.RPtest(**call, **option) <= 1


@pytest.mark.parametrize(("action", "lines"), [("default", 2), ("always", 12)])
@pytest.mark.parametrize("form", [np.asarray, pd.DataFrame])
def test_a_loop_warns_once_for_each_line(action, lines, form, regression):
    data = [regression(60, 8, seed) for seed in range(6)]
    rp.RPtest(form(data[0][0]), data[0][1], B=2, mc_cores=2)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter(action, rp.UnscaledColumnsWarning)
        for shift, (x, y) in enumerate(data):
            x = form(np.roll(x * np.arange(1, 9), shift, axis=1))
            rp.RPtest(x, y, B=2, rng=1)
            rp.RPtest(x, y, B=2, rng=1, mc_cores=2)
    assert len(caught) == lines
