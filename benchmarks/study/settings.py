"""The settings of the study.

A setting draws one design and signal, and returns two functions. The first makes a response under
the null and under each alternative. The second gives each method's p-value for a response.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import optimize, signal, stats

import rptests_py as rp
from benchmarks.study import truths
from parity.data import CORRELATED, diabetes

NULL = "null"
ABSOLUTE = partial(rp.RPfunction_hetero, absolute=True)


@dataclass(frozen=True)
class Size:
    designs: int
    responses: int
    forest_b: int
    curve_b: int
    single_b: int
    # For the Toeplitz design with normal errors.
    toeplitz_b: int
    # For omnibus tests, and for the settings that are not the paper's.
    other_b: int


def at_five_percent(replicates):
    """``B`` and the smallest ``stop_after`` that changes no verdict at 5%."""
    return {"B": replicates, "stop_after": int(0.05 * (replicates + 1)) + 1}


def on_toeplitz(setting, rng, size, **options):
    larger = replace(size, forest_b=size.toeplitz_b, curve_b=size.toeplitz_b)
    return setting(rng, larger, kind="toeplitz", **options)


def resampling_unless_normal(errors):
    return {} if errors == "normal" else {"rand_gen": None}


def groups(rng, size, kind, errors):
    x = truths.design(kind, 100, rng)
    x_null, x_alt = (x[:, np.sort(half)] for half in np.split(rng.permutation(500), 2))
    base, extra = (truths.linear_signal(part, rng)[1] for part in (x_null, x_alt))
    options = {
        "test": "group",
        "x_alt": x_alt,
        "B": size.curve_b,
        **resampling_unless_normal(errors),
    }

    def responses(rng):
        y = base + truths.ERRORS[errors](rng, len(x))
        return {NULL: y, "12 signals in the group": y + extra}

    return responses, lambda y, rng: {"group": rp.RPtest(x_null, y, rng=rng, **options)}


def nonlinearity(rng, size, kind, errors):
    x = truths.design(kind, 100, rng)
    support, base = truths.linear_signal(x, rng)
    extra = truths.nonlinear_signal(x[:, support], rng)
    options = {**at_five_percent(size.forest_b), **resampling_unless_normal(errors)}

    def responses(rng):
        y = base + truths.ERRORS[errors](rng, len(x))
        return {NULL: y, "sigmoid products": y + extra}

    return responses, lambda y, rng: {"nonlin": rp.RPtest(x, y, rng=rng, **options)}


def part_pvalues(names, out):
    return {name: part.pvalue for name, part in zip(names, out.parts, strict=True)}


def heteroscedasticity(rng, size, kind):
    x = truths.design(kind, 300, rng)
    support, base = truths.linear_signal(x, rng)
    spread = truths.error_spread(x[:, support], rng)

    def responses(rng):
        noise = rng.standard_normal(len(x))
        return {NULL: base + noise, "linear variance": base + spread * noise}

    def methods(y, rng):
        out = rp.RPtest(x, y, test=["hetero", ABSOLUTE], B=size.curve_b, rng=rng, output_all=True)
        return part_pvalues(["hetero", "hetero, absolute"], out)

    return responses, methods


def single_variables(rng, size, kind):
    """One response serves both truths: its methods return the null and the true variables."""
    x = truths.design(kind, 100, rng)
    support, base = truths.linear_signal(x, rng)

    def methods(y, rng):
        pvalues = rp.RPtest_single(x, y, B=size.single_b, rng=rng)
        return {
            "single": {NULL: np.delete(pvalues, support), "12 true variables": pvalues[support]}
        }

    return lambda rng: {"both": base + rng.standard_normal(len(x))}, methods


def diabetes_effects(rng, size, sparsity):
    """Quadratic effects, with the noise that gives the F-test power 0.5; or none."""
    x, _, quadratic = diabetes()
    small, large = (
        np.linalg.qr(np.column_stack([np.ones(442), x, *more]))[0] for more in ([], [quadratic])
    )
    law = stats.f(54, 442 - 65)
    truth, effect = NULL, np.zeros(442)
    if sparsity:
        truth = f"{sparsity} of 54 effects"
        effect = quadratic[:, rng.choice(54, sparsity, replace=False)] @ rng.uniform(
            -1, 1, sparsity
        )
        needed = optimize.brentq(
            lambda nc: stats.ncf.sf(law.isf(0.05), *law.args, nc) - 0.5, 1, 100
        )
        effect *= np.sqrt(needed) / np.linalg.norm(effect - small @ (small.T @ effect))

    def methods(y, rng):
        fits = [np.sum((basis.T @ y) ** 2) for basis in (small, large)]
        f = (fits[1] - fits[0]) / 54 / ((y @ y - fits[1]) / (442 - 65))
        group = rp.RPtest(x, y, "OLS", "group", quadratic, B=size.curve_b, rng=rng)
        return {"group": group, "F-test": law.sf(f)}

    return lambda rng: {truth: effect + rng.standard_normal(442)}, methods


def departures(x, base, names):
    """Responses with simple faults in the first column, or in the row order."""

    def responses(rng):
        noise = rng.standard_normal(len(x))
        errors = {
            NULL: noise,
            "square": noise + x[:, 0] ** 2,
            "weak square": noise + 0.3 * x[:, 0] ** 2,
            "exponential spread": noise * np.exp(0.5 * x[:, 0]),
            "weak exponential spread": noise * np.exp(0.2 * x[:, 0]),
            "AR(1) 0.4": signal.lfilter([np.sqrt(1 - 0.4**2)], [1, -0.4], noise),
        }
        return {name: base + errors[name] for name in (NULL, *names)}

    return responses


def plain_normal(rng):
    x = rng.standard_normal((100, 200))
    return x, 1.5 * x[:, :5].sum(axis=1)


def omnibus(rng, size):
    x, base = plain_normal(rng)
    names = ["nonlin", "hetero", "autocorr"]

    def methods(y, rng):
        out = rp.RPtest(
            x, y, test=names, B=size.other_b, standardize=True, rng=rng, output_all=True
        )
        return part_pvalues(names, out) | {"omnibus of the three": out.pvalue}

    return departures(x, base, ["square", "exponential spread", "AR(1) 0.4"]), methods


def added_columns(rng, size):
    x, base = plain_normal(rng)
    x_alt = rng.standard_normal((100, 10))

    def responses(rng):
        y = base + rng.standard_normal(100)
        return {NULL: y, "1 of 10 columns": y + 0.5 * x_alt[:, 0]}

    def methods(y, rng):
        test = partial(rp.RPtest, x, y, x_alt=x_alt, B=size.curve_b, standardize=True, rng=rng)
        both = part_pvalues(["group", "ols"], test(test=["group", "ols"], output_all=True))
        return both | {"group, conservative": test(test="group", conservative=True)}

    return responses, methods


def unscaled(rng, size, mixed_units):
    x, base = plain_normal(rng)
    test, fault = ("hetero", "exponential spread") if mixed_units else ("nonlin", "square")
    given = x * 10 ** rng.uniform(-1, 1, 200) if mixed_units else x

    def methods(y, rng):
        return {
            f"{test}, standardize={flag}": rp.RPtest(
                given, y, test=test, B=19, standardize=flag, rng=rng
            )
            for flag in (False, True)
        }

    return departures(x, base, [fault]), methods


def low_dimensional(rng, size):
    import statsmodels.api as sm
    from sklearn.linear_model import Ridge
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import SplineTransformer
    from statsmodels.stats.diagnostic import het_breuschpagan, linear_reset

    x = truths.standardised(rng.standard_normal((150, 5)))
    splines = rp.RPfunction_sklearn(make_pipeline(SplineTransformer(3, 2), Ridge()), cv=None)
    tests = {
        "nonlin": "nonlin",
        "sklearn (splines)": splines,
        "hetero": "hetero",
        "hetero, absolute": ABSOLUTE,
    }

    def methods(y, rng):
        out = rp.RPtest(
            x, y, "OLS", list(tests.values()), B=size.forest_b, rng=rng, output_all=True
        )
        fit = sm.OLS(y, sm.add_constant(x)).fit()
        return part_pvalues(tests, out) | {
            "RESET": float(linear_reset(fit, use_f=True).pvalue),
            "Breusch-Pagan": het_breuschpagan(fit.resid, fit.model.exog)[1],
        }

    return departures(x, x.sum(axis=1), ["weak square", "weak exponential spread"]), methods


def paper_settings(genes=None):
    """(family, design, variant): setting. ``genes`` is riboflavin's expression matrix."""
    kinds = {kind: kind for kind in CORRELATED}
    if genes is not None:
        kinds["riboflavin"] = truths.most_variable(genes)
    settings = {}
    for family, setting in (("groups", groups), ("nonlinearity", nonlinearity)):
        for errors in truths.ERRORS:
            label = family if errors == "normal" else f"{family}, {errors} errors"
            for name, kind in kinds.items():
                settings[label, name, ""] = partial(setting, kind=kind, errors=errors)
    for family, setting in (
        ("heteroscedasticity", heteroscedasticity),
        ("single variables", single_variables),
    ):
        for name, kind in kinds.items():
            settings[family, name, ""] = partial(setting, kind=kind)
    settings |= {
        ("groups", "toeplitz", ""): partial(on_toeplitz, groups, errors="normal"),
        ("nonlinearity", "toeplitz", ""): partial(on_toeplitz, nonlinearity, errors="normal"),
        ("heteroscedasticity", "toeplitz", ""): partial(on_toeplitz, heteroscedasticity),
    }
    for sparsity in (0, 1, 4, 10, 20, 35, 54):
        settings["quadratic effects", "diabetes", f"{sparsity:02}"] = partial(
            diabetes_effects, sparsity=sparsity
        )
    return settings | {
        ("omnibus", "normal 100 x 200", ""): omnibus,
        ("added columns", "normal 100 x 200", ""): added_columns,
        ("unscaled", "normal 100 x 200", ""): partial(unscaled, mixed_units=False),
        ("unscaled", "mixed units 100 x 200", ""): partial(unscaled, mixed_units=True),
        ("OLS", "normal 150 x 5", ""): low_dimensional,
    }
