"""Planted terms on the nine real designs: whether they are found, and what they are called."""

import re
from dataclasses import dataclass
from functools import partial

import numpy as np
import statsmodels.formula.api as smf

import rptests_py as rp
from benchmarks.checks.designs import ERRORS, FORMULAS, any_design, design, pick
from benchmarks.checks.models import outcomes

OWN, KINDS = "the data's own", ("square", "log", "product")
# A step's point is right if it puts no more of the rows on the wrong side.
MISPLACED = 0.02


@dataclass(frozen=True)
class Case:
    fit: object
    kind: str | None = None
    variable: str | None = None
    point: float | None = None


def planted(rng, errors, z=0, kind=None, name=None):
    own = any_design(rng) if name is None else design(name)
    kind, point = kind or KINDS[rng.integers(len(KINDS))], None
    if kind in KINDS:
        (variable, *_), term = pick(rng, own.terms(kind))
    else:
        values = own.x[variable := rng.choice(own.continuous)].to_numpy()
        point = np.quantile(values[values > values.min()], rng.uniform(0.2, 0.8), method="higher")
        term = values >= point if kind == "step" else np.maximum(values - point, 0)
    effect = own.effect(term, z, own.spread if errors == OWN else 1.0)
    y = own.eta + rng.choice([-1, 1]) * effect + ERRORS[errors](own, rng)
    return Case(smf.ols(own.formula, own.x.assign(y=y)).fit(), kind, variable, point)


def is_placed(case, sign, point):
    values = case.fit.model.data.frame[case.variable]
    above = values > float(point) if sign == ">" else values >= float(point)
    return np.mean(above != (values >= case.point)) <= MISPLACED


def setting(rng, size, draw):
    def methods(case, rng):
        out = rp.check_fit(case.fit, B=size.other_b, rng=rng)
        names, name = [term.name for term in out.missing], re.escape(case.variable)
        pattern = {"step": rf"{name} (>=?) (\S+)", "bend": rf"bend\({name}, (\S+)\)"}.get(case.kind)
        events = {"a step or a bend": any(re.search(r">|bend\(", each) for each in names)}
        if pattern is not None:
            found = re.fullmatch(pattern, ", ".join(names))
            events["alone"] = found and (case.kind == "bend" or is_placed(case, *found.groups()))
        return outcomes(out) | {name: float(not event) for name, event in events.items()}

    return lambda rng: {"case": draw(rng)}, methods


def settings(draws):
    return {name: partial(setting, draw=draw) for name, draw in draws.items()}


def by_design(z):
    return {
        f"{name.rpartition('/')[2]}, {errors} errors": partial(
            planted, errors=errors, z=z, name=name
        )
        for errors in ("normal", OWN)
        for name in FORMULAS
    }


SIZE, POWER = by_design(0), by_design(4)
CUTS = {
    f"a {kind}, z = {z}": partial(planted, errors="normal", z=z, kind=kind)
    for kind, z in (("step", 8), ("bend", 8), ("square", 5), ("square", 8))
}
