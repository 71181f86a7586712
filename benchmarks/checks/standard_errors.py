"""Settings for the standard errors: faults to find, independent rows to pass, and coverage."""

import re
from functools import partial

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from scipy import special

import rptests_py as rp
from benchmarks.checks.models import FAMILY, autoregressive, outcomes, table

SLOPE = 0.5


def grouped(rng, groups, shared=1.0, size=10, draw="normal"):
    """x is constant in each group, and z is not. Unequal sizes are lognormal."""
    sizes = np.ceil(size * rng.lognormal(0, 0.7 * (draw == "unequal"), groups)).astype(int)
    g = np.repeat(np.arange(groups), sizes)
    data = pd.DataFrame({"g": g, "x": rng.normal(size=groups)[g], "z": rng.normal(size=len(g))})
    return _fitted(data, shared * rng.normal(size=groups)[g], draw, rng), {"groups": "g"}


def serial(rng, periods, correlation, draw="normal"):
    x, errors = (autoregressive(r)(np.zeros(periods), None, rng) for r in (0.8, correlation))
    data = pd.DataFrame({"x": x, "z": rng.normal(size=periods)})
    if correlation:
        return smf.ols("y ~ x + z", data.assign(y=SLOPE * x + errors)).fit(), {"series": True}
    return _fitted(data, 0.0, draw, rng), {"series": True}


def _fitted(data, shared, draw, rng):
    eta, n = SLOPE * data["x"].to_numpy(), len(data)
    if draw in ("binary", "rare events"):
        latent = special.ndtr((shared + rng.normal(size=n)) / np.sqrt(1 + np.any(shared)))
        y = latent < special.expit(eta - 3 * (draw == "rare events"))
        return smf.glm("y ~ x + z", data.assign(y=1 * y), family=FAMILY.Binomial()).fit()
    if draw == "rare counts":
        y = rng.poisson(0.1 * np.exp(eta))
        return smf.glm("y ~ x + z", data.assign(y=y), family=FAMILY.Poisson()).fit()
    errors = rng.lognormal(0, 0.8, n) if draw == "skewed" else rng.normal(size=n)
    errors *= np.exp(data["x"] / 2) if draw == "uneven" else 1
    formula = "y ~ z + C(g)" if draw == "fixed effects" else "y ~ x + z"
    return smf.ols(formula, data.assign(y=eta + shared + errors)).fit()


def scaled_binomial(rng):
    data = pd.DataFrame({"x": rng.normal(size=60)})
    chance = special.expit(SLOPE * data["x"])
    data["s"] = rng.binomial(50, rng.beta(20 * chance, 20 * (1 - chance)))
    return smf.glm("s + I(50 - s) ~ x", data, family=FAMILY.Binomial()).fit(scale="X2"), {}


def breaks(rng):
    """warpbreaks, with counts drawn from its own negative binomial."""
    data, formula = table("datasets/warpbreaks"), "breaks ~ wool * tension"
    mean = data.groupby(["wool", "tension"])["breaks"].transform("mean")
    data = data.assign(breaks=rng.poisson(rng.gamma(12, mean / 12)))
    return smf.glm(formula, data, family=FAMILY.NegativeBinomial(alpha=1)).fit(), {}


def setting(rng, size, draw):
    def methods(given, rng):
        fit, options = given
        check = partial(rp.check_fit, **options, B=size.other_b, rng=rng)
        try:
            out = check(fit)
        except ValueError as error:
            if not re.search("converge|constant|separate", str(error)):
                raise
            return methods(draw(rng), rng)
        found, change = outcomes(out), out.changes[1]
        found["covered"] = float(abs(change.new_estimate - SLOPE) > 1.96 * change.new_se)
        found["refit passes"] = np.nan
        if advice := re.search(r"^  (.*cov_kwds.*)", repr(out), re.M):
            refit = eval(advice[1], {"fit": fit})
            found["refit passes"] = float(outcomes(check(refit))["errors"] <= 0.05)
        return found

    return lambda rng: {"fit": draw(rng)}, methods


def settings(draws):
    return {name: partial(setting, draw=draw) for name, draw in draws.items()}


WRONG = {
    "AR(1) of 0.8, 200 periods": partial(serial, periods=200, correlation=0.8),
    "40 groups with a shared error": partial(grouped, groups=40),
    'binomial counts with scale="X2"': scaled_binomial,
    "warpbreaks with alpha = 1": breaks,
}
INDEPENDENT = {
    f"{groups} groups of {size}, {draw}": partial(
        grouped, groups=groups, shared=0.0, size=size, draw=draw
    )
    for groups, size, draws in (
        (10, 20, ("normal", "skewed", "uneven", "unequal", "rare events", "fixed effects")),
        (40, 10, ("skewed", "rare events", "rare counts")),
        (150, 2, ("skewed",)),
    )
    for draw in draws
} | {
    f"{periods} periods, {draw}": partial(serial, periods=periods, correlation=0.0, draw=draw)
    for periods, draw in ((50, "normal"), (200, "skewed"), (200, "uneven"), (300, "rare events"))
}
COVERED = {
    f"30 groups, {draw}": partial(grouped, groups=30, draw=draw)
    for draw in ("normal", "skewed", "unequal", "binary")
} | {f"200 periods, AR(1) of {r}": partial(serial, periods=200, correlation=r) for r in (0.5, 0.8)}
