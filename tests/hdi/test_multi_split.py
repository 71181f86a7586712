"""multi_split and ridge_proj, beyond the comparison with R in parity/."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

import rptests_py as rp
from rptests_py._hdi import classical

RNG = np.random.default_rng(0)
X = RNG.normal(size=(60, 8))
Y = 2 * X[:, 0] - X[:, 1] + RNG.normal(size=60)
split = partial(rp.multi_split, B=6, rng=1)


def test_without_a_penalty_the_ridge_projection_is_least_squares():
    ols = sm.OLS(Y, sm.add_constant(X)).fit()
    fit = rp.ridge_proj(X, Y, lambda_=0, betainit=np.zeros(8), sigma=np.sqrt(ols.scale), rng=1)
    assert_allclose([fit.bhat, fit.se], [ols.params[1:], ols.bse[1:]])
    assert_allclose(fit.delta, 0, atol=1e-12)


def test_the_ridge_projections_bias_bound_is_its_definition(monkeypatch):
    monkeypatch.setattr("rptests_py._runtime.arrays._BATCH_ELEMENTS", 200)
    x = rp.scale(RNG.normal(size=(20, 50)))
    fit, p = rp.ridge_proj(x, Y[:20], betainit="scaled lasso", rng=1), np.linalg.pinv(x, 1e-10) @ x
    largest = np.abs(p - np.diag(p.diagonal())).max(axis=1)
    assert_allclose(fit.delta * fit.se * p.diagonal(), largest * (np.log(50) / 20) ** 0.45)


def test_a_ridge_group_test_allows_for_the_bias():
    x = np.random.default_rng(1).normal(size=(60, 70))
    fit = rp.ridge_proj(x, 0.4 * x[:, 0] + Y - 2 * X[:, 0] + X[:, 1], N=40_000, rng=1)
    pair, root = [0, 1], np.linalg.pinv(rp.scale(x).T @ rp.scale(x) + np.eye(70)) @ rp.scale(x).T
    draws = np.random.default_rng(2).normal(size=(40_000, 60)) @ root[pair].T
    sizes = np.abs(draws) / np.linalg.norm(root[pair], axis=1) + fit.delta[pair]
    expected = np.mean(sizes.max(axis=1) > np.abs(fit.bhat / fit.se)[pair].max())
    assert 0.01 < expected < 0.9
    assert fit.groupTest(pair) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_the_classical_glm_is_statsmodels(family):
    y = 1.0 * (Y + 3 * X[:, 7] > 0) if family == "binomial" else np.round(np.exp(Y / 3))
    law = getattr(sm.families, family.title())()
    glm = sm.GLM(y, sm.add_constant(X[:, :3]), law).fit()
    assert_allclose(
        classical.generalised(X[:, :3], y, family).pvalues(), glm.pvalues[1:], rtol=1e-2
    )


@pytest.mark.parametrize("function", [partial(rp.ridge_proj, rng=1), split], ids=["ridge", "split"])
def test_a_result_prints_tabulates_plots_and_pickles(function):
    x = pd.DataFrame(X, columns=list("abcdefgh"))
    before, fit = x.copy(), function(x, Y)
    assert repr(fit).splitlines()[0].endswith(": a and b.")
    assert repr(pickle.loads(pickle.dumps(fit))) == repr(fit)
    assert fit.to_frame()["lower"][0] == fit.confint()["a", "lower"] < 2 < fit.confint("a")[0, 1]
    assert fit["pval.corr"]["a"] == fit.to_frame()["pval_corr"][0]
    drawn = fit.plot(Figure().subplots()).collections[0].get_segments()[0][:, 0]
    assert_allclose(drawn, fit.confint("a")[0])
    assert x.equals(before)


def test_intervals_keep_their_digits_in_any_units():
    plain, tiny = split(X, Y), split(X, 1e-9 * Y)
    assert_allclose(1e9 * tiny.confint([0, 1]), plain.confint([0, 1]), rtol=1e-5)


def test_a_selector_may_give_positions_names_or_a_mask():
    x = pd.DataFrame(X, columns=list("abcdefgh"))
    fits = [
        split(x, Y, model_selector=lambda x, y, chosen=chosen: chosen).pval_corr
        for chosen in ([0, 1], ["a", "b"], np.arange(8) < 2)
    ]
    assert_array_equal(fits, [fits[0]] * 3)


def test_a_column_that_a_split_cannot_identify_gets_no_credit():
    with pytest.warns(rp.DependentColumnsWarning):
        fit = split(np.column_stack([X, X[:, 0]]), Y, model_selector=lambda x, y: [0, 1, 8])
    assert fit.pval_corr[1] < 0.05
    assert_array_equal(fit.pval_corr[[0, 8]], 1)
    assert np.isinf(fit.confint([0, 8])).all()


def sometimes_drawing(x, y):
    return [0, 1] if y[0] < 1 else rp.sample(8, 2) - 1


@pytest.mark.parametrize("rng", [lambda: 1, lambda: np.random.default_rng(1)])
@pytest.mark.parametrize("selector", ["lasso.cv", sometimes_drawing])
def test_cores_change_nothing(selector, rng):
    call = partial(split, X, Y, model_selector=selector, return_nonaggr=True)
    one, two = call(rng=rng()), call(rng=rng(), parallel=True, ncores=2)
    assert_array_equal(one.pvals_nonaggr, two.pvals_nonaggr)
    assert len(np.unique(one.pvals_nonaggr, axis=0)) > 3


def test_a_model_that_is_too_large_is_drawn_again_and_then_refused():
    sizes = iter([4, 1, 4, 1, 4, 4])
    call = partial(split, X[:10], Y[:10], model_selector=lambda x, y: range(next(sizes)), B=2)
    with pytest.warns(rp.ConvergenceWarning, match="drawn again"):
        call(repeat_max=1)
    with pytest.raises(ValueError, match="too many columns in 1 splits in a row"):
        call(repeat_max=0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"fraction": 1}, "fraction must be between 0 and 1"),
        ({"fraction": 0.99}, "into 59 and 1"),
        ({"gamma": [0.5, 0]}, "gamma must hold quantiles"),
        ({"gamma": 1.5}, "gamma must hold quantiles"),
        ({"B": 1}, "B must be 2 or more"),
        ({"B": 10**9, "gamma": 0.5}, "GiB.*lower B"),
        ({"B": 10**12}, "GiB.*lower B"),
        ({"ci_level": 95}, "ci_level must be between 0 and 1"),
        ({"model_selector": "ridge"}, "model_selector must be one of"),
        ({"model_selector": "lasso.firstq"}, "needs the most columns"),
        ({"args_model_selector": {"nfold": 5}}, "did you mean 'nfolds'"),
        ({"args_model_selector": {"alpha": 2}}, "alpha must be"),
        ({"args_classical_fit": [1]}, "args_classical_fit must be a dict"),
        ({"classical_fit": "glm.pval"}, "two classes"),
        ({"classical_fit": lambda x: x}, r"classical_fit must be callable as f\(x, y\)"),
        ({"model_selector": lambda x, y: x}, "model_selector must be a vector of positions"),
        ({"model_selector": lambda x, y: [8]}, "positions from 0 to 7"),
        ({"model_selector": lambda x, y: [1, 1]}, "repeats a column"),
        ({"classical_fit": lambda x, y: np.ones(x.shape[1] + 1)}, "none for the intercept"),
        ({"classical_fit": lambda x, y: np.full(x.shape[1], 2)}, "between 0 and 1"),
        (
            {"classical_fit": lambda x, y: x[0] * 0, "classical_ci": lambda x, y, level: x},
            "classical_ci must return a row of two ends",
        ),
    ],
)
def test_bad_input_is_refused_with_the_stream_untouched(arguments, message):
    stream = rp.Stream(1)
    with pytest.raises((TypeError, ValueError), match=message):
        split(**{"x": X, "y": Y, "rng": stream} | arguments)
    assert_array_equal(stream.random_seed, rp.Stream(1).random_seed)


def test_the_methods_refuse_what_the_call_did_not_compute():
    with pytest.raises(ValueError, match="ci=True"):
        split(X, Y, ci=False).confint()
    with pytest.raises(ValueError, match="the call's ci_level"):
        split(X, Y).confint(level=0.9)
    with pytest.raises(ValueError, match="lambda_ must be 0 or more"):
        rp.ridge_proj(X, Y, lambda_=-1)


def test_a_logits_least_squares_intervals_get_a_warning():
    with pytest.warns(rp.UsageWarning, match="least squares on y"):
        fit = split(X, np.where(Y + 3 * X[:, 7] > 0, "b", "a"), classical_fit="glm_pval")
    assert fit.classes == ("a", "b")
