"""Real panels with unit and period effects, whose errors are correlated in time."""

from functools import partial

import numpy as np
import statsmodels.formula.api as smf
from scipy import signal

import rptests_py as rp
from benchmarks.checks.models import outcomes, table

# The response, the variables, the unit and the period.
PANELS = {
    "wagepan": ("lwage", "hours + union + married", "nr", "year"),
    "crime4": ("lcrmrte", "lprbarr + lprbconv + lpolpc", "county", "year"),
    "plm/Produc": ("gsp", "unemp + pcap + emp", "state", "year"),
    "plm/Cigar": ("sales", "price + ndi + pimin", "state", "year"),
    "plm/EmplUK": ("emp", "wage + capital + output", "firm", "year"),
}
CORRELATION, PLANTED_Z = 0.6, 4


def setting(rng, size, name, family="linear", z=0):
    import pyfixest

    response, terms, unit, period = PANELS[name]
    data = table(name).sort_values([unit, period]).reset_index(drop=True)
    formula, first = f"y ~ {terms} | {unit} + {period}", terms.partition(" ")[0]
    clustered = {"vcov": {"CRV1": unit}}

    def within(values):
        return pyfixest.feols(formula, data.assign(y=values)).resid()

    eta = (data[response] - within(data[response])).rank().to_numpy() / len(data) * 3.5 - 1.75
    eta -= within(eta)
    square = within(data[first] ** 2.0)
    eta += z * square / np.linalg.norm(square)
    units, periods = (np.unique(data[each], return_inverse=True)[1] for each in (unit, period))

    def responses(rng):
        shocks = rng.standard_normal((units.max() + 1, periods.max() + 31))
        wander = signal.lfilter([np.sqrt(1 - CORRELATION**2)], [1, -CORRELATION], shocks)
        errors = wander[units, periods + 30]
        if family == "linear":
            return {"null": eta + errors}
        return {"null": rng.poisson(4 * np.exp(eta / 2 + errors / 2))}

    def methods(y, rng):
        fitting = pyfixest.feols if family == "linear" else pyfixest.fepois
        fit = fitting(formula, data.assign(y=y), **clustered)
        found = outcomes(rp.check_fit(fit, B=size.other_b, rng=rng))
        if z:
            dummies = smf.ols(f"y ~ {terms} + C({unit}) + C({period})", data.assign(y=y))
            found["as with dummies"] = (
                rp.check_fit(dummies, groups=unit, B=size.other_b, rng=rng).checks[0].pvalue
            )
        return found

    return responses, methods


def cells(families, z):
    return {
        f"{name.rpartition('/')[2]}, {family}": partial(setting, name=name, family=family, z=z)
        for family in families
        for name in PANELS
    }


RIGHT, SQUARE = cells(("linear", "Poisson"), 0), cells(("linear",), PLANTED_Z)
