"""Forward selection by BIC (Schwarz, 1978): the one rule that chooses the terms to add.

A variable has one shape at a time. A move changes one variable's shape, or adds a product.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ..._results.fit_check import WORTH_SHOWING
from ..._results.wording import SMALL_SHARE
from ..._rpfunctions.term_scores import chi_squared_of_share
from ..._runtime.arrays import rms
from ..model.fitting import deviance, fit_anew, fit_model
from ..model.problem import Fit, added_columns, extended
from ..model.rescaling import with_logs
from ..scoring.candidates import Candidates
from ..scoring.points import located
from ..scoring.scores import chi_squares_by_column
from ..scoring.terms import HINGE, LINK, OFFSET, SPLINE, STEP, Term, columns_of
from .terms import Tester, Trial

MOST_TERMS = 5
# In parameters: a knot beyond its column, as in MARS (Friedman, 1991); and a log for its line.
_KNOT, LOG_COST = 2.0, 0.5
# The moves with the best scores are refitted, and their variables are searched for a knot.
_MOST_REFITS, _MOST_SEARCHED = 6, 3
# A linear predictor whose standard error grows by this factor is on its way to infinity.
_DIVERGING = 300.0


@dataclass(frozen=True, eq=False)
class Step:
    """A term that was added, with its evidence and size at that step."""

    term: Term
    # Its columns that add something to the model; none for a log that replaces its line.
    new_columns: list[int]
    # The adjusted p-values of the terms that were tested at that step, by name.
    pvalues: dict[str, float]
    # Of the variance that the user's own model left, beyond what noise alone would explain.
    share: float
    shift: float
    # The coefficient of the offset's column.
    slope: float = 0.0

    @property
    def pvalue(self) -> float:
        """A term that was not tested itself has that of the test as a whole."""
        name = self.term.found_by or self.term.name
        return self.pvalues.get(name, min(self.pvalues.values(), default=1.0))


@dataclass(frozen=True, eq=False)
class Selection:
    """A model with some terms added. The model of ``candidates`` has the logs that replace lines."""

    candidates: Candidates
    start: Fit
    fit: Fit
    steps: tuple[Step, ...] = ()
    # Whether the test then passes, or what it finds is too small to add.
    is_complete: bool = True

    @property
    def terms(self) -> list[Term]:
        return [step.term for step in self.steps]

    @property
    def base(self) -> Fit:
        """The fit with the logs, but without the other terms."""
        has_logs = any(term.is_in_place for term in self.terms)
        return fit_anew(self.candidates.model) if has_logs else self.start

    @property
    def length(self) -> int:
        """A spline or a knot counts as two terms."""
        return sum(2 if term.kind in (SPLINE, STEP, HINGE) else 1 for term in self.terms)

    def bic(self, dispersion: float) -> float:
        """Up to a constant. ``dispersion`` scales the deviance of a family that is not normal."""
        model, loss = self.candidates.model, deviance(self.candidates.model, self.fit)
        if model.family.name == "gaussian":
            loss = model.n * np.log(max(loss, 1e-300)) - 2 * model.log_jacobian
        elif not model.is_binary:
            loss /= dispersion
        size = self.fit.used + sum(_beyond_columns(term) for term in self.terms)
        return round(float(loss + size * np.log(model.n)), 6)


def _beyond_columns(term: Term) -> float:
    """A knot within one level of a factor pays for the choice of level too."""
    if term.is_scan:
        return _KNOT + len(term.shapes) - 1
    return LOG_COST if term.is_in_place else 0.0


def select(
    test: Tester, trial: Trial, most: int = MOST_TERMS, takes_one: bool = False
) -> Selection:
    """Make the move of least BIC while the test finds something, and the move is worth making.

    It must gain one parameter's price beyond its own, and 1% of the residual variance. With
    ``takes_one`` the first move is made regardless. The search ends once it has ``most`` terms.
    """
    current, dispersion = Selection(test.candidates, trial.fit, trial.fit), trial.fit.dispersion
    price = np.log(test.model.n)
    while (is_forced := takes_one and not current.steps) or trial.scores.pvalue <= WORTH_SHOWING:
        if (moved := _best_move(current, trial, dispersion)) is None:
            return replace(current, is_complete=False)
        is_small = _share(moved) - _share(current) < SMALL_SHARE
        is_weak = moved.bic(dispersion) > current.bic(dispersion) - price
        if not is_forced and (is_small or is_weak or len(moved.steps) > most):
            return replace(current, is_complete=is_small or (is_weak and trial.passes))
        current = moved
        if is_small or _share(current) > 1 - SMALL_SHARE or current.fit.freedom < 3:
            break
        del trial
        trial = replace(test, candidates=current.candidates)(current.fit, current.terms)
    return current


def _share(selection: Selection) -> float:
    return sum(step.share for step in selection.steps)


def _best_move(current: Selection, trial: Trial, dispersion: float) -> Selection | None:
    """A move's score bounds its gain, so few need refitting."""
    best, least = None, np.inf
    for bound, term in sorted(_moves(current, trial), key=lambda move: -move[0])[:_MOST_REFITS]:
        if current.bic(dispersion) - bound > least and current.candidates.model.family.is_linear:
            break
        if (moved := _moved(current, term, trial)) is not None and moved.bic(dispersion) < least:
            best, least = moved, moved.bic(dispersion)
    return best


def _moves(current: Selection, trial: Trial) -> Iterator[tuple[float, Term]]:
    """Each term, with the most by which it could lower BIC."""
    candidates, fit, scores = current.candidates, current.fit, trial.scores
    price, ranks = np.log(len(fit.eta)), dict(zip(scores.terms, scores.ranks, strict=True))

    def bound(term: Term, gain: float) -> float:
        old = next((s for s in current.steps if _is_rival(s.term, term)), None)
        refund = 0.0 if old is None else len(old.new_columns) + _beyond_columns(old.term)
        columns = 0 if term.is_in_place else ranks.get(term, 1) if old is None else term.width
        return round(gain - price * (columns + _beyond_columns(term) - refund), 6)

    # Under a fitted spread the test's own scores are weighted, and BIC's are not.
    gains = chi_squared_of_share(scores.shares, scores.ranks, fit.freedom)
    if trial.spread is not None:
        gains = np.array([own.max() for own in chi_squares_by_column(scores.terms, fit)])
    tested = [(t, gain) for t, gain in zip(scores.terms, gains, strict=True) if t.kind != LINK]
    tested.sort(key=lambda each: -bound(*each))
    for term, gain in tested:
        if not term.is_scan and candidates.can_be_written(term, ranks[term]):
            yield bound(term, gain), term
    searched = dict.fromkeys(v for term, _ in tested[:_MOST_SEARCHED] for v in term.variables)
    scans = [
        t for v in searched for by_level in (False, True) for t in candidates.scans(v, by_level)
    ]
    coarse = dict(zip(scans, chi_squares_by_column(scans, fit), strict=True))
    for kind in (STEP, HINGE):
        own = (scan for scan in scans if scan.kind == kind)
        if scan := max(own, key=lambda each: bound(each, coarse[each].max()), default=None):
            term, gain = located(scan, coarse[scan], fit)
            yield bound(term, gain), term


def _is_rival(old: Term, new: Term) -> bool:
    """Whether they are two shapes of one variable."""
    names = {term.variables[0].name for term in (old, new)}
    return old.is_curve and new.is_curve and len(names) == 1 and not old.is_in_place


def _moved(current: Selection, term: Term, trial: Trial) -> Selection | None:
    """None if the fit would not converge."""
    candidates, before, steps = current.candidates, current.fit, list(current.steps)
    place = next((k for k, old in enumerate(steps) if _is_rival(old.term, term)), len(steps))
    kept = [step.term for step in steps[:place] + steps[place + 1 :]]
    with suppress(ValueError, np.linalg.LinAlgError):
        if term.is_in_place:
            model = with_logs(candidates.model, term.variables)
            candidates = Candidates(model, base := fit_anew(model), candidates.is_sparse)
            steps = [replace(step, term=candidates.renewed(step.term)) for step in steps]
            term, base = (
                candidates.renewed(term),
                _with(candidates, base, map(candidates.renewed, kept)),
            )
        else:
            base = before if place == len(steps) else _with(candidates, current.base, kept)
        after = _with(candidates, base, [term])
        if _diverges(current.start, after):
            return None
        step = _measured(term, current, base, after, candidates, trial)
        if place < len(steps):
            old = steps[place]
            shift = float(np.hypot(old.shift, step.shift))
            step = replace(step, pvalues=old.pvalues, share=old.share + step.share, shift=shift)
        steps[place : place + 1] = [step]
        return Selection(candidates, current.start, after, tuple(steps))
    return None


def _with(candidates: Candidates, fit: Fit, terms: Iterator[Term] | list[Term]) -> Fit:
    if not (added := [term for term in terms if not term.is_in_place]):
        return fit
    return fit_model(candidates.model, extended(fit, columns_of(added, slice(None))), fit.eta)


def _diverges(start: Fit, fit: Fit) -> bool:
    """Whether some outcomes are separated, so that the user's own refit would not converge."""
    before, after = (np.max(each.column_leverages / each.scale**2) for each in (start, fit))
    return bool(after > _DIVERGING**2 * before)


def _measured(
    term: Term, current: Selection, base: Fit, after: Fit, candidates: Candidates, trial: Trial
) -> Step:
    """``base`` is the fit of the other terms."""
    model, before, scores = candidates.model, current.fit, trial.scores
    total = current.start.residual @ current.start.residual
    raw = max((deviance(model, before) - deviance(model, after)) / total, 1e-300)
    by_column = float(np.median(scores.noise / scores.ranks))
    by_column = (
        scores.noise[k] / scores.ranks[k] if (k := scores.place(term)) is not None else by_column
    )
    noise = by_column * (after.rank - before.rank) * (after.residual @ after.residual) / total
    share = float(np.clip(raw - noise, 0, 1 - _share(current)))
    shift = float(rms(after.mean - before.mean) * np.sqrt(min(share / raw, 1)))
    is_whole = after.rank - base.rank in (0, term.width)
    columns = (
        list(range(after.rank - base.rank)) if is_whole else added_columns(base, term.values())
    )
    slope = 0.0
    if term.kind == OFFSET:
        left = base.residuals(term.values() * base.scale)[0]
        slope = float(left @ ((after.eta - base.eta) * base.scale) / (left @ left))
    return Step(term, columns, trial.pvalues, share, shift, slope)
