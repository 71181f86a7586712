"""Figures 1 and 2: quadratic effects in the diabetes data."""

from functools import cache, partial

import numpy as np
from scipy import optimize, stats

import rptests_py as rp
from benchmarks.runner import generator
from parity.data import diabetes

SPARSITIES = (1, 4, 10, 20, 35, 54)
METHODS = ("RP test", "global test", "F-test")
MARKED_PENALTY = 0.8
_F_LAW = stats.f(54, 442 - 65)
_POOL, _DRAWN = 4999, 99


@cache
def _data():
    """x, y, the quadratic effects, and those without x, scaled again."""
    x, y, quadratic = diabetes()
    return x, y, quadratic, rp.scale(_without(x, quadratic))


def _without(x, values):
    basis = np.linalg.qr(np.column_stack([np.ones(len(x)), x]))[0]
    return values - basis @ (basis.T @ values)


def _curves(y, penalties, **options):
    """The paper's penalties are √n times glmnet's; docs/paper.md says why."""
    x, _, _, projected = _data()
    lasso = partial(rp.RPfunction_group, lambda_=penalties / np.sqrt(len(x)))
    return rp.RPtest(x, y, "OLS", x_alt=projected, RPfunction=lasso, output_all=True, **options)


def global_statistic(x_alt, resid):
    """That of Goeman, van de Geer and van Houwelingen (2006), as an RP function."""
    return -np.sum((x_alt.T @ resid) ** 2)


def f_test(y):
    x, _, _, projected = _data()
    small = _without(x, y)
    large = _without(projected, small)
    return _F_LAW.sf((small @ small / (large @ large) - 1) * _F_LAW.args[1] / _F_LAW.args[0])


def real_response():
    """What Figure 1 shows. It keeps the first curves, and all values at its two penalties."""
    y, penalties = _data()[1], np.arange(99, -1, -1) / 25
    out, resampled = (_curves(y, penalties, B=999, rand_gen=law, rng=1) for law in (rp.rnorm, None))
    simulated = np.array(out.test_sim)
    marked = [int(np.argmin(abs(penalties - value))) for value in (0, MARKED_PENALTY)]
    arrays = {
        "penalties": penalties,
        "observed": out.test,
        "curves": simulated[:_DRAWN],
        "mean": simulated.mean(axis=0),
        "sd": simulated.std(axis=0, ddof=1),
        "marked": simulated[:, marked].T,
        "below": np.mean(simulated <= out.test, axis=0),
        "pvalues": [out.pvalue, resampled.pvalue, f_test(y)],
    }
    return {name: np.round(values, 4) for name, values in arrays.items()} | {"places": marked}


_GRID = np.geomspace(4, 0.004, 100)


@cache
def _null_curves():
    """With OLS residuals the simulated curves depend on the design alone, so tests share a pool."""
    return np.array(_curves(_data()[1], _GRID, B=_POOL, rng=1).test_sim)


def powers(sparsity, index, size):
    """Each method's power against one signal, which is scaled to give the F-test 0.5."""
    (x, _, quadratic, _), rng = _data(), generator("diabetes", sparsity, index)
    signal = quadratic[:, rng.choice(54, sparsity, replace=False)] @ rng.uniform(-1, 1, sparsity)
    critical = _F_LAW.isf(0.05)
    needed = optimize.brentq(lambda nc: stats.ncf.sf(critical, *_F_LAW.args, nc) - 0.5, 1, 100)
    signal *= np.sqrt(needed) / np.linalg.norm(_without(x, signal))
    pvalues = []
    for _ in range(size.diabetes_responses):
        y = signal + rng.standard_normal(len(x))
        simulated = _null_curves()[rng.choice(_POOL, size.B, replace=False)]
        lasso = rp.pval(_curves(y, _GRID, B=1, rng=rng).test, simulated)
        goeman = rp.RPtest(x, y, "OLS", "group", quadratic, global_statistic, size.B, rng=rng)
        pvalues.append([lasso, goeman, f_test(y)])
    return dict(zip(METHODS, np.mean(np.array(pvalues) <= 0.05, axis=0), strict=True))
