"""Other Python libraries on the same problems."""

import importlib.util
import warnings

import numpy as np

import rptests_py as rp
from benchmarks.common import Table, median_seconds, paper_data, seconds
from rptests_py._lasso.design import Design
from rptests_py._lasso.options import Options
from rptests_py._lasso.registry import NATIVE


def our_path(x, y, grid):
    return NATIVE.path(Design.prepare(x, Options(lambda_=grid)), y).beta


def sklearn_path(x, y, grid):
    from sklearn.linear_model import lasso_path

    return lasso_path(x, y, alphas=grid)[1].T


def glum_path(x, y, grid):
    from glum import GeneralizedLinearRegressor

    model = GeneralizedLinearRegressor(
        alpha=list(grid), alpha_search=True, l1_ratio=1, fit_intercept=False
    )
    return model.fit(x, y).coef_path_


def desparsified_lasso(x, y):
    from hidimstat import DesparsifiedLasso
    from sklearn.linear_model import LassoCV

    # By default hidimstat leaves the nodewise penalty untuned.
    model = DesparsifiedLasso(model_x=LassoCV(), random_state=0)
    model.fit_importance(x, y)
    return np.ravel(model.pvalues_)


def run(options):
    warnings.filterwarnings("ignore", module="sklearn|glum|hidimstat")
    x, y = paper_data()
    x, y = x / x.std(axis=0), y - y.mean()
    grid = rp.sqrt_lasso(x, y, output_all=True).glmnet_obj.lambda_
    reference, base = our_path(x, y, grid), median_seconds(lambda: our_path(x, y, grid), 21)
    table = Table("One whole path", "Solver", "Time", "Times ours", "Largest gap in fitted values")
    table.row("here", seconds(base), 1, 0)
    for name, module, path in (
        ("scikit-learn", "sklearn", sklearn_path),
        ("glum", "glum", glum_path),
    ):
        if importlib.util.find_spec(module) is None:
            table.row(name, "not installed", "", "")
            continue
        time = median_seconds(lambda path=path: path(x, y, grid))
        gap = np.abs((path(x, y, grid) - reference) @ x.T).max()
        table.row(name, seconds(time), f"{time / base:.0f}", f"{gap:.1g}")

    table = Table("P-values for single variables", "Method", "Time", "Times ours")
    base = median_seconds(lambda: rp.RPtest_single(x, y, rng=1))
    table.row("`RPtest_single`", seconds(base), 1)
    if importlib.util.find_spec("hidimstat") is None:
        table.row("hidimstat", "not installed", "")
        return
    time = median_seconds(lambda: desparsified_lasso(x, y), 1, warm_up=False)
    table.row("hidimstat's desparsified Lasso", seconds(time), f"{time / base:.0f}")
