"""glmnet's everyday options. The numbers were printed by R; parity/ has whole paths."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics import roc_auc_score

import rptests_py as rp

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::rptests_py.RPtestsWarning")


def counts_with_a_negative_effect(seed):
    rng = rp.Stream(seed)
    x = rp.rnorm(500, rng=rng).reshape(100, 5, order="F")
    return x, rp.rpois(100, np.exp(-x[:, 0] + 0.4 * x[:, 1]), rng=rng)


@pytest.mark.parametrize("solver", ["native", "glum"])
def test_a_zero_limit_gives_the_path_of_r(solver):
    fit = rp.glmnet(*counts_with_a_negative_effect(13), "poisson", lower_limits=0, solver=solver)
    assert len(fit.lambda_) == 100
    assert_allclose(fit.coef(0.01), [0.43, 0, 0.5, 0.052, 0.152, 0], atol=2e-3)


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
def test_a_zero_limit_never_stalls(family):
    for seed in range(60):
        x, y = counts_with_a_negative_effect(seed)
        fit = rp.glmnet(x, y > 1 if family == "binomial" else y, family, lower_limits=0)
        assert len(fit.lambda_) == 100


def test_glum_keeps_limits_without_an_intercept():
    rng = rp.Stream(1)
    x = rp.rnorm(120, rng=rng).reshape(40, 3) + 1
    y = x[:, 0] - x[:, 1] + rp.rnorm(40, rng=rng)
    fit = rp.glmnet(x, y, intercept=False, lower_limits=-0.2, nlambda=8, solver="glum")
    assert_allclose(fit.beta[:, -1], [0.384, -0.2, -0.2], atol=5e-4)


def test_auc_and_held_out_predictions(abc):
    out = rp.cv_glmnet(abc.x, abc.b, "binomial", type_measure="auc", keep=True, rng=2)
    assert_allclose([out.lambda_min, out.lambda_1se], [0.1737058, 0.1906419], atol=5e-8)
    assert_allclose([out.cvm[2], out.cvsd[2]], [0.7574048, 0.05774625], atol=5e-8)
    assert_allclose(out["fit.preval"][0, :3], [0.3593740009, 0.3573275954, 0.2995797752])
    folds = [out.foldid == k for k in range(10)]
    by_fold = [roc_auc_score(abc.b[rows], out.fit_preval[rows, -1]) for rows in folds]
    assert out.cvm[-1] == pytest.approx(np.mean(by_fold))
    with pytest.warns(rp.UsageWarning, match="10 rows a fold"):
        out = rp.cv_glmnet(abc.x, abc.b, "binomial", type_measure="auc", nfolds=11)
    assert (out.name, out.fit_preval) == ("Binomial Deviance", None)


def test_text_and_counts_as_y(abc):
    for y in (np.where(abc.b, "yes", "no"), np.c_[1 - abc.b, abc.b]):
        out = rp.cv_glmnet(abc.x, y, "binomial", rng=2)
        assert out.lambda_min == pytest.approx(0.0568808, abs=5e-8)
    named = pd.DataFrame({"alive": 1 - abc.b, "dead": abc.b})
    assert rp.glmnet(abc.X, named, "binomial").classes == ("alive", "dead")


def test_progress(abc, capsys):
    rp.glmnet(abc.x, abc.y, trace_it=1)
    assert "path: 100%" in capsys.readouterr().err
    rp.cv_glmnet(abc.x, abc.y, trace_it=True, parallel=True)
    assert "cross-validation: 100%" in capsys.readouterr().err


def test_exact(abc):
    x, y, offset, weights = abc.x, abc.y, abc.x[:, 1] / 2 + 1, 1 + np.arange(1, 101) % 3
    fit = rp.glmnet(x, y, nlambda=4)
    assert_allclose(fit.coef(0.2, exact=True, x=x, y=y), [0.0820332133188, 0.7205244690435, 0, 0])
    with pytest.raises(ValueError, match="pass x=, y="):
        fit.coef(0.2, exact=True)
    with pytest.raises(ValueError, match="the same x, y"):
        fit.coef(0.2, exact=True, x=x, y=2 * y)

    fit = rp.glmnet(x, abc.b, "binomial", nlambda=4, weights=weights, alpha=0.5, exclude=2)
    exact = fit.coef(0.1, exact=True, x=x, y=abc.b, weights=weights)
    assert_allclose(exact, [0.428029668218, 0.697120093780, 0, 0])

    data = {"x": x, "y": np.floor(2 * np.abs(y)), "offset": offset}
    out = rp.cv_glmnet(family="poisson", nlambda=4, **data)
    exact = out.predict(x[:2], 0.1, type="response", exact=True, newoffset=offset[:2], **data)
    assert_allclose(exact, [1.76450910687, 1.38811974475])


def test_newoffset(abc):
    offset, rows = abc.x[:, 1] / 2 + 1, abc.x[:2]
    fit = rp.glmnet(abc.x, abc.y, offset=offset)
    assert_allclose(fit.predict(rows, 0.1, newoffset=offset[:2]), [-0.472434417579, 0.249176176541])
    fit = rp.glmnet(abc.x, abc.b, "binomial", offset=offset)
    predicted = fit.predict(rows, [0.01, 1], type="response", newoffset=offset[:2])
    assert_allclose(predicted[:, 0], [0.439866615480, 0.718705330974])
    for call, message in (
        (lambda: fit.predict(rows), "needs newoffset"),
        (lambda: fit.predict(rows, newoffset=offset), "newoffset has length 100"),
        (lambda: rp.glmnet(abc.x, abc.y).predict(rows, newoffset=offset[:2]), "had no offset"),
    ):
        with pytest.raises(ValueError, match=message):
            call()


def test_missing_values_give_nan_as_in_r(abc):
    rows = abc.x[:2].copy()
    rows[0, 2] = np.nan
    expected = [[-0.2870612780, np.nan], [0.2059879238, 0.394848687]]
    assert_allclose(rp.glmnet(abc.x, abc.y).predict(rows, [0.3, 0.001]), expected)
    classes = rp.glmnet(abc.x, np.where(abc.b, "yes", "no"), "binomial").predict(
        rows, 0, type="class"
    )
    assert (pd.isna(classes[0]), classes[1]) == (True, "yes")


@pytest.mark.parametrize("library", [pd, pl])
def test_other_columns_are_ignored(library, abc):
    x = abc.X.assign(site=pd.Categorical(np.where(abc.x[:, 0] > 0, "west", "east")))
    fit = rp.glmnet(x, abc.y)
    columns = {"id": ["p", "q"], "site": ["east", None], "note": [None, 1.0]}
    new = library.DataFrame(columns | {name: abc.X[name][:2].tolist() for name in "cba"})
    assert_allclose(fit.predict(new, 0), [fit.predict(x, 0)[0], np.nan])
    assert_allclose(fit.predict(x.assign(id="p").iloc[1], 0), fit.predict(x, 0)[[1]])


def test_a_repeated_penalty_changes_no_interpolation(abc):
    once, twice = (rp.glmnet(abc.x, abc.y, lambda_=[0.5, *k * [0.3], 0.1]) for k in (1, 2))
    assert_allclose(twice.coef([0.2, 0.3, 0.4]), once.coef([0.2, 0.3, 0.4]), atol=1e-7)


def test_folds_may_be_labels(abc):
    folds = np.arange(100) % 3
    by_label = rp.cv_glmnet(abc.x, abc.y, foldid=np.array(list("pqr"))[folds])
    assert_array_equal(by_label.cvm, rp.cv_glmnet(abc.x, abc.y, foldid=pd.Categorical(folds)).cvm)
    assert_array_equal(by_label.foldid, folds)


@pytest.mark.parametrize(
    "call",
    [
        lambda x, y, **options: rp.glmnet(x, y, **options).beta,
        lambda x, y, **options: rp.cv_glmnet(x, y, rng=1, **options).cvm,
        rp.sqrt_lasso,
        lambda x, y, **options: rp.sparse_proj(x, **options),
    ],
)
def test_control_takes_the_options_that_glmnet_5_moved(call, xy):
    warnings.simplefilter("ignore", rp.RPtestsWarning)
    options = {"thresh": 1e-3, "maxit": 500, "dfmax": 4, "pmax": 7}
    controlled = call(*xy, control=options)
    np.testing.assert_array_equal(controlled, call(*xy, **options))
    assert not np.array_equal(controlled, call(*xy))
    for given, message in (
        ({"control": {"fdev": 0}}, "control has 'fdev'"),
        ({"control": {"thresh": -1}}, "thresh must be"),
        ({"control": options, "dfmax": 2}, "dfmax is given both"),
        ({"control": 1e-9}, "control must be a dict"),
    ):
        with pytest.raises((TypeError, ValueError), match=message):
            call(*xy, **given)


def test_plots_can_be_mirrored_as_in_todays_r(xy):
    fit = rp.cv_glmnet(*xy, rng=1)
    for draw in (fit.plot, partial(fit.glmnet_fit.plot, xvar="lambda", label=True)):
        for sign, options in ((1, {}), (-1, {"sign_lambda": -1})):
            axes = draw(Figure().subplots(), **options)
            np.testing.assert_allclose(
                axes.lines[0].get_xdata().astype(float), sign * np.log(fit.lambda_)
            )
        with pytest.raises(ValueError, match="sign_lambda must be 1 or -1"):
            draw(sign_lambda=0)
