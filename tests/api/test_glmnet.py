"""glmnet and cv_glmnet against mathematics, a second solver and R. parity/ has many more of R's."""

import pickle
import subprocess
import sys
from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.api as sm
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import rptests_py as rp
from parity import data

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::rptests_py.RPtestsWarning")
TIGHT = {"thresh": 1e-20, "maxit": 10**7}
FAMILIES = {
    "gaussian": sm.families.Gaussian(),
    "binomial": sm.families.Binomial(),
    "poisson": sm.families.Poisson(),
}


def simulated(family, n=120, p=6):
    return data.glm(family, "unscaled", n, p, rp.Stream(1))


@pytest.mark.seeded_answer
def test_values_printed_by_r(last_bits):
    rng = rp.Stream(1)
    x = last_bits(data.normal_matrix(300, 30, rng))
    y = rp.runif(300, rng=rng) < 1 / (1 + np.exp(-x[:, 0] - x[:, 1]))
    z = np.floor(np.exp(x[:, 0] / 2) * 2 * rp.runif(300, rng=rng))
    paths = rp.glmnet(x, y, "binomial"), rp.glmnet(x, z, "poisson")
    assert [(len(path.lambda_), path.npasses) for path in paths] == [(66, 342), (71, 420)]
    out = rp.cv_glmnet(x, y, "binomial", rng=2)
    assert_allclose([out.lambda_min, out["lambda.1se"]], [0.0304532235239147, 0.0847379034439841])
    assert rp.GRPgrouptest(x, y, "binomial", range(4, 10), rng=2) == 681 / 1001


@pytest.mark.parametrize("family", FAMILIES)
def test_no_penalty_is_maximum_likelihood(family):
    (x, y), weights = simulated(family), np.arange(120) % 3
    fit = rp.glmnet(x, y, family, lambda_=0, weights=weights, **TIGHT)
    expected = sm.GLM(y, sm.add_constant(x), FAMILIES[family], freq_weights=weights).fit()
    assert_allclose(fit.coef(0), expected.params, atol=1e-7)
    assert_allclose(fit.predict(x, 0, type="response"), expected.mu, atol=1e-7)
    assert fit.nulldev * (1 - fit.dev_ratio[0]) == pytest.approx(expected.deviance)


@pytest.mark.parametrize("family", ["binomial", "poisson"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"intercept": False, "standardize": False, "alpha": 0.5},
        {"weights": np.arange(120.0), "penalty_factor": np.arange(6.0), "exclude": 4},
        {"lambda_": [0.2, 0.01], "upper_limits": 0.1},
        {"offset": np.sin(np.arange(120.0))},
        {"intercept": False, "lower_limits": -0.05, "upper_limits": 0.1},
    ],
    ids=lambda options: "-".join(options),
)
def test_glum_agrees_with_a_converged_path(options, family):
    call = partial(rp.glmnet, *simulated(family), family, nlambda=15, **options)
    glum, native = call(solver="glum"), call(**TIGHT)
    assert_allclose(glum.coef(), native.coef(), atol=1e-6)
    assert_allclose(glum.lambda_, native.lambda_, rtol=1e-6)
    assert_allclose(glum.dev_ratio, native.dev_ratio, atol=1e-7)


class TestPrediction:
    @pytest.fixture
    def survey(self):
        x, y, family = data.survey("anes96")
        return x, y, rp.cv_glmnet(x, y, family, rng=1)

    def test_coefficients_are_interpolated(self, survey):
        fit = survey[2].glmnet_fit
        table, between = fit.coef(), 0.75 * fit.lambda_[5] + 0.25 * fit.lambda_[6]
        expected = [0.75 * table[:, 5] + 0.25 * table[:, 6], table[:, 0], table[:, -1]]
        assert_allclose(fit.coef([between, 99, 0]).T, expected)
        assert fit.coef(between).names[:3] == ("(Intercept)", "TVnews", "selfLR2")

    def test_named_penalties(self, survey):
        out = survey[2]
        assert_array_equal(out.coef(), out.glmnet_fit.coef()[:, out.index[1]])
        assert_array_equal(out.coef("lambda_min"), out.coef(out.lambda_min))
        with pytest.raises(TypeError, match="only cv_glmnet's result knows"):
            out.glmnet_fit.coef("lambda.min")
        assert_array_equal(out.predict(type="nonzero"), np.flatnonzero(out.coef()[1:]))

    def test_new_rows_are_read_like_the_old(self, survey):
        x, y, out = survey
        eta = out.coef()[0] + rp.scale(x, False, False) @ out.coef()[1:]
        row = x.iloc[[3], ::-1].astype({"selfLR": float}).astype({"selfLR": "category"})
        assert_allclose(out.predict(row), eta[[3]])
        assert_allclose(out.predict(np.array(rp.scale(x, False, False))[3]), eta[[3]])
        assert_array_equal(out.predict(x, type="class"), np.where(eta > 0, "Dole", "Clinton"))
        assert np.mean(out.predict(x, type="class") == y) > 0.75
        for newx, message in (
            (x.drop(columns="age"), "no column 'age'"),
            (np.ones((2, 3)), "newx has 3 columns"),
            (row.assign(selfLR=pd.Categorical([9])), "level '9', which the fit never saw"),
        ):
            with pytest.raises(ValueError, match=message):
                out.predict(newx)

    def test_exp_does_not_overflow(self):
        x, y = simulated("poisson")
        assert np.isfinite(rp.glmnet(x, y, "poisson").predict(x * 1e9, type="response")).all()

    def test_printing_plots_and_pickles(self, survey):
        out = pickle.loads(pickle.dumps(survey[2]))
        assert "Binomial Deviance" in repr(out)
        assert out.to_frame()["cvm"].tolist() == out.cvm.tolist()
        axes = out.plot(Figure().subplots())
        assert_array_equal(axes.lines[0].get_xydata().T, [np.log(out.lambda_), out.cvm])
        axes = out.glmnet_fit.plot(Figure().subplots(), xvar="dev", label=True)
        assert_array_equal(axes.lines[-1].get_xdata(), out.glmnet_fit.dev_ratio)


@pytest.mark.parametrize(
    "form",
    [
        lambda y: y == 1,
        lambda y: 2 * y - 1,
        lambda y: pd.Series(pd.Categorical.from_codes(2 * y, ["z", "unused", "a"])),
        lambda y: pl.Series(np.where(y, "yes", "no"), dtype=pl.Categorical),
    ],
)
def test_forms_of_two_classes(form):
    x, y = simulated("binomial")
    assert_array_equal(rp.glmnet(x, form(y), "binomial").beta, rp.glmnet(x, y, "binomial").beta)


def test_folds_and_cores():
    call = partial(rp.cv_glmnet, *simulated("poisson"), "poisson")
    drawn = call(rng=1)
    assert_array_equal(call(foldid=drawn.foldid + 1, mc_cores=2).cvsd, drawn.cvsd)


def test_the_new_kernel_is_loaded_only_when_needed():
    script = "rp.cv_glmnet([1, 2, 4, 3], [1, 3, 2, 0])"
    script = f"import sys, rptests_py as rp; {script}; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
    assert "kernels.descent" in loaded
    assert "kernels.irls" not in loaded


def test_warnings():
    x, y = simulated("binomial")
    with pytest.warns(rp.SeparationWarning):
        rp.glmnet(x, x[:, 0] > 0, "binomial", lambda_=0)
    with pytest.warns(rp.ConvergenceWarning, match="maxit"):
        rp.glmnet(x, y, "binomial", maxit=20)
    with pytest.warns(rp.SmallClassWarning, match="only 7 rows"):
        rp.glmnet(x, np.arange(120) < 7, "binomial")


ROWS = np.arange(120)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"y": ROWS % 3}, r"needs two classes, but y has 3 \(0, 1, 2\)"),
        ({"y": 0 * ROWS}, "needs two classes, but y has 1"),
        ({"y": ROWS == 0}, "y has only 1 row of one class"),
        (
            {"y": ROWS < 9, "foldid": ROWS // 10},
            "a training set of y has only 0 rows .* more folds",
        ),
        ({"y": ROWS - 2, "family": "poisson"}, "2 negative values"),
        ({"y": ROWS == 0, "family": "poisson"}, "a training set of y is constant"),
        ({"family": "gamma"}, "family must be one of"),
        ({"family": "cox"}, "package of tests .* scikit-survival"),
        ({"family": "multinomial"}, "package of tests .* scikit-learn"),
        ({"relax": True}, "package of tests .* statsmodels"),
        ({"x": sparse.csr_array((120, 10**10))}, "package of tests .* glum"),
        ({"offset": ROWS[1:]}, "offset has length 119"),
        ({"y": np.c_[ROWS, ROWS - 1]}, "negative values"),
        ({"nfold": 5}, "did you mean 'nfolds'"),
        ({"mc_core": 2}, "did you mean 'mc_cores'"),
        ({"n_jobs": 2}, "here it is 'mc_cores'"),
        ({"type_measure": "rmse"}, "type_measure must be one of"),
        ({"type_measure": "auc", "family": "poisson"}, "needs the binomial family"),
        (
            {"type_measure": "auc", "y": ROWS < 50, "foldid": ROWS // 20},
            "two folds that hold both classes",
        ),
        ({"type_measure": "class", "family": "gaussian"}, "needs the binomial family"),
        ({"foldid": ROWS[1:]}, "foldid has length 119"),
        ({"foldid": 0 * ROWS}, "at least two different"),
        ({"lambda_": 0.1}, "must give two"),
        ({"exclude": range(6)}, "constant or excluded"),
    ],
)
def test_bad_input(arguments, message):
    x, y = simulated("binomial")
    with pytest.raises((TypeError, ValueError), match=message):
        rp.cv_glmnet(**{"x": x, "y": y, "family": "binomial", "rng": 1} | arguments)
