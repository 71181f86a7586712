"""The cases of mvtnorm's and MASS's samplers."""

import numpy as np

from parity.registry import LECUYER, add, fixed
from rptests_py import mvrnorm, rmvnorm, rmvt, runif, sample


def covariances(p):
    gaps = np.abs(np.subtract.outer(range(p), range(p)))
    return {"toeplitz": 0.9**gaps, "equal": np.where(gaps, 0.8, 1.0), "identity": np.eye(p)}


def diagonal(p, values):
    def make(rng):
        variances = sample(values, p, replace=True, rng=rng)
        return {"n": 7, "mu": runif(p, rng=rng), "Sigma": np.diag(1.0 * variances)}

    return make


def add_all():
    for kind, sigma in covariances(60).items():
        add(rmvnorm, kind, fixed(n=30, sigma=sigma))
        add(rmvt, kind, fixed(n=30, sigma=sigma, df=4))
    sigma, shift = covariances(4)["toeplitz"], np.arange(4.0)
    add(rmvnorm, "svd", fixed(n=9, mean=shift, sigma=sigma, method="svd"))
    add(rmvnorm, "mean", fixed(n=1, mean=shift), LECUYER)
    add(rmvt, "defaults", fixed(n=9))
    for kind in ("shifted", "Kshirsagar"):
        for df in (0, 2.5, np.inf):
            add(rmvt, f"{kind}-{df}", fixed(n=9, sigma=sigma, df=df, delta=shift, type=kind))
    for p in (1, 2, 3, 25, 200):
        add(mvrnorm, f"identity-{p}", fixed(n=5, mu=np.zeros(p), Sigma=np.eye(p)))
        add(mvrnorm, f"ties-{p}", diagonal(p, [0, 1, 2, 3]))
    add(mvrnorm, "one-row", fixed(n=1, mu=shift, Sigma=np.diag(shift)), LECUYER)
    add(mvrnorm, "two-falling", fixed(n=4, mu=[0, 1], Sigma=np.diag([2.0, 1.0])))
