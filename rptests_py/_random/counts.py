"""Binomial and Poisson variates, by the methods that R's manual cites.

BTPE: Kachitvichyanukul and Schmeiser, Communications of the ACM 31 (1988). PD: Ahrens and Dieter,
ACM Transactions on Mathematical Software 8 (1982). Single letters are the papers' symbols.
"""

from __future__ import annotations

import math
from collections.abc import Callable

from .variates import Uniform, exponential, normal, power_series

_PD_A = (-0.5, 0.3333333, -0.2500068, 0.2000118, -0.1661269, 0.1421878, -0.1384794, 0.1250060)
_INVERSE_ROOT_2PI = 1 / math.sqrt(2 * math.pi)


def binomial(uniform: Uniform, size: float, prob: float) -> float:
    """The successes in ``size`` trials, for ``0 < prob < 1``."""
    n, r = int(size), min(prob, 1 - prob)
    if n * r >= 30:
        count = _binomial_btpe(uniform, n, r)
    else:
        odds = r / (1 - r)
        count = _search(uniform, (1 - r) ** n, lambda k: odds * (n + 1) / k - odds, 110)
    return n - count if prob > 0.5 else count


def poisson(uniform: Uniform, mean: float) -> float:
    """A Poisson variate, for a positive mean."""
    if mean >= 10:
        return _poisson_pd(uniform, mean)
    return _search(uniform, math.exp(-mean), lambda k: mean / k, 35)


def _search(uniform: Uniform, first: float, ratio: Callable[[int], float], most: int) -> int:
    """Inversion, given the chance of 0 and successive ratios. Past ``most`` it starts again."""
    while True:
        u, chance = uniform(), first
        for k in range(most + 1):
            if u < chance:
                return k
            u, chance = u - chance, chance * ratio(k + 1)


def _binomial_btpe(uniform: Uniform, n: int, r: float) -> int:
    """Rejection from a triangle, two parallelograms and two exponential tails."""
    q, f_m = 1 - r, n * r + r
    p1 = int(2.195 * math.sqrt(n * r * q) - 4.6 * q) + 0.5
    x_m = int(f_m) + 0.5
    x_l, x_r, c = x_m - p1, x_m + p1, 0.134 + 20.5 / (15.3 + int(f_m))
    slopes = (f_m - x_l) / (f_m - x_l * r), (x_r - f_m) / (x_r * q)
    left, right = (a * (1 + a / 2) for a in slopes)
    p2 = p1 * (1 + 2 * c)
    p3 = p2 + c / left
    p4 = p3 + c / right
    while True:
        u, v = uniform() * p4, uniform()
        if u <= p1:
            return int(x_m - p1 * v + u)
        if u <= p2:
            x = x_l + (u - p1) / c
            y, v = int(x), v * c + 1 - abs(x_m - x) / p1
        elif u <= p3:
            y, v = int(x_l + math.log(v) / left), v * (u - p2) * left
        else:
            y, v = int(x_r - math.log(v) / right), v * (u - p3) * right
        if 0 <= y <= n and 0 < v <= 1 and _btpe_accepts(n, r, int(f_m), y, math.log(v)):
            return y


def _btpe_accepts(n: int, r: float, m: int, y: int, log_v: float) -> bool:
    """Whether v lies under the chance of y over that of the mode m."""
    q, k = 1 - r, abs(y - m)
    nrq = n * r * q
    if k <= 20 or k >= nrq / 2 - 1:
        steps = range(min(m, y) + 1, max(m, y) + 1)
        log_ratio = sum(math.log(r / q * (n + 1 - i) / i) for i in steps)
        return log_v <= (log_ratio if y > m else -log_ratio)
    rho, t = k / nrq * ((k * (k / 3 + 0.625) + 1 / 6) / nrq + 0.5), -k * k / (2 * nrq)
    if abs(log_v - t) > rho:
        return log_v < t
    x1, f1, z, w = y + 1, m + 1, n + 1 - m, n - y + 1
    bound = (m + 0.5) * math.log(f1 / x1) + (n - m + 0.5) * math.log(z / w)
    bound += (y - m) * math.log(w * r / (x1 * q))
    return log_v <= bound + sum(map(_stirling_remainder, (f1, z, x1, w)))


def _stirling_remainder(x: float) -> float:
    return (13860 - (462 - (132 - (99 - 140 / x**2) / x**2) / x**2) / x**2) / x / 166320


def _poisson_pd(uniform: Uniform, mu: float) -> int:
    """A normal variate, rounded down and corrected by rejection from a double exponential."""
    s = math.sqrt(mu)
    if (g := mu + s * normal(uniform)) >= 0:
        k = int(g)
        if k >= int(mu - 1.1484):
            return k
        u = uniform()
        if 6 * mu * mu * u >= (mu - k) ** 3:
            return k
        p_x, p_y, f_x, f_y = _pd_densities(mu, k)
        if f_y * (1 - u) <= p_y * math.exp(p_x - f_x):
            return k
    while True:
        e, u = exponential(uniform), 2 * uniform() - 1
        if (t := 1.8 + math.copysign(e, u)) > -0.6744:
            k = int(mu + s * t)
            p_x, p_y, f_x, f_y = _pd_densities(mu, k)
            if 0.1069 / mu * abs(u) <= p_y * math.exp(p_x + e) - f_y * math.exp(f_x + e):
                return k


def _pd_densities(mu: float, k: int) -> tuple[float, float, float, float]:
    """Procedure F: the Poisson and the rounded normal chance of k, each as y * exp(x)."""
    if k < 10:
        p_x, p_y = -mu, mu**k / math.factorial(k)
    else:
        delta, v = 1 / (12 * k), (mu - k) / k
        series = v * power_series(_PD_A, v) if abs(v) <= 0.25 else math.log1p(v) - v
        p_x, p_y = k * series - (delta - 4.8 * delta**3), _INVERSE_ROOT_2PI / math.sqrt(k)
    b1 = 1 / (24 * mu)
    b2 = 0.3 * b1 * b1
    c3 = b1 * b2 / 7
    c0, c1, c2 = 1 - b1 + 3 * b2 - 15 * c3, b1 - 6 * b2 + 45 * c3, b2 - 15 * c3
    squared = (k - mu + 0.5) ** 2 / mu
    f_y = _INVERSE_ROOT_2PI / math.sqrt(mu) * (c0 + power_series((c1, c2, c3), squared))
    return p_x, p_y, -squared / 2, f_y
