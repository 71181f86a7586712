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
from ..model.problem import Fit
from ..model.regression import Regression
from ..scoring.candidates import LINK, Candidates, Term
from ..scoring.errors import Errors, Replicates
from ..scoring.scores import Scores, score_terms

_MOST_BLAMED, _KEPT_ROWS = 3, 20_000
# The normal score that is exceeded nine times in ten. Skewed terms are found somewhat less often.
_USUALLY = 1.28


@dataclass(frozen=True, eq=False)
class Trial:
    """A fit, the errors that are simulated around it, and the evidence for each term it lacks."""

    fit: Fit
    errors: Errors
    scores: Scores

    @classmethod
    def of(
        cls,
        model: Regression,
        fit: Fit,
        added: Sequence[Term] = (),
        *,
        candidates: Candidates,
        replicates: Replicates,
        workers: Workers,
    ) -> Trial:
        errors = replicates.for_mean(model, fit)
        return cls(
            fit, errors, score_terms(candidates.for_fit(fit, added), fit, errors, workers, "terms")
        )

    def leading(self) -> list[int]:
        """The first few terms that are made of different variables."""
        firsts: dict[object, int] = {}
        for k in _ranked(self.scores.z[: len(self.scores.terms)]):
            if len(firsts) < _MOST_BLAMED:
                firsts.setdefault(self.scores.terms[k].variables, k)
        return list(firsts.values())

    def detectable_share(self, checks: int) -> float | None:
        """The share of the residual variance at which a term is usually found."""
        scores, level = self.scores, SIGNIFICANCE / checks
        if not scores.terms or level * (len(scores.maxima) + 1) < 1:
            return None
        needed = (np.quantile(scores.maxima, 1 - level) + _USUALLY) ** 2
        if self.errors.units.clusters is None:
            return float(-np.expm1(-needed / self.fit.freedom))
        # A term's own variance grows with its size, so its score cannot pass the root of this.
        room = 1 - needed / self.errors.units.effective(self.fit)
        ratio = np.median(scores.noise / scores.ranks) * needed / room
        return float(ratio / (1 + ratio)) if room > 0 else None

    def result(self, notes: tuple[str, ...]) -> TermsResult:
        """Every term, with what it takes to draw the leading ones."""
        scores, rows = self.scores, sample_rows(len(self.fit.eta), _KEPT_ROWS)
        names, order = [term.name for term in scores.terms] + scores.pools, _ranked(scores.z)
        residual = self.fit.residual[rows] / rms(self.fit.residual)
        leading = [scores.terms[k] for k in self.leading()]
        return TermsResult(
            names=tuple(names[k] for k in order),
            z=scores.z[order],
            pvalue_adjusted=scores.pvalues[order],
            notes=notes + (NO_TERMS,) * (not names),
            _resid=residual,
            _leading=tuple((term.name, *_axis(term, rows)) for term in leading),
        )


def _ranked(z: Floats) -> list[int]:
    # Rounding keeps the order of terms that span the same columns from hanging on the last bit.
    return np.argsort(-np.round(z, 7), kind="stable").tolist()


def _axis(term: Term, rows: Rows) -> tuple[Floats, str]:
    """What to plot the residuals against to see a term, and its label."""
    first, *others = term.variables
    if not others:
        label = "linear predictor" if term.kind == LINK else first.name
        return np.array(first.values[rows], dtype=np.float64), label
    parts = [unit(1.0 * v.modelled[rows]) for v in term.variables]
    return parts[0] * parts[1], f"{term.name}, each standardised"
