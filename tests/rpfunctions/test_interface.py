"""Built-in, partial and callers' RP functions all go one way."""

import pickle
from functools import partial
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.compose import make_column_transformer
from sklearn.ensemble import BaggingRegressor, RandomForestRegressor
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.model_selection import KFold, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures, StandardScaler

import rptests_py as rp
from rptests_py._rpfunctions.statistic import BUILT_IN, Statistic, Values, rp_function

full = partial(rp.RPtest, B=5, rng=1, output_all=True)


@pytest.mark.parametrize("resid_type", ["Lasso", "OLS"])
@pytest.mark.parametrize("name", ["nonlin", "group", "hetero", "autocorr", "ols"])
def test_a_name_is_only_a_name(name, resid_type, xy, x_alt):
    function = getattr(rp, f"RPfunction_{name}")
    alt = x_alt if name in ("group", "ols") else None
    named = full(*xy, resid_type, name, alt)
    for passed in (function, partial(function)):
        assert_array_equal(
            full(*xy, resid_type, x_alt=alt, RPfunction=passed).test_sim, named.test_sim
        )


@pytest.mark.parametrize("resid_type", ["Lasso", "OLS"])
def test_a_direct_call_gives_the_statistic_on_the_shared_grid(resid_type, xy, x_alt):
    x, y = xy
    for name, function in {
        "group": partial(rp.RPfunction_group, x_alt, x_null=x, resid_type=resid_type),
        "hetero": partial(rp.RPfunction_hetero, x, resid_type=resid_type),
    }.items():
        out = full(x, y, resid_type, name, x_alt if name == "group" else None)
        assert_allclose(function(out.resid), out.test, atol=1e-12)
        assert_allclose(
            function(out.resid_sim[:, 2], lambda_=out.parts[0].grid), out.test_sim[2], atol=1e-12
        )


@pytest.mark.parametrize("units", [1e-8, 3.65e-3], ids=["all-columns", "around-the-switch"])
def test_replicates_that_share_a_design_get_their_own_curves(units, regression):
    # In small units the equicorrelation sets are large, and reach glmnet's other mode.
    x, y = regression(20, 520)
    out = full(x * units, y, test="hetero", standardize=False, B=8)
    for resid, curve in zip(out.resid_sim.T, out.test_sim, strict=True):
        alone = rp.RPfunction_hetero(x * units, resid, lambda_=out.parts[0].grid)
        assert_allclose(curve, alone, atol=1e-11)


def test_absolute_residuals(xy):
    out = full(*xy, "OLS", RPfunction=partial(rp.RPfunction_hetero, absolute=True))
    size = np.abs(out.resid)
    assert_allclose(out.test, rp.RPfunction_group(xy[0], stats.zscore(size)), atol=1e-12)


def test_ols_ranks_replicates_as_the_f_statistic_does(xy, x_alt):
    import statsmodels.api as sm

    def f_test(y):
        small, large = (
            sm.OLS(y, sm.add_constant(np.hstack(c))).fit() for c in ([xy[0]], [xy[0], x_alt])
        )
        return large.compare_f_test(small)

    noise = np.random.default_rng(0).normal(size=(60, 99))
    out = full(*xy, "OLS", "ols", x_alt, noise_matrix=noise)
    f = np.array([f_test(column)[0] for column in noise.T])
    assert_array_equal(np.argsort(out.test_sim), np.argsort(-f))
    assert out.pvalue == (1 + np.sum(f >= f_test(xy[1])[0])) / 100
    assert rp.RPtest(*xy, "OLS", "ols", x_alt, B=9999, rng=1) == pytest.approx(
        f_test(xy[1])[1], abs=0.02
    )


def test_autocorrelations(xy):
    from statsmodels.tsa.stattools import acf

    expected = 1 - acf(xy[1], nlags=12) ** 2
    assert_allclose(rp.RPfunction_autocorr(*xy), expected[1:6])
    assert_allclose(rp.RPfunction_autocorr(None, xy[1], lags=[12, 1]), expected[[1, 12]])


def test_a_callers_function_gets_x_alt_untouched_and_the_observed_residuals_first(xy, x_alt):
    frame, seen = pd.DataFrame(x_alt), []

    def spoiling(x, resid):
        seen.append((x, resid.copy()))
        resid[:] = 0
        return len(seen)

    out = full(*xy, x_alt=frame, RPfunction=spoiling, standardize=True)
    assert all(x is frame for x, _ in seen)
    assert_array_equal([resid for _, resid in seen], [out.resid, *out.resid_sim.T])
    assert out.pvalue == 1 / 6


def test_vectors_of_different_lengths(xy):
    out = full(*xy, x_alt=xy[0], RPfunction=lambda x, r: r[: 2 + int(r[0] > 0)], B=19)
    assert {len(row) for row in out.test_sim} == {2, 3}
    assert out.pvalue == rp.pval(out.test, out.test_sim)


class TestSklearn:
    def test_training_error_of_least_squares_is_the_ols_function(self, xy):
        assert rp.RPfunction_sklearn(LinearRegression(), None)(*xy) == pytest.approx(
            rp.RPfunction_ols(*xy)
        )

    @pytest.mark.parametrize("as_list", [False, True])
    def test_cross_validated_error(self, as_list, xy):
        expected = np.mean((cross_val_predict(LinearRegression(), *xy, cv=KFold(4)) - xy[1]) ** 2)
        cv = KFold(4).split(xy[0]) if as_list else KFold(4)
        assert rp.RPfunction_sklearn(LinearRegression(), cv)(*xy) == pytest.approx(expected)

    def test_out_of_bag_error_of_a_pipeline(self, xy):
        forest = RandomForestRegressor(30, random_state=0)
        function = rp.RPfunction_sklearn(make_pipeline(StandardScaler(), forest), "oob")
        assert not forest.oob_score
        fitted = forest.set_params(oob_score=True).fit(stats.zscore(xy[0]), xy[1])
        assert function(*xy) == pytest.approx(
            np.mean((fitted.oob_prediction_ - xy[1]) ** 2), rel=0.02
        )

    @pytest.mark.parametrize("cv", [3, KFold(3, shuffle=True)], ids=["count", "splitter"])
    def test_folds_and_seeds_come_from_rng_and_serve_every_replicate(self, cv, xy):
        # Equal noise gives residuals that differ in their last bit, which a tree would amplify.
        bagged = BaggingRegressor(LinearRegression(), 3)
        function = pickle.loads(pickle.dumps(rp.RPfunction_sklearn(bagged, cv)))
        same = np.tile(xy[1][::-1, None], 3)
        first, again, other = (
            full(*xy, "OLS", RPfunction=function, noise_matrix=same, rng=seed).test_sim
            for seed in (1, 1, 2)
        )
        assert_allclose([*first, *again], first[0], rtol=1e-9)
        assert other[0] != pytest.approx(first[0], rel=1e-6)
        assert bagged.random_state is None
        assert not hasattr(bagged, "estimators_")

    @pytest.mark.parametrize("standardize", [None, True])
    def test_a_pipeline_may_pick_columns_by_name(self, standardize, xy):
        frame = pd.DataFrame(xy[0], columns=[*"abcdefgh"])
        pipeline = make_pipeline(
            make_column_transformer((PolynomialFeatures(), ["a"])), LinearRegression()
        )
        y = xy[1] + 2 * frame["a"] ** 2
        function = rp.RPfunction_sklearn(pipeline)
        assert rp.RPtest(frame, y, RPfunction=function, B=9, rng=1, standardize=standardize) == 0.1

    @pytest.mark.parametrize(
        ("estimator", "cv", "message"),
        [
            (LinearRegression, 5, "estimator must be an instance"),
            (LogisticRegression(), 5, "classifier"),
            (LinearRegression(), "oob", "no out-of-bag"),
            (LinearRegression(), "loo", "cv must be"),
            (LinearRegression(), 1, "cv must be"),
            (LinearRegression(), 61, "only 60 rows"),
            (LinearRegression(), [([0, 1], [99])], "cv does not give"),
        ],
    )
    def test_bad_arguments(self, estimator, cv, message, xy):
        with pytest.raises((TypeError, ValueError), match=message):
            rp.RPtest(*xy, RPfunction=rp.RPfunction_sklearn(estimator, cv))


def test_one_decorator_adds_a_named_test(xy):
    class First(Statistic):
        name, alternative = "first", "the first residual is low"

        def evaluate(self, x, residuals, run):
            return Values(residuals[:, 0])

    with mock.patch.dict(BUILT_IN):
        function = rp_function(First)(lambda x_alt, resid: First().of_one(x_alt, resid))
        out = full(*xy, test="first")
    assert out.test == function(xy[0], out.resid) == out.resid[0]
