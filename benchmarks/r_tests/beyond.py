"""Settings with the faults of real data: uneven variance, missing terms, and counts."""

from functools import partial
from itertools import combinations_with_replacement

import numpy as np
import statsmodels.api as sm
from scipy import special
from statsmodels.stats.diagnostic import linear_reset

import rptests_py as rp
from benchmarks.r_tests.settings import NULL, at_five_percent, option_settings

ERRORS = {"normal errors": rp.rnorm, "wild": "wild"}


def quadratic(x):
    pairs = combinations_with_replacement(range(x.shape[1]), 2)
    return rp.scale(np.column_stack([x[:, j] * x[:, k] for j, k in pairs]))


def classical(x, y):
    """statsmodels' RESET, and its HC3 Wald test of all squares and products."""
    small, large = (sm.OLS(y, sm.add_constant(np.hstack(c))) for c in ([x], [x, quadratic(x)]))
    added = np.eye(large.exog.shape[1])[x.shape[1] + 1 :]
    return {
        "RESET": float(linear_reset(small.fit(), use_f=True).pvalue),
        "HC3 Wald": float(large.fit(cov_type="HC3").wald_test(added, scalar=True).pvalue),
    }


def uneven_or_missing(base, spread, name, effect):
    """A right mean with uneven variance, or even variance with something missing."""

    def responses(rng):
        noise = rng.standard_normal(len(base))
        return {NULL: base + spread * noise, name: base + effect + noise}

    return responses


def with_both_errors(tests, y, rng):
    return {
        f"{name}, {label}": test(y=y, rand_gen=rand_gen, rng=rng)
        for name, test in tests.items()
        for label, rand_gen in ERRORS.items()
    }


def uneven_ols(rng, size):
    x = rng.standard_normal((200, 5))
    test = partial(rp.RPtest, x, resid_type="OLS")
    tests = {
        "group": partial(test, test="group", x_alt=quadratic(x), B=size.other_b),
        "terms": partial(test, test="terms", B=size.other_b),
        "nonlin": partial(test, **at_five_percent(size.forest_b)),
    }
    responses = uneven_or_missing(
        x.sum(axis=1), np.exp(0.6 * x[:, 0]), "square", 0.2 * x[:, 0] ** 2
    )
    return responses, lambda y, rng: with_both_errors(tests, y, rng) | classical(x, y)


def uneven_lasso(rng, size):
    x = rp.scale(rng.standard_normal((150, 200)))
    tests = {
        "group": partial(
            rp.RPtest, x, test="group", x_alt=rp.scale(x[:, :10] ** 2), B=size.curve_b
        ),
        "terms": partial(rp.RPtest, x, test="terms", **at_five_percent(size.forest_b)),
    }
    base, spread = 1.5 * x[:, 1:6].sum(axis=1), np.exp(0.6 * x[:, 1])
    responses = uneven_or_missing(base, spread, "square", 0.25 * x[:, 1] ** 2)
    return responses, partial(with_both_errors, tests)


def uneven_single(rng, size):
    x = rp.scale(rng.standard_normal((150, 200)))
    projections = rp.sparse_proj(x)

    def first(**options):
        return rp.RPtest_single(x, x_alt=projections, B=size.single_b, **options)[0]

    base = 1.5 * x[:, 1:6].sum(axis=1)
    responses = uneven_or_missing(base, np.abs(x[:, 0]), "effect", 0.25 * x[:, 0])
    return responses, partial(with_both_errors, {"single": first})


def with_effects(base, effects):
    def responses(rng):
        y = base + rng.standard_normal(len(base))
        return {NULL: y} | {name: y + effect for name, effect in effects.items()}

    return responses


def missing_terms(rng, size, resid_type):
    if resid_type == "OLS":
        x = rng.standard_normal((150, 8))
        base, square, product = x.sum(axis=1), 0.25, 0.35
    else:
        x = rng.standard_normal((100, 200))
        base, square, product = 1.5 * x[:, :5].sum(axis=1), 0.6, 0.8
    effects = {"square": square * x[:, 0] ** 2, "product": product * x[:, 0] * x[:, 1]}
    if resid_type == "OLS":
        effects["8 small squares"] = 0.12 * np.sum(x**2, axis=1)

    def methods(y, rng):
        test = partial(rp.RPtest, x, y, resid_type, standardize=True, rng=rng)
        terms = partial(test, test="terms", **at_five_percent(size.other_b))
        pvalues = {"terms": terms(), "nonlin": test(**at_five_percent(size.forest_b))}
        if resid_type == "OLS":
            pvalues |= {"terms, wild": terms(rand_gen="wild")} | classical(x, y)
        return pvalues

    return with_effects(base, effects), methods


def draw(family, eta, rng):
    """``family`` may also be a gaussian sd, or "overdispersed" for counts of variance m + m²."""
    if family == "binomial":
        return rng.binomial(1, special.expit(2 * eta))
    if family == "poisson":
        return rng.poisson(2 * np.exp(eta / 2))
    if family == "overdispersed":
        return rng.negative_binomial(1, 1 / (1 + 2 * np.exp(eta / 2)))
    return family * (eta + rng.standard_normal(len(eta)))


def family_of(outcome):
    return (
        {"overdispersed": "poisson"}.get(outcome, outcome)
        if isinstance(outcome, str)
        else "gaussian"
    )


def glm_fit(rng, size, outcome):
    x = rng.standard_normal((200, 5))
    eta, square = (x[:, 0] + x[:, 1]) / 2, 0.5 * (x[:, 2] ** 2 - 1)

    def methods(y, rng):
        out = rp.GRPtest(x, y, family_of(outcome), robust=False, rng=rng, output_all=True)
        # The same splits give the robust test's p-value too.
        robust = 2 * np.median(special.ndtr(-out.z / np.sqrt(out.dispersion)))
        return {"robust=False": out.pvalue, "robust=True": min(robust, 1)}

    return lambda rng: {
        NULL: draw(outcome, eta, rng),
        "square": draw(outcome, eta + square, rng),
    }, methods


def glm_group(rng, size, outcome):
    x = rng.standard_normal((200, 15))
    eta = (x[:, 0] + x[:, 1]) / 2
    effects = {NULL: 0, "positive": 0.3 * x[:, -1], "negative": -0.3 * x[:, -1]}

    def methods(y, rng):
        test = partial(
            rp.GRPgrouptest, x, y, family_of(outcome), range(5, 15), size.other_b, rng=rng
        )
        return {f"two_sided={flag}": test(two_sided=flag) for flag in (False, True)}

    return lambda rng: {name: draw(outcome, eta + e, rng) for name, e in effects.items()}, methods


def all_settings():
    outcomes = {"gaussian": 1.0, "binomial": "binomial", "poisson": "poisson"}
    outcomes["overdispersed counts"] = "overdispersed"
    spreads = {"gaussian, sd 10": 10.0, "gaussian, sd 0.1": 0.1}
    settings = option_settings() | {
        ("uneven variance", "OLS 200 x 5", ""): uneven_ols,
        ("uneven variance", "Lasso 150 x 200", ""): uneven_lasso,
        ("uneven variance", "Lasso 150 x 200", "single"): uneven_single,
        ("missing terms", "OLS 150 x 8", ""): partial(missing_terms, resid_type="OLS"),
        ("missing terms", "Lasso 100 x 200", ""): partial(missing_terms, resid_type="Lasso"),
    }
    for name, setting, chosen in (
        ("GRPtest", glm_fit, outcomes | spreads),
        ("GRPgrouptest", glm_group, outcomes),
    ):
        for label, outcome in chosen.items():
            settings[name, label, ""] = partial(setting, outcome=outcome)
    return settings
