"""Forward selection by BIC (Schwarz, 1978): the one rule that chooses the terms to add.

A variable has one shape at a time. A move changes one variable's shape, or adds a product.
"""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ..._calibration.ranks import SIGNIFICANCE
from ..._rpfunctions.term_scores import chi_squared_of_share
from ..._runtime.arrays import rms
from ..model.fitted import LEAST_DF_RESID, Fitted
from ..model.fitting import deviance, fit_anew, fit_model
from ..model.problem import Fit, added_columns, extended
from ..model.regression import Regression
from ..model.rescaling import with_logs
from ..scoring.candidates import Candidates
from ..scoring.knots import best_knot
from ..scoring.scores import chi_squares_by_column
from ..scoring.terms import HINGE, LINK, OFFSET, SPLINE, STEP, Term, columns_of
from .terms import Tester, Trial

MOST_TERMS = 5
# The search goes on while the test's p-value is at most this, and a move explains this share.
LEVEL_TO_ENTER, LEAST_SHARE = 0.1, 0.01
# A p-value that stays significant when it is adjusted for the other checks.
CLEAR = SIGNIFICANCE / 4
# In parameters: a knot beyond its column, as in MARS (Friedman, 1991); and a log for its line.
_KNOT, _LOG = 2.0, 0.5
# This many leading moves have their variables searched for a knot, and in a GLM are refitted.
_LEADING = 3
# A linear predictor whose standard error grows by this factor is on its way to infinity.
_DIVERGING = 300.0

# A term, after the most by which it could lower BIC.
Move = tuple[float, Term]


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
    # For the offset, what its coefficient gains.
    slope: float = 0.0

    @property
    def pvalue(self) -> float:
        """A term that was not tested itself has that of the test as a whole."""
        name = self.term.found_by or self.term.name
        return self.pvalues.get(name, min(self.pvalues.values(), default=1.0))


@dataclass(frozen=True)
class Criterion:
    """BIC, with the usual allowances for overdispersion and for dependent rows."""

    # Of a parameter: log n, times the terms' median design effect (Rao and Scott, 1981).
    price: float
    # What divides the deviance, unless the family is normal.
    dispersion: float

    @classmethod
    def of(cls, model: Regression, trial: Trial) -> Criterion:
        fit, scores, effect = trial.fit, trial.scores, 1.0
        if model.is_dependent and scores.terms:
            effect = max(float(np.median(scores.noise / scores.ranks)) * fit.df_resid, 1.0)
        return cls(float(np.log(model.n)) * effect, 1.0 if model.is_binary else fit.dispersion)

    def __call__(self, selection: Selection) -> float:
        size = selection.fit.used + sum(_cost(term, 0) for term in selection.terms)
        return self.of_fit(Fitted(selection.candidates.model, selection.fit), size)

    def of_fit(self, fitted: Fitted, size: float, left_out: int = 0) -> float:
        """Up to a constant. A row that is left out was searched for, so it costs as a step does."""
        model, loss = fitted.model, deviance(fitted.model, fitted.fit)
        if model.family.name == "gaussian":
            loss = (model.n + left_out) * np.log(max(loss, 1e-300)) - 2 * model.log_jacobian
        else:
            loss /= self.dispersion
        return round(float(loss + (size + left_out * (1 + _KNOT)) * self.price), 6)

    def gain(self, term: Term, chi_squared: float, rank: int) -> float:
        """The most by which a term with this score could lower it."""
        return round(chi_squared - self.price * _cost(term, rank), 6)


def _cost(term: Term, rank: int) -> float:
    """In parameters. A step within one level of a factor pays for the choice of level too."""
    if term.is_in_place:
        return _LOG
    return rank + (_KNOT + len(term.shapes) - 1 if term.is_scan else 0)


@dataclass(frozen=True, eq=False)
class Selection:
    """A model with some terms added. That of ``candidates`` has the logs in place of lines."""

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
        """A spline, a knot or a curve along the predictor counts as two terms."""
        return sum(2 if term.kind in (SPLINE, STEP, HINGE, LINK) else 1 for term in self.terms)

    @property
    def is_sparse(self) -> bool:
        """Among many columns some stand in for any fault by chance, so more is asked of a term."""
        return self.candidates.model.chosen is not None

    @property
    def level(self) -> float:
        """The p-value at which the test supports a further term."""
        if not self.is_sparse:
            return LEVEL_TO_ENTER
        return CLEAR if self.steps else SIGNIFICANCE

    @property
    def has_link(self) -> bool:
        return any(term.kind == LINK for term in self.terms)

    @property
    def share(self) -> float:
        return sum(step.share for step in self.steps)


def select(
    test: Tester, trial: Trial, bic: Criterion, most: int = MOST_TERMS, takes_one: bool = False
) -> Selection:
    """Make the move of least BIC while the test finds something, and the move is worth making.

    It must gain one parameter's price beyond its own, and 1% of the residual variance. With
    ``takes_one`` the first move is made regardless. The search ends once it has ``most`` terms.
    """
    found = _forward(test, trial, bic, most, takes_one, by_level=True)
    # A step within a level does the work of a curve and a product at once, and may shut them out.
    if any(term.is_scan and term.shapes[1:] for term in found.terms):
        return min(_forward(test, trial, bic, most, takes_one, by_level=False), found, key=bic)
    return found


def _forward(
    test: Tester, trial: Trial, bic: Criterion, most: int, takes_one: bool, by_level: bool
) -> Selection:
    current = Selection(test.candidates, trial.fit, trial.fit)
    while (is_forced := takes_one and not current.steps) or trial.scores.pvalue <= current.level:
        moves = _additions(current, trial, bic, by_level) + _exchanges(current, bic, by_level)
        if _needs_link(current, trial):
            moves = [move for move in moves if move[1].kind == LINK]
        backed = _backed(moves, trial, current)
        for tried in (backed,) if current.is_sparse else (backed, moves):
            moved = _best(tried, current, trial, bic)
            if moved and (is_forced or _is_worth(moved, current, bic)):
                break
            # Where the test names a term that cannot be added, another is no stand-in for it.
            is_forced = is_forced and not trial.names_a_term
        if moved is None:
            return replace(current, is_complete=False)
        is_small = moved.share - current.share < LEAST_SHARE
        if not is_forced and not _is_worth(moved, current, bic):
            return replace(current, is_complete=is_small or trial.passes)
        if len(moved.steps) > most:
            return replace(current, is_complete=False)
        current = moved
        if is_small or current.share > 1 - LEAST_SHARE or current.fit.df_resid < LEAST_DF_RESID:
            break
        del trial
        trial = replace(test, candidates=current.candidates)(current.fit, current.terms)
    return current


def _needs_link(current: Selection, trial: Trial) -> bool:
    """Some term always resembles a curve along the predictor, but may not lead in its place."""
    return trial.blames_only_the_link and (current.has_link or not current.steps)


def _backed(moves: list[Move], trial: Trial, current: Selection) -> list[Move]:
    """Those that the test bears out, or has not tried. BIC trusts a few far rows too much."""
    pvalues, level = trial.pvalues, current.level
    blamed = {term.variables for term in trial.supported(level)}

    def is_backed(term: Term) -> bool:
        if (pvalue := pvalues.get(term.found_by or term.name)) is None:
            return not current.is_sparse or term.variables in blamed
        return pvalue <= level

    return [move for move in moves if is_backed(move[1])]


def _is_worth(moved: Selection, current: Selection, bic: Criterion) -> bool:
    return moved.share - current.share >= LEAST_SHARE and bic(moved) <= bic(current) - bic.price


def _best(moves: list[Move], current: Selection, trial: Trial, bic: Criterion) -> Selection | None:
    """In least squares a move's score bounds its gain, and in a GLM nearly: few need refitting."""
    best, least, now = None, np.inf, bic(current)
    for tried, (bound, term) in enumerate(sorted(moves, key=lambda move: -move[0])):
        if now - bound > least and (current.candidates.model.family.is_linear or tried >= _LEADING):
            break
        if (moved := _moved(current, term, trial)) is not None and bic(moved) < least:
            best, least = moved, bic(moved)
    return best


def _additions(current: Selection, trial: Trial, bic: Criterion, by_level: bool) -> list[Move]:
    """The products, and a shape for each variable that has none yet."""
    candidates, fit, scores = current.candidates, current.fit, trial.scores
    ranks = dict(zip(scores.terms, scores.ranks, strict=True))
    # Under a fitted spread the test's own scores are weighted, and BIC's are not.
    chi_squares = chi_squared_of_share(scores.shares, scores.ranks, fit.df_resid)
    if trial.spread is not None:
        chi_squares = np.array([own.max() for own in chi_squares_by_column(scores.terms, fit)])
    shaped = {old.variables[0].name for old in current.terms if _is_rival(old, old)}
    takes_link = current.is_sparse or _needs_link(current, trial)
    gains = {
        term: bic.gain(term, chi_squared, ranks[term])
        for term, chi_squared in zip(scores.terms, chi_squares, strict=True)
        if term.kind != LINK or (takes_link and not current.has_link)
        if not (term.is_curve and term.variables[0].name in shaped)
        if not term.is_of_variables or set(term.variables) <= set(candidates.variables)
    }
    leading = sorted(gains, key=lambda term: -gains[term])[:_LEADING]
    free = dict.fromkeys(v for term in leading for v in term.variables if v.name not in shaped)
    moves = [(gains[term], term) for term in gains if candidates.can_be_chosen(term, ranks[term])]
    sure = (gain for gain, term in _backed(moves, trial, current) if not term.is_in_place)
    scans = [scan for v in free for scan in candidates.knots(v, by_level)]
    return moves + _knots(scans, fit, bic, max(sure, default=-np.inf))


def _exchanges(current: Selection, bic: Criterion, by_level: bool) -> list[Move]:
    """A variable's other shapes, each scored without the one that it would replace."""
    candidates, moves = current.candidates, []
    for old in (term for term in current.terms if _is_rival(term, term)):
        rest = replace(current, steps=tuple(s for s in current.steps if s.term is not old))
        rest = replace(rest, fit=with_terms(candidates.model, current.base, rest.terms))
        shapes = (term for term in candidates.for_fit(rest.fit, [old]) if _is_rival(old, term))
        rivals = [t for t in shapes if t.name != old.name and candidates.can_be_chosen(t, 1)]
        scored = zip(rivals, chi_squares_by_column(rivals, rest.fit), strict=True)
        own = [(bic.gain(term, chi_squared[0], 1), term) for term, chi_squared in scored]
        scans = candidates.knots(candidates.named(old.variables[0].name), by_level)
        loss = bic(rest) - bic(current)
        moves += [(gain - loss, term) for gain, term in own + _knots(scans, rest.fit, bic, loss)]
    return moves


def _knots(scans: list[Term], fit: Fit, bic: Criterion, rival: float) -> list[Move]:
    """The best step and the best hinge, unless they are sure to gain less than a rival."""
    needed = rival + bic.price * (1 + _KNOT)
    kinds = ([scan for scan in scans if scan.kind == kind] for kind in (STEP, HINGE))
    found = filter(None, (best_knot(own, fit, needed, bic.price) for own in kinds))
    return [(bic.gain(term, chi_squared, 1), term) for term, chi_squared in found]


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
        base = before
        if term.is_in_place:
            model = with_logs(candidates.model, term.variables)
            candidates = Candidates(model, base := fit_anew(model))
            steps = [replace(step, term=candidates.renewed(step.term)) for step in steps]
            base = with_terms(candidates.model, base, map(candidates.renewed, kept))
            term = candidates.renewed(term)
        elif place < len(steps):
            base = with_terms(candidates.model, current.base, kept)
        after = with_terms(candidates.model, base, [term])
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


def with_terms(model: Regression, fit: Fit, terms: Iterable[Term]) -> Fit:
    if not (added := [term for term in terms if not term.is_in_place]):
        return fit
    return fit_model(model, extended(fit, columns_of(added, slice(None))), fit.eta)


def _diverges(start: Fit, fit: Fit) -> bool:
    """Whether some outcomes are separated, so that the user's own refit would not converge."""
    before, after = (np.einsum("ij,ij->j", f.directions, f.directions).max() for f in (start, fit))
    return bool(after > _DIVERGING**2 * before)


def _measured(
    term: Term, current: Selection, base: Fit, after: Fit, candidates: Candidates, trial: Trial
) -> Step:
    """``base`` is the fit of the other terms."""
    model, before, scores = candidates.model, current.fit, trial.scores
    total = current.start.residual @ current.start.residual
    raw = max((deviance(model, before) - deviance(model, after)) / float(total), 1e-300)
    noises, place = scores.noise / scores.ranks, scores.place(term)
    by_column = np.median(noises) if place is None else noises[place]
    noise = by_column * (after.rank - before.rank) * (after.residual @ after.residual) / total
    share = float(np.clip(raw - noise, 0, 1 - current.share))
    shift = float(rms(after.mean - before.mean) * np.sqrt(min(share / raw, 1)))
    columns = list(range(after.rank - base.rank))
    if len(columns) not in (0, term.width):
        columns = added_columns(base, term.values())
    slope = 0.0
    if term.kind == OFFSET:
        left = base.residuals(term.variables[0].values * base.scale)
        slope = float(left @ ((after.eta - base.eta) * base.scale) / (left @ left))
    return Step(term, columns, trial.pvalues, share, shift, slope)
