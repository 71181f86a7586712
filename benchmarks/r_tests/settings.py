"""The study's settings for the options of RPtest. The paper's own are in benchmarks/paper.

A setting draws one design and signal, and returns two functions. The first makes a response under
the null and under each alternative. The second gives each method's p-value for a response.
"""

from functools import partial

import numpy as np
from scipy import signal

import rptests_py as rp
from benchmarks.paper.truths import standardised

NULL = "null"
ABSOLUTE = partial(rp.RPfunction_hetero, absolute=True)


def at_five_percent(replicates):
    """``B`` and the smallest ``stop_after`` that changes no verdict at 5%."""
    return {"B": replicates, "stop_after": int(0.05 * (replicates + 1)) + 1}


def part_pvalues(names, out):
    return {name: part.pvalue for name, part in zip(names, out.parts, strict=True)}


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

    x = standardised(rng.standard_normal((150, 5)))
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


def option_settings():
    """(family, design, variant): setting."""
    return {
        ("omnibus", "normal 100 x 200", ""): omnibus,
        ("added columns", "normal 100 x 200", ""): added_columns,
        ("unscaled", "normal 100 x 200", ""): partial(unscaled, mixed_units=False),
        ("unscaled", "mixed units 100 x 200", ""): partial(unscaled, mixed_units=True),
        ("OLS", "normal 150 x 5", ""): low_dimensional,
    }
