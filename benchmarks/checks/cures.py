"""Settings with one planted fault, to see whether check_fit names it and gets its size right."""

from functools import partial

import numpy as np
import pandas as pd
from scipy import special

import rptests_py as rp
from benchmarks.checks.models import outcomes

ROWS = 200
# Each term's values, its variables, and the noncentrality that gives it about 90% power.
PLANTED = {
    "a square": (lambda x: x["a"] ** 2, {"a"}, 27),
    "a product": (lambda x: x["a"] * x["b"], {"a", "b"}, 26),
    "a log": (lambda x: np.log(x["positive"]), {"positive"}, 26),
    "a wave": (lambda x: np.sin(2 * x["a"]), {"a"}, 33),
    "a slope for each level": (lambda x: x["a"] * (x["kind"] == "u"), {"a", "kind"}, 30),
}


def design(rng, correlation):
    z = np.sqrt(1 - correlation) * rng.standard_normal((ROWS, 5))
    z += np.sqrt(correlation) * rng.standard_normal((ROWS, 1))
    x = pd.DataFrame(z[:, :3], columns=list("abc")).assign(positive=np.exp(z[:, 3] / 2))
    x["kind"] = pd.qcut(z[:, 4], 3, labels=list("uvw"))
    return x, np.column_stack([np.ones(ROWS), pd.get_dummies(x, drop_first=True, dtype=float)])


def beyond(columns, term, scale):
    """What the columns leave of a term, with length 1 once it is multiplied by ``scale``."""
    left = term - columns @ np.linalg.lstsq(columns * scale[:, None], term * scale, rcond=None)[0]
    return left / np.linalg.norm(left * scale)


def planted(rng, size, term, correlation, is_binary=False):
    (x, columns), (values, variables, strength) = design(rng, correlation), PLANTED[term]
    eta = (x["a"] - x["b"] + x["c"]).to_numpy() / 2
    scale = np.sqrt(special.expit(eta) * special.expit(-eta)) if is_binary else np.ones(ROWS)
    effect = np.sqrt(strength * (1 + 0.3 * is_binary)) * beyond(
        columns, values(x).to_numpy(float), scale
    )

    def responses(rng):
        if is_binary:
            return {term: rng.binomial(1, special.expit(eta + effect))}
        return {term: eta + effect + rng.standard_normal(ROWS)}

    def methods(y, rng):
        out = rp.check_fit(x, y, B=size.other_b, rng=rng)
        found = {"mean": outcomes(out)["mean"], "caution": outcomes(out)["caution"]}
        found |= dict.fromkeys(("exact", "share", "shift"), np.nan)
        if found["mean"] <= 0.05:
            found["exact"] = float([set(each.variables) for each in out.missing] != [variables])
        if out.missing and not is_binary:
            found["share"] = out.missing[0].share / (strength / (strength + ROWS - 7))
            found["shift"] = out.missing[0].shift / np.sqrt(strength / ROWS)
        return found

    return responses, methods


def as_large_as_promised(rng, size, groups):
    """A product of the share that a passed check says it would usually find."""
    x, columns = design(rng, 0.0)
    labels = np.arange(ROWS) % groups if groups else None
    check = partial(rp.check_fit, x, groups=labels, B=size.other_b, rng=rng)
    while (passed := check(rng.standard_normal(ROWS))).pvalue <= 0.05:
        pass
    share = float(repr(passed).partition("explains about ")[2].partition("%")[0]) / 100
    effect = np.sqrt(ROWS * share / (1 - share)) * beyond(
        columns, (x["a"] * x["b"]).to_numpy(), np.ones(ROWS)
    )
    return (
        lambda rng: {"product": effect + rng.standard_normal(ROWS)},
        lambda y, rng: {"mean": outcomes(check(y))["mean"]},
    )


def other_fault(rng, size, draw, family="poisson", order=None):
    x, _ = design(rng, 0.0)

    def methods(y, rng):
        rows = np.arange(ROWS) if order is None else np.argsort(order(x, y), kind="stable")
        out = rp.check_fit(
            x.iloc[rows], np.asarray(y)[rows], family=family, B=size.other_b, rng=rng
        )
        return outcomes(out) | {each.name: each.pvalue_adjusted for each in out.checks}

    return lambda rng: {"fault": draw(x, 3 * np.exp(x["a"] / 3), rng)}, methods


def wavy(x, mean, rng):
    return np.log(mean) + np.sin(2 * x["a"]) + rng.standard_normal(ROWS)


def curved(x, mean, rng):
    return x["b"] + 0.3 * x["a"] ** 2 + rng.standard_normal(ROWS)


CURES = {
    f"{term}{label}": partial(planted, term=term, correlation=correlation)
    for term in PLANTED
    for label, correlation in (("", 0.0), (", correlation 0.5", 0.5))
} | {
    "a product, logistic, correlation 0.5": partial(
        planted, term="a product", correlation=0.5, is_binary=True
    )
}
PROMISES = {
    "independent rows": partial(as_large_as_promised, groups=None),
    "40 groups": partial(as_large_as_promised, groups=40),
}
COUNTS = {
    name: partial(other_fault, draw=draw)
    for name, draw in {
        "variance μ + 0.15 μ²": lambda x, m, rng: rng.poisson(rng.gamma(1 / 0.15, 0.15 * m)),
        "variance 5 μ": lambda x, m, rng: rng.poisson(rng.gamma(m / 4, 4)),
        "variance μ / 2": lambda x, m, rng: rng.binomial(np.round(2 * m).astype(int), 0.5),
        "a fifth of the counts set to 0": lambda x, m, rng: (
            rng.poisson(m) * (rng.random(ROWS) > 0.2)
        ),
        "a missing product": lambda x, m, rng: rng.poisson(m * np.exp(0.3 * x["b"] * x["c"])),
    }.items()
}
SORTED = {
    "a missing square, sorted by y": partial(
        other_fault, draw=curved, family="gaussian", order=lambda x, y: y
    ),
    "a missing square, sorted by its variable": partial(
        other_fault, draw=curved, family="gaussian", order=lambda x, y: x["a"]
    ),
    "a missing wave, sorted by its variable": partial(
        other_fault, draw=wavy, family="gaussian", order=lambda x, y: x["a"]
    ),
}
