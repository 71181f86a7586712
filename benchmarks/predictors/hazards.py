"""Settings that break a plain sandwich, or the Lasso. Each draws a design and its response."""

from functools import partial

import numpy as np
import pandas as pd
from scipy import special

from benchmarks.predictors.settings import Response


def _noise(x, y, **facts):
    return x, Response(y, np.zeros(x.shape[1]), **facts)


def rare_events(rng):
    x = 1.0 * (rng.random((1000, 30)) < 0.05)
    return _noise(x, rng.random(1000) < 0.03, family="binomial")


def codes_of_999(rng):
    x = rng.normal(size=(200, 10))
    x[range(5), range(5)] = 999
    return _noise(x, rng.normal(size=200))


def log_normal(rng, sdlog, unevenness=0.0):
    z = rng.normal(size=(200, 20))
    return _noise(np.exp(sdlog * z), np.exp(unevenness * z[:, 0]) * rng.normal(size=200))


def uneven_exposure(rng):
    offset = 3 * rng.normal(size=200)
    y = rng.poisson(np.exp(1 + offset) * rng.gamma(2, 0.5, 200))
    return _noise(rng.normal(size=(200, 5)), y, family="poisson", offset=offset)


def dominant_column(rng):
    x = rng.normal(size=(100, 200))
    beta = np.append([300.0, 1.0], np.zeros(198))
    return x, Response(x @ beta + rng.normal(size=100), beta)


def opposite_signs(rng):
    """y follows the difference of two correlated columns, which five others measure."""
    x = rng.normal(size=(100, 200))
    x[:, 1] = 0.9 * x[:, 0] + 0.19**0.5 * x[:, 1]
    beta = np.append([-1.0, 1.0], np.zeros(198)) / 0.2**0.5
    x[:, 2:7] = (x @ beta + 0.5 * rng.normal(size=100))[:, None] + 0.1 * x[:, 2:7]
    return x, Response(x @ beta + rng.normal(size=100), beta)


def with_factor(rng, errors, others=5, empty_reference=False):
    """The first column matters. A factor of 40 very unequal levels does not."""
    n = 120 if others > 100 else 600
    shares = rng.lognormal(sigma=1.3, size=8 if others > 100 else 40)
    codes = np.unique(rng.choice(len(shares), n, p=shares / shares.sum()), return_inverse=True)[1]
    x = pd.DataFrame(rng.normal(size=(n, others))).add_prefix("v")
    x["site"] = pd.Categorical(codes, range(-1 if empty_reference else 0, codes.max() + 1))
    beta = np.zeros(others + len(x["site"].cat.categories) - 1)
    beta[0] = 0.7
    eta = beta[0] * x["v0"].to_numpy()
    if errors == "rare events":
        return x, Response(rng.random(n) < special.expit(eta - 3), beta, "binomial")
    if errors == "log-normal":
        return x, Response(eta + rng.lognormal(size=n), beta)
    sds = rng.lognormal(sigma=0.5, size=len(shares))[codes] if errors == "by level" else 1
    return x, Response(eta + sds * rng.normal(size=n), beta)


def grouped(rng, count, size=None, p=30, family="gaussian", treated=None):
    """Two columns matter. Half of every column's variance, and of the error's, is its group's.

    With no ``size`` the groups are unequal. With ``treated``, ten dummies hold so many groups each.
    """
    sizes = size or np.ceil(4 + rng.lognormal(1.5, 1, count)).astype(int)
    ids = np.repeat(np.arange(count), sizes)
    x = 0.7 * (rng.normal(size=(count, p))[ids] + rng.normal(size=(len(ids), p)))
    if treated:
        x[:, -10:] = (np.argsort(rng.random((count, 10)), axis=0) < treated)[ids]
    beta = np.append([0.7, -0.7], np.zeros(p - 2))
    shared = 0.7 * rng.normal(size=count)[ids]
    if family == "gaussian":
        y = x @ beta + shared + 0.7 * rng.normal(size=len(ids))
    elif family == "poisson":
        y = rng.poisson(np.exp(x @ beta + shared))
    else:
        # A normal copula keeps each row's own model logistic.
        y = special.ndtr(shared + 0.51**0.5 * rng.normal(size=len(ids))) < special.expit(x @ beta)
    return x, Response(y, beta, family, groups=ids)


KINDS = {
    "few rows carry a column": {
        "30 rare dummies, 3% events": rare_events,
        "five codes of 999": codes_of_999,
        "log-normal columns": partial(log_normal, sdlog=1.5),
        "log-normal columns, uneven variance": partial(log_normal, sdlog=1, unevenness=0.6),
        "uneven exposure": uneven_exposure,
    },
    "a factor": {
        "normal errors": partial(with_factor, errors="normal"),
        "a variance for each level": partial(with_factor, errors="by level"),
        "log-normal errors": partial(with_factor, errors="log-normal"),
        "rare events": partial(with_factor, errors="rare events"),
        "wide": partial(with_factor, errors="normal", others=150),
        "wide, empty reference": partial(
            with_factor, errors="normal", others=150, empty_reference=True
        ),
    },
    "rows in groups": {
        "40 of 10": partial(grouped, count=40, size=10),
        "15 of 20": partial(grouped, count=15, size=20, p=8),
        "60 unequal": partial(grouped, count=60),
        "3 of 60 treated": partial(grouped, count=60, size=8, treated=3),
        "3 of 60 unequal treated": partial(grouped, count=60, treated=3),
        "50 of 4, 300 columns": partial(grouped, count=50, size=4, p=300),
        "logistic": partial(grouped, count=60, p=15, family="binomial"),
        "counts": partial(grouped, count=60, p=15, family="poisson"),
    },
    "the Lasso is misled": {"a dominant column": dominant_column, "opposite signs": opposite_signs},
}
