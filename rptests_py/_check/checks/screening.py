"""Set the outliers aside, before anything else is checked."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..._null.run import Run
from ..._runtime.arrays import is_flat
from ..model.fitting import fit_anew
from ..model.null_model import Null, cut_to, fit_null
from ..model.regression import Estimate, Regression
from .rows.outliers import Outliers, check_rows
from .rows.suspects import Fitted
from .standard_errors import Reported


@dataclass(frozen=True, eq=False)
class Screening:
    """The model that the other checks get, and all that is kept of the one with every row."""

    null: Null
    outliers: Outliers
    reported: Reported
    n: int
    p: int
    # The fit without the outliers, if that leaves nothing to check; ``null`` then has them.
    exact_rest: Null | None = None
    # The library's own fit without them, where ours is not the same.
    estimate: Estimate | None = None


def screen_rows(model: Regression, run: Run) -> Screening:
    null = fit_null(model, run)
    outliers, rest = check_rows(model, null)
    size = model.n, int(np.sum(~is_flat(model.design)[: len(model.design) - model.hidden_columns]))
    if rest is None:
        return Screening(null, outliers, Reported.of(null), *size, estimate=model.estimate)
    if null.is_sparse:
        try:
            clean = fit_null(model.subset(rest.rows), run)
            chosen = model if clean.chosen is None else cut_to(model, clean.chosen)
            return Screening(clean, outliers, Reported.of(Null(chosen, fit_anew(chosen))), *size)
        except ValueError:
            part = null.model.subset(rest.rows)
            return Screening(null, outliers, Reported.of(null), *size, Null(part, fit_anew(part)))
    clean, estimate = _refitted(model, rest)
    if clean.fit.is_exact(clean.model.y) or not clean.model.variables:
        return Screening(null, outliers, Reported.of(null), *size, clean, estimate)
    return Screening(clean, outliers, Reported.of(null), *size, estimate=estimate)


def _refitted(model: Regression, rest: Fitted) -> tuple[Null, Estimate | None]:
    """Outliers also mislead the estimate of a negative binomial's alpha."""
    without = None if model.estimate is None else model.estimate.without
    if without is None or (refit := without(np.delete(model.places, rest.rows))) is None:
        return Null(rest.model, rest.fit), None
    clean = replace(rest.model, family=refit[0])
    return Null(clean, fit_anew(clean, rest.fit.eta)), refit[1]
