"""The findings as a `FitCheck`."""

from __future__ import annotations

import numpy as np

from ..._results.fit_check import Check, FitCheck
from ..._results.wording import listed
from ..._runtime.arrays import is_flat
from ..checks.findings import FOREST, TERMS, VARIANCE, Findings
from ..checks.variance import Unevenness
from ..model.regression import Regression
from . import advice
from .formula import extended_formula
from .pictures import panels


def report(found: Findings, given: Regression, is_sparse: bool) -> FitCheck:
    """``given`` is the model before the Lasso cut it."""
    model, cure, formula = found.model, found.cure, None
    notes = [*model.notes, *advice.notes(found)]
    if found.has_cure and model.formula is not None:
        formula, left_out = extended_formula(
            model.formula, cure.steps, found.trial.fit, found.candidates.has_intercept
        )
        if left_out and formula is not None:
            notes.append(f"The formula leaves out what it cannot express: {listed(left_out)}.")
        elif left_out:
            notes.append(f"No formula is given, since none can express: {listed(left_out)}.")
    terms = found.trial.result(found.candidates.notes)
    checks = tuple(
        Check(name, pvalue, found.adjusted[name], _blame(found, name) if found.blames(name) else ())
        for name, pvalue in found.pvalues.items()
    )
    return FitCheck(
        checks=checks,
        terms=terms,
        notes=(*notes, *terms.notes),
        missing=cure.missing if found.has_cure else (),
        formula=formula,
        model=_described(found, is_sparse),
        family=model.family.name,
        n=model.n,
        p=int(np.count_nonzero(~is_flat(given.design))),
        B=found.trial.errors.replicates.count,
        _faults=advice.faults(found),
        _advice=tuple(filter(None, [*advice.advice(found), advice.assurance(found)])),
        _set_aside=tuple(found.set_aside.items()),
        _response=model.y_name,
        _panels=panels(found),
    )


def _blame(found: Findings, check: str) -> tuple[str, ...]:
    if check == TERMS:
        return tuple(step.term.name for step in found.cure.steps)
    if check == FOREST:
        return tuple(variable.name for variable in found.leans_on)
    if check == VARIANCE and isinstance(found.variance, Unevenness):
        return tuple(variable.name for variable in found.variance.blamed)
    if check == VARIANCE and found.variance is not None:
        return ("overdispersion" if found.variance.ratio > 1 else "underdispersion",)  # type: ignore[union-attr]
    assert found.zeros is not None
    return ("too many zeros" if found.zeros.is_excess else "too few zeros",)


def _described(found: Findings, is_sparse: bool) -> str:
    model, units = found.model, found.trial.errors.units
    method = "by least squares" if model.family.is_linear else "by maximum likelihood"
    words = [
        "sparse " * is_sparse + model.family.title,
        "by the Lasso" if is_sparse else model.method or method,
    ]
    if units.clusters is not None:
        count = len(units.clusters)
        words.append(
            f"in {count:,} groups" if model.groups is not None else f"a series in {count:,} blocks"
        )
    return ", ".join(words)
