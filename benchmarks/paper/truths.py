"""Designs, signals and errors, as the paper's section 5 and its supplement describe them."""

import numpy as np
from scipy import special

from parity.data import correlated

COLUMNS, SIGNALS = 500, 12
ERRORS = {
    "normal": lambda rng, n: rng.standard_normal(n),
    "t3": lambda rng, n: rng.standard_t(3, n) / np.sqrt(3),
    "exponential": lambda rng, n: rng.exponential(size=n) - 1,
}


def standardised(x):
    return (x - x.mean(axis=0)) / x.std(axis=0)


def design(kind, n, rng):
    """``kind`` names a correlation design, or is the real design itself."""
    return standardised(correlated(kind, n, COLUMNS, rng) if isinstance(kind, str) else kind)


def most_variable(genes):
    return genes[:, np.sort(np.argsort(-genes.var(axis=0))[:COLUMNS])]


def coefficients(p, columns, rng, decay=False):
    """Twelve of these columns get Unif[-2, 2]; or 1 / √k, scaled to a sum of twelve."""
    support, beta = rng.choice(columns, SIGNALS, replace=False), np.zeros(p)
    sizes = 1 / np.sqrt(np.arange(1, SIGNALS + 1))
    beta[support] = SIGNALS * sizes / sizes.sum() if decay else rng.uniform(-2, 2, SIGNALS)
    return support, beta


def nonlinear_signal(columns, rng):
    """Four products of three sigmoids, scaled so that OLS on ``columns`` leaves variance 2."""
    shift, slope = rng.standard_normal((2, SIGNALS))
    products = special.expit(5 * (shift + slope * columns)).reshape(-1, 4, 3).prod(axis=2)
    signal = products @ rng.uniform(-1, 1, 4)
    linear = columns @ np.linalg.lstsq(columns, signal, rcond=None)[0]
    return signal * np.sqrt(2 / np.var(signal - linear))


def error_spread(columns, rng):
    """Standard deviations whose squares are linear in three of ``columns`` and average 1."""
    variance = columns[:, :3] @ rng.uniform(-2, 2, 3)
    variance += 0.01 - variance.min()
    return np.sqrt(variance / variance.mean())
