"""The results about single columns are alike, and no number is mistaken for a position."""

from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_array_equal

import rptests_py as rp

pytestmark = pytest.mark.filterwarnings("error::rptests_py.UsageWarning")
RNG = np.random.default_rng(0)
X = pd.DataFrame(RNG.normal(size=(60, 6)), columns=range(1, 7))
Y = 2 * X[1] + RNG.normal(size=60)
METHODS = {
    "pvalue_holm": [rp.debiased_lasso, partial(rp.RPtest_single, B=9, output_all=True)],
    "pval_corr": [
        rp.lasso_proj,
        rp.ridge_proj,
        partial(rp.boot_lasso_proj, B=39, boot_shortcut=True),
        partial(rp.multi_split, B=4),
    ],
}
CHOOSERS = {
    "adjust_for": lambda x, chosen: rp.debiased_lasso(x, Y, adjust_for=chosen, rng=1).adjust_for,
    "exclude": lambda x, chosen: np.flatnonzero(
        rp.glmnet(x, Y, exclude=chosen, lambda_=0).coef().ravel()[1:] == 0
    ),
    "parm": lambda x, chosen: [
        list(map(str, x)).index(name)
        for name in rp.ridge_proj(x, Y, rng=1).confint(chosen).row_names
    ],
}


@pytest.mark.parametrize(("field", "method"), [(k, m) for k, own in METHODS.items() for m in own])
def test_they_are_read_tabulated_and_drawn_alike(field, method):
    fit, axes = method(X, Y, rng=1), Figure().subplots()
    assert_array_equal(fit.pvalue_adjusted, fit[field])
    assert fit.pvalue_adjusted["1"] <= 0.05
    assert fit.plot(axes) is axes
    assert isinstance(table := fit.to_frame("polars"), pl.DataFrame)
    assert table[field].to_list() == fit[field].tolist()
    assert "\n1  " in repr(fit)


@pytest.mark.parametrize(("name", "choose"), CHOOSERS.items())
def test_numbers_stay_positions_with_a_warning_if_they_may_be_something_else(name, choose):
    named = X.add_prefix("v")
    with pytest.warns(
        rp.UsageWarning, match=f"in {name} .* position 1 is column '2'.* such as '1'"
    ):
        assert list(choose(X, X.columns[:2])) == [1, 2]
    with pytest.warns(rp.UsageWarning, match="look like a mask"):
        assert set(choose(named, np.array([0, 0, 0, 0, 1, 1]))) == {0, 1}
    with pytest.raises(ValueError, match="or labels as text, such as '6'"):
        choose(X, [6])
    assert list(choose(X, ["1", "2"])) == list(choose(named, [0, 1])) == [0, 1]
    assert list(choose(X.set_axis(range(6), axis=1), [1, 2])) == [1, 2]


@pytest.mark.parametrize(
    "call", [rp.glmnet, rp.sqrt_lasso, lambda x, y, **k: rp.sparse_proj(x, **k)]
)
def test_a_columns_values_are_not_silently_excluded(call):
    x = np.random.default_rng(1).normal(size=(60, 90))
    with pytest.warns(rp.UsageWarning, match="one for each row"):
        call(x, Y.to_numpy(), exclude=np.arange(60) % 3)


def test_a_columns_values_are_not_silently_a_group():
    rng = np.random.default_rng(1)
    x = rng.normal(size=(30, 40))
    x[:, 39] = rng.permutation(30)
    test = partial(rp.GRPgrouptest, x, x[:, 35] + rng.normal(size=30), B=9, two_sided=True, rng=1)
    with pytest.warns(rp.UsageWarning, match="in G .* one for each row"):
        mistaken = test(G=x[:, 39])
    assert test(G=range(30)) == mistaken
