"""Set the outliers aside, before anything else is checked."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from ..._null.glm import SeparationError
from ..._null.run import Run
from ..._runtime.arrays import Ints, is_flat
from ..._runtime.span import normalised
from ..model.fitted import Fitted
from ..model.null_model import cut_to, fit_null, screened
from ..model.regression import Regression
from ..model.rescaling import Scale
from .cure import clearing_scales
from .rows.outliers import Outliers, check_rows
from .selection import CLEAR
from .standard_errors import Reported


@dataclass(frozen=True, eq=False)
class Screening:
    """The model that the other checks get, and all that is kept of the one with every row."""

    null: Fitted
    outliers: Outliers
    reported: Reported
    n: int
    p: int
    # The fit without the outliers, if that leaves nothing to check; ``null`` then has them.
    exact_rest: Fitted | None = None
    # The scales of y on which the outliers fit, so that they are not reported; and the evidence.
    clearing: list[Scale] = field(default_factory=list)
    clearing_pvalue: float = 1.0
    # If ``null`` is sparse: the model with every column, with all rows and with those of ``null``.
    given: Regression | None = None
    wide: Regression | None = None

    def with_columns(self, columns: Ints) -> Screening:
        """A sparse model with more of the columns."""
        assert self.null.model.chosen is not None
        chosen = np.append(self.null.model.chosen, columns)
        null, whole = (Fitted.of(cut_to(each, chosen)) for each in (self.wide, self.given) if each)
        return replace(self, null=null, reported=Reported.of(whole))


def screen_rows(model: Regression, run: Run) -> Screening:
    screening = _screened(model, run)
    null = screening.null.model
    if null.chosen is None:
        return screening
    kept = np.flatnonzero(np.isin(model.places, null.places))
    return replace(screening, given=model, wide=model if null.n == model.n else model.subset(kept))


def _screened(model: Regression, run: Run) -> Screening:
    whole, outliers, rest = fit_null(model, run), Outliers(), None
    size = model.n, int(np.sum(~is_flat(model.design)[: len(model.design) - model.hidden_columns]))
    is_sparse = whole.model.chosen is not None
    with suppress(SeparationError):
        outliers, rest = check_rows(Fitted.of(screened(model, run)) if is_sparse else whole)
    if rest is None:
        return Screening(whole, outliers, Reported.of(whole), *size)
    # Their evidence passes to the mean, where weak evidence would be lost in the adjustment.
    if outliers.pvalue <= CLEAR and not outliers.has_code and model.family.is_linear:
        own = whole.without(np.delete(whole.rows, rest.rows)) if is_sparse else rest
        if own is not None and (scales := clearing_scales(whole, own)):
            cleared = Screening(whole, Outliers(), Reported.of(whole), *size)
            # A mean that no column moves is right on every scale, so both tests must reject.
            moves = _pvalue_of_any_column(Scale(power=scales[0].power).apply(model))
            return replace(cleared, clearing=scales, clearing_pvalue=max(outliers.pvalue, moves))
    if not is_sparse:
        rest = _refitted(model, rest)
    else:
        try:
            clean = fit_null(model.subset(rest.rows), run)
            chosen = clean.model.chosen
            if not outliers.has_code and _are_explained(model, rest.rows, whole, clean):
                return Screening(whole, Outliers(), Reported.of(whole), *size)
            whole, rest = Fitted.of(model if chosen is None else cut_to(model, chosen)), clean
        except ValueError:
            rest = Fitted.of(whole.model.subset(rest.rows))
    if rest.is_exact or not rest.model.variables:
        return Screening(whole, outliers, Reported.of(whole), *size, rest)
    return Screening(rest, outliers, Reported.of(whole), *size)


def _pvalue_of_any_column(model: Regression) -> float:
    """That of y's largest correlation with a column, by Bonferroni's bound."""
    from scipy.special import betainc

    bare = Fitted.of(replace(model, design=np.ones((1, model.n)))).fit
    left = bare.residuals(model.design[~bare.holds(model.design)] * bare.scale)
    share = np.max((normalised(left) @ normalised(bare.residual)) ** 2, initial=0)
    return float(max(len(left), 1) * betainc((bare.df_resid - 1) / 2, 0.5, max(1 - share, 0)))


def _are_explained(model: Regression, kept: Ints, *fits: Fitted) -> bool:
    """Whether no suspect is an outlier among the columns that these sparse fits chose.

    Ranks overlook an effect that shows in a skewed column's few far rows.
    """
    chosen = [fitted.model.chosen for fitted in fits if fitted.model.chosen is not None]
    with suppress(ValueError):
        _, rest = check_rows(Fitted.of(cut_to(model, np.unique(np.concatenate(chosen)))))
        return rest is None or len(np.union1d(rest.rows, kept)) == model.n
    return False


def _refitted(model: Regression, rest: Fitted) -> Fitted:
    """By the user's library, where ours is not the same fit: outliers also mislead an alpha."""
    without = None if model.estimate is None else model.estimate.without
    if without is None or (refit := without(np.delete(model.places, rest.rows))) is None:
        return rest
    return Fitted.of(replace(rest.model, family=refit[0], estimate=refit[1]), rest.fit.eta)
