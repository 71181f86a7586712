"""A true curve leaves the last rows of a skewed variable far from the line, like outliers.

The terms are chosen with no simulation, so that the rows that are named do not depend on the seed.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...._null.glm import SeparationError
from ...._runtime.arrays import Floats, Ints
from ...model.fitted import Fitted
from ...model.problem import Problem
from ...model.regression import Regression
from ...scoring.candidates import Candidates
from ...scoring.knots import levels_of
from ...scoring.scores import chi_squares_by_column
from ...scoring.terms import HINGE, SPLINE, STEP
from .gaps import search, value_gaps
from .suspects import Suspects

_MOST_TERMS = 3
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
        for mend in (_with_terms, _with_a_pattern):
            if len(places) and (mended := mend(whole, places)) is not None:
                again, _ = search(mended, _STILL_OUTLYING)
                places = places[np.isin(places, np.concatenate([[], *(e.rows for e in again)]))]
    except SeparationError:
        return found
    # No curve excuses a code.
    left = (replace(e, rows=e.rows[np.isin(e.rows, kept[places]) | e.is_coded]) for e in found)
    return [each for each in left if len(each.rows)]


def _with_terms(whole: Fitted, left_out: Ints) -> Fitted | None:
    """The model with the terms that lower the other rows' BIC; None if there are none."""
    terms, mended = Candidates(whole.model, whole.fit).terms, whole
    # A spline or a knot could bend to any outlier.
    terms = [term for term in terms if term.kind not in (SPLINE, STEP, HINGE)]
    for _ in range(_MOST_TERMS):
        if (rest := mended.without(left_out)) is None or rest.is_exact:
            break
        scores = chi_squares_by_column(terms, _in_all_rows(rest, whole.model))
        gains = np.concatenate([[], *scores]) - [np.log(rest.model.n) * t.width for t in terms]
        if gains.max(initial=0) <= 0:
            break
        mended = _with(mended.model, terms[int(np.argmax(np.round(gains, 6)))].values())
    return None if mended is whole else mended


def _in_all_rows(rest: Fitted, model: Regression) -> Problem:
    """Its problem, in which the rows that it lacks have no weight."""
    table = np.zeros((rest.fit.rank + 2, model.n))
    table[:, rest.rows] = np.vstack([rest.fit.directions, rest.fit.scale, rest.fit.residual])
    return Problem(table[:-2], table[-2], table[-1], effects=model.effects(table[-2] ** 2))


def _with_a_pattern(whole: Fitted, suspects: Ints) -> Fitted | None:
    """The model with what fits many suspects at once, such as a jump or a rare cell."""
    numeric = (v.modelled for v in whole.model.variables if v.levels is None)
    far = np.concatenate([[], *(rows for v in numeric for rows in value_gaps(v, 0.25))])
    if np.count_nonzero(~np.isin(suspects, far)) < _PATTERN:
        return None
    step = _step_to(whole.model, suspects)
    return _with_terms(whole, suspects[:0]) if step is None else _with(whole.model, step)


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


def _with(model: Regression, columns: Floats) -> Fitted:
    return Fitted.of(replace(model, design=np.vstack([model.design, columns]), estimate=None))
