"""A true curve leaves the last rows of a skewed variable far from the line, like outliers.

The terms are chosen with no simulation, so that the rows that are named do not depend on the seed.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...._null.glm import SeparationError
from ...._runtime.arrays import Floats, Ints
from ...model.fitted import Fitted
from ...model.fitting import fit_anew
from ...model.regression import Regression
from ...scoring.candidates import Candidates
from ...scoring.scans import levels_of
from ...scoring.scores import chi_squares_by_column
from ...scoring.terms import Term
from .gaps import search, value_gaps
from .suspects import Suspects

# The chi-squared that a term needs among the other rows. Simple curves need little.
_NEEDED = {"square": 3.0, "log": 3.0, "spline": 16.0}
_OTHERS_NEED, _MOST_TERMS = 9.0, 3
# A term that fits this many rows at once is no accident.
_PATTERN, _NEARLY_ALL = 5, 0.8
# A term widens the predictions at the ends, so less of a gap is asked for the second time.
_STILL_OUTLYING = 0.15


def unexplained(whole: Fitted, found: list[Suspects]) -> list[Suspects]:
    """The suspects that are still outliers once the mean is mended."""
    rows = np.unique(np.concatenate([each.rows for each in found]))
    kept = np.union1d(whole.model.sample(), rows)
    try:
        if len(kept) < whole.model.n:
            whole = Fitted.of(whole.model.subset(kept))
        places = np.searchsorted(kept, rows)
        for mend in (_by_the_others, _by_a_pattern):
            if len(places) and (mended := mend(whole, places)) is not None:
                again, _ = search(Fitted.of(mended), _STILL_OUTLYING)
                places = places[np.isin(places, np.concatenate([[], *(e.rows for e in again)]))]
    except SeparationError:
        return found
    # No curve excuses a code.
    left = (replace(e, rows=e.rows[np.isin(e.rows, kept[places]) | e.is_coded]) for e in found)
    return [each for each in left if len(each.rows)]


def _by_the_others(whole: Fitted, suspects: Ints) -> Regression | None:
    """The model with the terms that the other rows ask for."""
    if (rest := whole.without(suspects)) is None or rest.fit.is_exact(rest.model.y):
        return None
    terms = _chosen(rest, lambda term: _NEEDED.get(term.kind, _OTHERS_NEED))
    eta = whole.model.predictor(rest.coefficients.values, rest.fit.eta, _kept(whole, suspects))
    columns = [term.values_in(whole.model, eta) for term in terms]
    return _with(whole.model, columns) if terms else None


def _by_a_pattern(whole: Fitted, suspects: Ints) -> Regression | None:
    """The model with the terms that fit many suspects at once, such as a jump or a rare cell."""
    numeric = (v.modelled for v in whole.model.variables if v.levels is None)
    far = np.concatenate([[], *(rows for v in numeric for rows in value_gaps(v, 0.25))])
    if np.count_nonzero(~np.isin(suspects, far)) < _PATTERN:
        return None
    if (step := _step_to(whole.model, suspects)) is not None:
        return _with(whole.model, [step])
    terms = _chosen(whole, lambda term: np.inf if term.kind == "spline" else _OTHERS_NEED)
    return _with(whole.model, [term.values() for term in terms]) if terms else None


def _step_to(model: Regression, suspects: Ints) -> Floats | None:
    """A step, alone or within a level, beyond which nearly every row is a suspect."""
    levels = [level(slice(None))[0] for v in model.variables for level in levels_of(v)]
    best = None
    for within in [np.ones(model.n), *(each for each in levels if each[suspects].all())]:
        for values in (s * v.values for v in model.variables if v.levels is None for s in (1, -1)):
            # A typo may be among them.
            step = within * (values >= np.quantile(values[suspects], 0.05, method="higher"))
            if step[suspects].sum() >= _NEARLY_ALL * step.sum():
                best = step if best is None or step.sum() < best.sum() else best
    return None if best is None else best[None]


def _kept(whole: Fitted, suspects: Ints) -> Ints:
    return np.delete(np.arange(whole.model.n), suspects)


def _chosen(start: Fitted, needed: Callable[[Term], float]) -> list[Term]:
    model, fit = start.model, start.fit
    chosen: list[Term] = []
    terms = [t for t in Candidates(model, fit).for_fit(fit, ()) if not t.is_scan]
    while len(chosen) < _MOST_TERMS and fit.df_resid > 5 and not fit.is_exact(model.y):
        gains = np.concatenate([[], *chi_squares_by_column(terms, fit)])
        merits = np.round(gains - [needed(term) for term in terms], 6)
        if merits.max(initial=0) <= 0:
            break
        chosen.append(terms[int(np.argmax(merits))])
        model = _with(model, [chosen[-1].values()])
        fit = fit_anew(model)
    return chosen


def _with(model: Regression, columns: list[Floats]) -> Regression:
    return replace(model, design=np.vstack([model.design, *columns]), estimate=None)
