"""Data for the cases. It comes from R's stream and elementwise arithmetic, so every platform
makes the same.
"""

from itertools import combinations

import numpy as np
from sklearn import datasets

from rptests_py import rbinom, rnorm, rpois, runif, sample, scale

CORRELATED = ("toeplitz", "decay", "equal")


def normal_matrix(n, p, rng):
    return rnorm(n * p, rng=rng).reshape(n, p, order="F")


def correlated(kind, n, p, rng):
    """The paper's three designs (its Table 1), before scaling."""
    z = normal_matrix(n, p, rng)
    if kind == "toeplitz":
        for j in range(1, p):
            z[:, j] = 0.9 * z[:, j - 1] + np.sqrt(1 - 0.9**2) * z[:, j]
        return z
    if kind == "equal":
        return np.sqrt(0.8) * rnorm(n, rng=rng)[:, None] + np.sqrt(0.2) * z
    # The precision matrix is an AR(1) covariance, whose inverse has a bidiagonal root.
    rho = 0.4**0.2
    z[:, 1:] /= np.sqrt(1 - rho**2)
    z[:, :-1] -= rho * z[:, 1:]
    return z


def design(kind, n, p, rng):
    if kind in CORRELATED:
        return scale(correlated(kind, n, p, rng))
    x = normal_matrix(n, p, rng)
    if kind == "unscaled":
        return x * np.exp(runif(p, -1.5, 1.5, rng=rng))
    if kind == "uncentred":
        return x + runif(p, -20, 20, rng=rng)
    if kind == "dummy":
        x[:, ::2] = x[:, ::2] > 0.3
        x[:2, ::2] = [[0.0], [1.0]]
        return x
    if kind == "duplicated":
        x[:, -1] = x[:, 0]
        x[:, -2] = -x[:, 1]
    if kind == "tied":
        return np.round(x)
    return scale(x)


def signal(x, rng, count=4):
    columns = sample(x.shape[1], min(count, x.shape[1]), rng=rng) - 1
    effects = runif(len(columns), -2, 2, rng=rng) / x[:, columns].std(axis=0)
    return np.sum(x[:, columns] * effects, axis=1)


def regression(kind, n, p, rng):
    x = design(kind, n, p, rng)
    return {"x": x, "y": (0 if kind == "noise" else signal(x, rng)) + rnorm(n, rng=rng)}


def diabetes():
    """x, y and the quadratic effects of the paper's section 3."""
    data = datasets.load_diabetes(scaled=False)
    x = scale(data.data)
    squares = [x[:, j] ** 2 for j in range(10) if j != 1]
    products = [x[:, j] * x[:, k] for j, k in combinations(range(10), 2)]
    return x, data.target, scale(np.column_stack(squares + products))


def real(name):
    """A data set that ships with scikit-learn, in its own units."""
    if name == "diabetes":
        data = datasets.load_diabetes(scaled=False)
        return {"x": data.data, "y": data.target}
    table = getattr(datasets, f"load_{name}")().data
    return {"x": table[:, 1:], "y": table[:, 0]}


def glm(family, kind, n, p, rng, bend=0.0):
    """A design and a response of this family; ``bend`` times a square is missing from the model."""
    x = design(kind, n, p, rng)
    z = scale(x)
    eta = 0.4 * scale(signal(z, rng)) * (1 + (family == "binomial")) + bend * (z[:, -1] ** 2 - 1)
    if family == "binomial":
        return x, rbinom(n, 1, 1 / (1 + np.exp(0.3 - eta)), rng=rng)
    return x, rpois(n, 2 * np.exp(eta), rng=rng) if family == "poisson" else eta + rnorm(n, rng=rng)


def survey(name):
    """A data set that ships with statsmodels: a frame with factors, a response and its family."""
    import statsmodels.api as sm

    frame = getattr(sm.datasets, name).load_pandas().data
    if name == "anes96":
        x = frame[["TVnews", "selfLR", "age", "educ", "income"]].astype({"selfLR": "category"})
        return x, frame["vote"].map({0: "Clinton", 1: "Dole"}).astype("category"), "binomial"
    if name == "fair":
        frame = frame[::10]
        x = frame[["rate_marriage", "age", "yrs_married", "religious"]]
        return x.astype({"religious": "category"}), frame["affairs"] > 0, "binomial"
    if name == "randhie":
        frame = frame[::30]
        x = frame[["lncoins", "idp", "physlm", "disea"]].astype({"idp": "category"})
        return x, frame["mdvis"], "poisson"
    x = frame[["value", "capital", "firm"]].astype({"firm": "category"})
    return x, np.log(frame["invest"]), "gaussian"
