"""Data for the tests of debiased_lasso, and its method in plain algebra."""

from functools import partial

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy import optimize, special, stats

import rptests_py as rp
from rptests_py._lasso.sqrt import default_lam0

fit_of = partial(rp.debiased_lasso, rng=1)
FAMILIES = {"binomial": sm.families.Binomial(), "poisson": sm.families.Poisson()}


def survey(n, p, family, seed=0):
    """Correlated columns in mixed units, a factor, an offset and a response."""
    rng = np.random.default_rng(seed)
    z = rng.normal(size=(n, p)) + 0.7 * rng.normal(size=(n, 1))
    x = pd.DataFrame(z * np.geomspace(1e-2, 1e2, p) + 5).add_prefix("v")
    x["site"] = pd.Categorical(rng.choice(["east", "north", "west"], n))
    offset = rng.uniform(-0.5, 0.5, n)
    eta = 0.8 * z[:, 0] - 0.6 * z[:, 1] + 0.5 * (x["site"] == "west").to_numpy() + offset
    if family == "gaussian":
        return x, eta + np.exp(z[:, 2] / 3) * rng.normal(size=n), offset
    if family == "binomial":
        return x, 1 * (rng.random(n) < special.expit(eta)), offset
    return x, rng.poisson(np.exp(eta) * rng.gamma(3, 1 / 3, n)), offset


def matrix(x):
    return pd.get_dummies(x, drop_first=True).to_numpy(float)


def residual(y, x):
    return y - x @ np.linalg.lstsq(x, y, rcond=None)[0]


def working_variances(pearson, adjusted, means, family, df):
    """Each row's, in the working model. ``adjusted`` are HC2's or CR2's residuals."""
    if family != "poisson":
        return np.full(len(pearson), 1.0 if family == "binomial" else pearson @ pearson / df)

    def excess(alpha):
        return np.mean(adjusted**2 / (1 + alpha * means)) - 1

    return 1 + means * (optimize.brentq(excess, 0, 1e3) if excess(0) > 0 else 0)


class Definition:
    """Steps 2 to 6, one plain fit at a time. ``z`` has the confounders."""

    def __init__(self, x, y, family, selected, eta, offset=0.0, z=None):
        nuisance = np.ones((len(x), 1)) if z is None else sm.add_constant(z)
        terms = np.column_stack([nuisance, x[:, selected]])
        law = FAMILIES.get(family, sm.families.Gaussian())
        misses = y - law.fitted(eta)
        weights = law.weights(law.fitted(eta))
        eta = sm.WLS(eta - offset + misses / weights, terms, weights).fit().fittedvalues + offset
        roots = np.sqrt(law.weights(law.fitted(eta)))
        self.working = roots * (eta - offset) + (y - law.fitted(eta)) / roots
        self.columns = residual(roots[:, None] * x, roots[:, None] * nuisance)
        self.unit = self.columns / np.sqrt(np.mean(self.columns**2, axis=0))
        self.selected, self.df = selected, len(x) - terms.shape[1]
        leverages = np.sum(np.linalg.qr(roots[:, None] * terms)[0] ** 2, axis=1)
        self.adjusted = misses / roots / np.sqrt(1 - leverages)
        self.usual = working_variances(misses / roots, self.adjusted, roots**2, family, self.df)

    def score(self, target, group):
        (n, p), unit = self.unit.shape, self.unit
        others = np.delete(np.arange(p), group)
        options = {"exclude": group, "intercept": False, "standardize": False}
        z = target - unit @ rp.sqrt_lasso(unit, target, default_lam0(n, p - 1), **options)
        nearest = others[np.argsort(-np.abs(target @ unit[:, others]))[:4]]
        return residual(z, unit[:, np.union1d(np.setdiff1d(self.selected, group), nearest)])

    def tests(self, groups):
        """Each group's estimate, error and p-value."""
        rows = []
        for group in groups:
            component = np.linalg.svd(self.unit[:, group], full_matrices=False)[0][:, 0]
            target = self.columns[:, group[0]] if len(group) == 1 else component
            w = self.score(target, group)
            error = np.sqrt(max(w**2 @ self.adjusted**2, w**2 @ self.usual))
            pvalue = 2 * stats.t.sf(abs(w @ self.working) / error, self.df)
            rows.append([w @ self.working / (w @ target), error / abs(w @ target), pvalue])
        return np.array(rows).T
