"""The formula runs and helps, whatever the data's names, levels, scales and gaps."""

import builtins
from functools import partial

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula
import statsmodels.formula.api as smf

import rptests_py as rp
from tests.check.reading import said

check = partial(rp.check_fit, B=99, rng=1)
TRAP = "__import__('builtins').__dict__.update(trapped=1)"
NAMES = [
    *("x", "z", "w", "I", "np", "cr", "Q", "log", "pow", "C", "class", "µ", "dose (µg)", "m²", "é"),
    *("a b", "a  +  b", "it's", 'a "b"', "a\nb", "a\\b", "(5, 10]", "a~b", "{a}", "1st", "a:b"),
    *("a`b", f"a`+{TRAP}+`b", f'a"+{TRAP}+"b', f"a')+{TRAP}+('b"),
]
LEVELS = [
    *("u", "v", "(5, 10]", "[0, 5)", "it's", 'a "b"', "a`b", "a\\", "a\nb", "}", " + ", "µ"),
    *(f"')+{TRAP}+('", f'"+{TRAP}+"', f"`+{TRAP}+`"),
]
# An origin, a unit and a type.
SCALES = [
    *((0, 1, "float64"), (0, 1, "float64"), (0, 1e7, "float64"), (0, 1e-7, "float64")),
    *(
        (1990, 5, "int64"),
        (0, 2e9, "int64"),
        (0, 25, "int8"),
        (0, 40, "uint8"),
        (1e4, 1, "float32"),
    ),
]
MEANS = {
    "square": lambda a, b, g, h: (a - 3) ** 2,
    "log": lambda a, b, g, h: 9 * np.log(a),
    "wave": lambda a, b, g, h: 2 * np.sin(2 * a),
    "product": lambda a, b, g, h: a * b,
    "wave by level": lambda a, b, g, h: 2 * np.sin(2 * a) + a * (g == 1),
    "cells": lambda a, b, g, h: 4 * (g == 1) * (h == 1),
    "step": lambda a, b, g, h: 4 * (a > 2.5),
    "step by level": lambda a, b, g, h: 8 * (a > 3) * (g == 1),
    "bend by level": lambda a, b, g, h: 6 * np.maximum(a - 3, 0) * (g == 1),
}


def spelt(name):
    if name.isascii() and name.isidentifier() and name != "class":
        return name
    options = getattr(statsmodels.formula, "options", None)
    if options and options.formula_engine == "formulaic" and set(name) & set("`'\"\\\n]"):
        return f"Q({' + '.join(f'chr({ord(letter)})' for letter in name)})"
    return f"Q({name!r})"


def odd_case(seed, n=200):
    rng = np.random.default_rng(seed)
    names = [NAMES[k] for k in rng.choice(len(NAMES), 5, replace=False)]
    a, b, g = rng.uniform(1, 5, n), rng.uniform(1, 5, n), rng.integers(0, 3, n)
    # One cell is empty, so that a product must be written cell by cell.
    h = rng.integers(0, np.where(g == 0, 2, 3))
    data = {"y": list(MEANS.values())[seed % len(MEANS)](a, b, g, h) + rng.normal(size=n) / 2}
    for name, values in zip(names, (a, b), strict=False):
        origin, unit, kind = SCALES[rng.integers(len(SCALES))]
        data[name] = (origin + unit * values).astype(kind)
    for name, codes in zip(names[2:], (g, h), strict=False):
        data[name] = [LEVELS[k] for k in rng.choice(len(LEVELS), 3, replace=False)[codes]]
    frame = pd.DataFrame(data).assign(**{names[4]: 1.0})
    for name in ("y", *names[:4]):
        if rng.random() < 0.15:
            frame[name] = frame[name].mask(rng.random(n) < 0.03)
    joint = rng.choice([" + ", " + ", " * "])
    first, *others = map(spelt, names[:4])
    text = f"y ~ {first}{joint}{' + '.join(others[:: rng.choice([1, -1])])}"
    return text, frame.to_dict("list") if rng.random() < 0.15 else frame


def rank(fit):
    return np.linalg.matrix_rank(fit.model.exog / np.abs(fit.model.exog).max(axis=0).clip(1e-300))


def try_odd_case(seed):
    """Whether a formula was given; None if the engine cannot fit the first model either."""
    text, data = odd_case(seed)
    try:
        fit = smf.ols(text, data).fit()
    except Exception:
        return None
    if fit.condition_number > 1e12:
        return None
    vars(builtins).pop("trapped", None)
    result = check(fit)
    if result.formula is None:
        assert not result.missing or "none can express" in said(result)
        return False
    printed = repr(result).partition("Refit with:\n")[2]
    for formula in (result.formula, printed.partition("\n\n")[0]):
        refit = smf.ols(formula, data).fit()
        assert refit.nobs == fit.nobs
        assert rank(refit) == refit.model.exog.shape[1] >= rank(fit)
        if "leaves out" not in said(result):
            share = sum(term.share for term in result.missing)
            assert 1 - refit.ssr / fit.ssr > share - 0.02
        assert refit.ssr < fit.ssr
    assert "trapped" not in vars(builtins)
    return True


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_odd_names_levels_scales_and_gaps(engine):
    outcomes = [try_odd_case(seed) for seed in range(60)]
    assert outcomes.count(True) > max(20, 3 * outcomes.count(False))


@pytest.mark.parametrize(
    ("origin", "unit", "term"),
    [(0, 1e7, "I((pop / 1e7)**2)"), (1990, 5, "I((pop - 2000)**2)"), (0, 1, "I(pop**2)")],
)
def test_awkward_units_become_round_ones(origin, unit, term, data):
    data = data.assign(pop=origin + unit * data["age"] / 25, y=data.eval("error + age**2 / 200"))
    result = check(smf.ols("y ~ pop", data).fit())
    assert result.formula == f"y ~ pop + {term}"
    expected = smf.ols("y ~ age + I(age**2)", data).fit().rsquared
    assert smf.ols(result.formula, data).fit().rsquared == pytest.approx(expected)


@pytest.mark.parametrize("container", [np.array, list])
def test_a_callers_variable_with_gaps(container, data, engine):
    data = data.reset_index(drop=True)
    outside = container(data["age"].mask(data["ward"] == 3))
    I, data["y"] = np.eye(2), 3 * np.sin(data["age"] / 9) + data["error"]  # noqa: E741, F841
    fit = smf.ols("y ~ outside + dose", data).fit()
    refit = smf.ols(check(fit).formula, data).fit()
    assert refit.nobs == np.isfinite(outside).sum()
    assert refit.ssr < fit.ssr / 2
