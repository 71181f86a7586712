"""The debiased Lasso on the paper's settings: as the paper ran it, and with today's default."""

from collections import defaultdict
from dataclasses import replace
from functools import partial

import numpy as np

import rptests_py as rp
from benchmarks.paper.rp_tests import selections
from benchmarks.paper.settings import GROUPS, SETTINGS, SINGLE
from benchmarks.runner import generator

FIGURES = [figure for figure, setting in SETTINGS.items() if setting.test in (GROUPS, SINGLE)]
AS_IN_PAPER, TODAY = "debiased Lasso, as in the paper", "debiased Lasso, today's default"
_DRAWS = 10_000


def nodewise(process):
    """Z depends on the design alone, so every figure and response shares it."""
    rng = generator(process.kind, process.index, "Z")
    y = rng.standard_normal(len(process.x))
    return rp.lasso_proj(process.x, y, return_Z=True, suppress_grouptesting=True, rng=rng).Z


def as_in_paper(x, y, z):
    """The scaled Lasso at √(2 log p / n), as in hdi 0.1-2. We infer that the paper ran that."""
    scaled, centred, (n, p) = rp.scale(x), y - y.mean(), x.shape
    lam0 = np.sqrt(2 * np.log(p) / n)
    beta = rp.sqrt_lasso(scaled, centred, lam0, exact=True, intercept=False, standardize=False)
    sigma = np.sqrt(np.mean((centred - scaled @ beta) ** 2))
    return rp.lasso_proj(x, y, betainit=beta, sigma=sigma, Z=z, suppress_grouptesting=True)


def group_test(z, group, rng):
    """``groupTest(group, conservative=False)``, with one set of draws for every response."""
    columns = z[:, group] / np.linalg.norm(z[:, group], axis=0)
    maxima = np.abs(rng.standard_normal((_DRAWS, len(z))) @ columns).max(axis=1)
    return lambda fit: float(np.mean(maxima > np.abs(fit.bhat / fit.se)[group].max()))


def run(process, size):
    """For each figure that has them, both methods' results on this design."""
    x, z, results = process.x, nodewise(process), {}
    today = partial(rp.lasso_proj, x, Z=z, suppress_grouptesting=True)
    of_group = group_test(z, process.group, generator(process.kind, process.index, "maxima"))
    for figure in FIGURES:
        own, found = replace(process, figure=figure), defaultdict(lambda: defaultdict(list))
        for truth, y, rng in own.responses(size.responses(figure)):
            for name, fit in ((AS_IN_PAPER, as_in_paper(x, y, z)), (TODAY, today(y, rng=rng))):
                found[name][truth].append(fit.pval if own.setting.test == SINGLE else of_group(fit))
        results[figure] = {
            name: selections(*pvalues.values(), own.signals[0])
            if own.setting.test == SINGLE
            else dict(pvalues)
            for name, pvalues in found.items()
        }
    return results
