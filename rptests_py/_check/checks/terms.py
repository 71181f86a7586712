"""The check of the mean that names a missing term."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._calibration.ranks import SIGNIFICANCE
from ..._results.terms import TermsResult
from ..._rpfunctions.terms import NO_TERMS
from ..._runtime.arrays import Floats, Rows, rms, sample_rows, unit
from ..._runtime.parallel import Workers
from ..model.fitted import Fitted
from ..model.problem import Fit, Problem
from ..model.regression import Regression
from ..model.variables import Variable
from ..scoring.candidates import Candidates
from ..scoring.errors import Errors, Replicates
from ..scoring.scan import Scan
from ..scoring.scores import Scores, score_terms
from ..scoring.spread import fitted_spread
from ..scoring.terms import LINK, OFFSET, Term

_MOST_BLAMED, _KEPT_ROWS = 3, 20_000
# The normal score that is exceeded nine times in ten. Skewed terms are found somewhat less often.
_USUALLY = 1.28


@dataclass(frozen=True, eq=False)
class Tester:
    """Tries a model's candidates on any fit that holds the model."""

    candidates: Candidates
    replicates: Replicates
    workers: Workers
    # For a sparse model, if its other variables are to be tried too.
    scan: Scan | None = None

    @property
    def model(self) -> Regression:
        return self.candidates.model

    def __call__(self, fit: Fit, added: Sequence[Term] = ()) -> Trial:
        """A right mean is right under any weights that depend on the variables alone."""
        model, terms = self.model, self.candidates.for_fit(fit, added)
        errors = self.replicates.for_mean(model, fit)
        # The size of a small count's residual says more of its mean than of its spread.
        is_discrete = model.is_binary or model.counts is not None
        spread = None if is_discrete else fitted_spread(model.variables, fit.residual)
        ways = (False, True) if errors.are_flipped else (False,)
        problem = fit if spread is None else fit.weighted(1 / spread)
        # Added terms have no coefficients of their own; and the verdict is given before them.
        if spread is not None and self.scan is not None and not added:
            problem = problem.with_columns(self.scan.drift(Fitted(model, fit), spread)[None])
        own = errors if spread is None else self.replicates.flipping(problem)
        if model.chosen is None:
            return Trial(fit, errors, self.scored(terms, problem, own, ways), spread)
        scores = self.scored([term for term in terms if term.kind != LINK], problem, own, ways)
        scores = scores.with_tier(self.scored([t for t in terms if t.kind == LINK], problem, own))
        if self.scan is None:
            return Trial(fit, errors, scores, spread)
        chosen = len(scores.terms)
        for tier in self.scan.of_the_mean(self.candidates.crossed):
            scores = scores.with_tier(self.scan.scores(tier, model, problem, own, self.workers))
        return Trial(fit, errors, scores, spread, has_scan=len(scores.terms) > chosen)

    def plain_z(self, trial: Trial) -> Floats:
        """Each term's and pool's score with no weights, which is what any score test would give."""
        own = trial.scores
        if trial.spread is None:
            return own.z
        plain = self.scored(own.terms, trial.fit, trial.errors)
        z = dict(zip([*plain.terms, *plain.pools], plain.z, strict=True))
        return np.array([z.get(key, 0.0) for key in [*own.terms, *own.pools]])

    def scored(
        self,
        terms: Sequence[Term],
        problem: Problem,
        errors: Errors,
        ways: tuple[bool, ...] = (False,),
    ) -> Scores:
        return score_terms(terms, problem, errors, self.workers, "terms", ways)


@dataclass(frozen=True, eq=False)
class Trial:
    """A fit, the errors that are simulated around it, and the evidence for each term it lacks."""

    fit: Fit
    errors: Errors
    scores: Scores
    spread: Floats | None = None
    has_scan: bool = False

    @property
    def passes(self) -> bool:
        return self.scores.pvalue > SIGNIFICANCE

    @property
    def pvalues(self) -> dict[str, float]:
        """By name. A scan has a term for each level of its factor, and the best stands for them."""
        names = [term.name for term in self.scores.terms] + self.scores.pools
        return {names[k]: float(self.scores.pvalues[k]) for k in np.argsort(-self.scores.pvalues)}

    @property
    def names_a_term(self) -> bool:
        """Whether one is significant by itself, the link aside."""
        own = zip(self.scores.terms, self.scores.pvalues, strict=False)
        return any(term.kind != LINK and pvalue <= SIGNIFICANCE for term, pvalue in own)

    @property
    def blames_only_the_link(self) -> bool:
        """Whether the link has the best evidence, and no term has any of its own."""
        is_leading = self.pvalues.get(LINK, 1.0) <= min(self.scores.pvalue, SIGNIFICANCE)
        return is_leading and not self.names_a_term

    def supported(self, level: float) -> dict[Term, float]:
        """The terms whose p-values are at most this, the best first."""
        own = dict(zip(self.scores.terms, self.scores.pvalues.tolist(), strict=False))
        return {term: own[term] for term in sorted(own, key=own.__getitem__) if own[term] <= level}

    def newcomers(self, model: Regression, level: float) -> dict[Variable, float]:
        """Those terms' variables that a model lacks, each with its least p-value."""
        known = {variable.name for variable in model.variables} | {LINK, OFFSET}
        terms = reversed(self.supported(level).items())
        return {v: pvalue for term, pvalue in terms for v in term.variables if v.name not in known}

    def detectable_share(self, checks: int, is_scanned: bool = False) -> float | None:
        """The share of the residual variance at which a term, or a scan's, is usually found."""
        scores, level = self.scores, SIGNIFICANCE / checks
        ways = scores.ways if is_scanned else scores.ways[:1]
        if not scores.terms or level * (len(ways[0].maxima) + 1) < 1:
            return None
        limit = max(np.quantile(way.maxima, 1 - level / (1 + scores.tier_count)) for way in ways)
        needed = (limit + _USUALLY) ** 2
        if self.errors.units.clusters is None:
            return float(-np.expm1(-needed / self.fit.df_resid))
        # A term's own variance grows with its size, so its score cannot pass the root of this.
        room = 1 - needed / self.errors.units.effective(self.fit)
        ratio = np.median(scores.noise / scores.ranks) * needed / room
        return float(ratio / (1 + ratio)) if room > 0 else None

    def result(self, z: Floats, notes: tuple[str, ...]) -> TermsResult:
        """Every term, with what it takes to draw the leading ones."""
        scores, rows = self.scores, sample_rows(len(self.fit.eta), _KEPT_ROWS)
        names = [term.name for term in scores.terms] + scores.pools
        # A scan has a term for each level of its factor, and the best stands for them all.
        order = _firsts(_ranked(z, scores.pvalues), names)
        tried = [k for k in order if k < len(scores.terms)]
        leading = _firsts(tried, [term.variables for term in scores.terms])[:_MOST_BLAMED]
        residual = self.fit.residual[rows] / rms(self.fit.residual)
        return TermsResult(
            names=tuple(names[k] for k in order),
            z=z[order],
            pvalue_adjusted=scores.pvalues[order],
            notes=notes + ((NO_TERMS,) if not names else ()),
            _resid=residual,
            _leading=tuple((names[k], *_axis(scores.terms[k], rows)) for k in leading),
        )


def _ranked(z: Floats, pvalues: Floats) -> list[int]:
    # Rounding keeps the order of terms that span the same columns from hanging on the last bit.
    return np.lexsort((-np.round(z, 7), pvalues)).tolist()


def _firsts(order: list[int], keys: Sequence[object]) -> list[int]:
    firsts: dict[object, int] = {}
    for k in order:
        firsts.setdefault(keys[k], k)
    return list(firsts.values())


def _axis(term: Term, rows: Rows) -> tuple[Floats, str]:
    """What to plot the residuals against to see a term, and its label."""
    first, *others = term.variables
    if not others:
        label = "linear predictor" if term.kind == LINK else first.name
        return np.array(first.values[rows], dtype=np.float64), label
    parts = [unit(1.0 * v.modelled[rows]) for v in term.variables]
    return parts[0] * parts[1], f"{term.name}, each standardised"
