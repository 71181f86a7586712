"""Exponential and gamma variates by Ahrens and Dieter's methods, the ones R's manual cites.

SA: Communications of the ACM 15 (1972). GS: Computing 12 (1974). GD: Communications of the
ACM 25 (1982). Single letters are the papers' symbols.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import accumulate
from typing import TypeAlias

from .draws import invert_normal

Uniform: TypeAlias = Callable[[], float]

_LOG_2 = math.log(2)
_SA_SUMS = [*accumulate(_LOG_2**k / math.factorial(k) for k in range(1, 16)), 1.0]
_GD_Q = (0.04166669, 0.02083148, 0.00801191, 0.00144121, -0.00007388, 0.00024511, 0.00024240)
_GD_A = (0.3333333, -0.2500030, 0.2000062, -0.1662921, 0.1423657, -0.1367177, 0.1233795)


def normal(uniform: Uniform) -> float:
    """A standard normal variate."""
    return float(invert_normal(uniform(), uniform()))


def exponential(uniform: Uniform) -> float:
    """Algorithm SA."""
    u, whole = 2 * uniform(), 0.0
    while u <= 1:
        u, whole = 2 * u, whole + _LOG_2
    u -= 1
    if u <= _LOG_2:
        return whole + u
    count = next(k for k, bound in enumerate(_SA_SUMS, 1) if u <= bound)
    return whole + _LOG_2 * min(uniform() for _ in range(count))


def gamma(uniform: Uniform, shape: float) -> float:
    """A gamma variate of scale 1."""
    return _gamma_gs(uniform, shape) if shape < 1 else _gamma_gd(uniform, shape)


def _gamma_gs(uniform: Uniform, shape: float) -> float:
    b = 1 + shape / math.e
    while True:
        p = b * uniform()
        if p < 1:
            x = needed = math.exp(math.log(p) / shape)
        else:
            x = -math.log((b - p) / shape)
            needed = (1 - shape) * math.log(x)
        if exponential(uniform) >= needed:
            return x


def power_series(coefficients: tuple[float, ...], x: float) -> float:
    """With no constant term."""
    return sum(c * x**k for k, c in enumerate(coefficients, 1))


def _gamma_gd(uniform: Uniform, shape: float) -> float:
    s = math.sqrt(shape - 0.5)

    def log_quotient(t: float) -> float:
        q0, v = power_series(_GD_Q, 1 / shape), t / (2 * s)
        if abs(v) <= 0.25:
            return q0 + t * t / 2 * power_series(_GD_A, v)
        return q0 - s * t + t * t / 4 + 2 * s * s * math.log1p(v)

    t = normal(uniform)
    x = s + t / 2
    if t >= 0:
        return x * x
    u = uniform()
    if (5.656854 - 12 * s) * u <= t**3 or (x > 0 and math.log1p(-u) <= log_quotient(t)):
        return x * x

    # Rejection from a double exponential with centre b and width sigma.
    if shape <= 3.686:
        b, sigma, c = 0.463 + s + 0.178 * s * s, 1.235, 0.195 / s - 0.079 + 0.16 * s
    elif shape <= 13.022:
        b, sigma, c = 1.654 + 0.0076 * s * s, 1.68 / s + 0.275, 0.062 / s + 0.024
    else:
        b, sigma, c = 1.77, 0.75, 0.1515 / s
    while True:
        e, u = exponential(uniform), 2 * uniform() - 1
        t = b + math.copysign(sigma * e, u)
        if t < -0.71874483771719:
            continue
        q = log_quotient(t)
        if q > 0 and c * abs(u) <= math.expm1(q) * math.exp(e - t * t / 2):
            return (s + t / 2) ** 2
