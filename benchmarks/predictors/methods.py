"""Run one method on some responses of a setting, and count what it gets right and wrong."""

import warnings
from collections import Counter
from functools import cache

import numpy as np

import rptests_py as rp
from benchmarks import runner
from benchmarks.predictors import hazards, settings
from benchmarks.simulation import LEVEL

NEW = "debiased_lasso"
QUICK = (NEW, "RPtest_single", "lasso_proj", "ridge_proj")
METHODS = (*QUICK, "boot_lasso_proj", "multi_split")
_OPTIONS = {
    "lasso_proj": {"suppress_grouptesting": True},
    "ridge_proj": {"suppress_grouptesting": True},
    "boot_lasso_proj": {"B": 199, "boot_shortcut": True},
    "multi_split": {},
}


@cache
def _columns(name, has_confounder, riboflavin):
    """R's methods can take a confounder only as more columns, whose own tests are not counted."""
    x = settings.design(name, riboflavin)
    return np.column_stack([x, settings.confounder(x)]) if has_confounder else x


@cache
def _projections(method, *key):
    """They depend on the columns alone."""
    x, rng = _columns(*key), runner.generator("Z", *key[:2])
    if method == "RPtest_single":
        return rp.sparse_proj(x)
    y = rng.standard_normal(len(x))
    return rp.lasso_proj(x, y, return_Z=True, suppress_grouptesting=True, rng=rng).Z


def _fit(method, key, x, response, rng):
    """The adjusted p-values, any intervals, and the columns of each significant set."""
    y, p = response.y, len(response.beta)
    if method == NEW:
        given = {"offset": response.offset, "groups": response.groups}
        confounders = range(p, x.shape[1]) if p < x.shape[1] else None
        fit = rp.debiased_lasso(x, y, response.family, adjust_for=confounders, **given, rng=rng)
        factors = [factor for factor in fit.factors if factor.pvalue_holm <= LEVEL]
        return (
            fit.pvalue_holm,
            fit.confint(),
            [each.positions for each in (*fit.clusters, *factors)],
        )
    if method == "RPtest_single":
        fit = rp.RPtest_single(x, y, _projections(method, *key), rng=rng, output_all=True)
        return fit.pvalue_holm, None, ()
    given = {"Z": _projections("lasso_proj", *key)} if method.endswith("lasso_proj") else {}
    fit = getattr(rp, method)(x, y, **given, **_OPTIONS[method], rng=rng)
    return fit.pval_corr, fit.confint(), ()


def _outcome(method, key, x, response, rng):
    """What one run adds to each count."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        adjusted, intervals, sets = _fit(method, key, x, response, rng)
    wanted = rp.SeparationWarning if method == NEW else rp.CorrelatedColumnsWarning
    is_warned = any(each.category is wanted for each in caught)
    beta, is_true = response.beta, response.beta != 0
    is_found = np.asarray(adjusted)[: len(beta)] <= LEVEL
    are_true = [is_true[list(positions)].any() for positions in sets]
    is_false = (is_found & ~is_true).any() or not all(are_true)
    found = {"runs": 1, "false": is_false, "warned": is_warned, "nonzero": is_true.sum()}
    found |= {"silent": is_false and not is_warned, "single": (is_found & is_true).sum()}
    found["clusters"] = sum(are_true)
    if intervals is not None:
        lower, upper = np.asarray(intervals)[: len(beta)][is_true].T
        is_covered = (lower <= beta[is_true]) & (beta[is_true] <= upper)
        found |= {"covered": is_covered.sum(), "missed": not is_covered.all()}
        found["missed and warned"] = is_warned and found["missed"]
    return {name: int(count) for name, count in found.items()}


def counts(name, kind, method, indices, riboflavin):
    total = Counter()
    key = name, kind == "confounder", riboflavin
    for index in indices:
        rng = runner.generator(name, kind, index)
        if name in hazards.KINDS:
            x, response = hazards.KINDS[name][kind](rng)
        else:
            x = _columns(*key)
            response = settings.response(kind, name, settings.design(name, riboflavin), rng)
        total.update(_outcome(method, key, x, response, rng))
    return dict(total)
