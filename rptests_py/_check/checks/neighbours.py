"""A caution for rows that depend on their neighbours, though nobody said so."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from ..._null.glm import SeparationError
from ..._runtime.arrays import Floats, Mask
from ..model.problem import Fit
from ..model.regression import Regression
from .cure import Cure
from .selection import with_terms

# Independent rows pass the first score, at one lag or the other, about once in seventy times, and
# the second half as often. That one is asked for where the caution would be the only finding.
_CORRELATED, _PLAINLY, _TRACE = 2.35, 2.6, 1.0
_MOST_LAGS, _MOST_ROWS = 4, 100_000
# So many equal values do not sit together by chance.
_A_BLOCK = 5


def neighbours_are_correlated(cure: Cure, is_blamed: bool) -> bool:
    """Whether each residual is like the next, for a reason other than the cure's or sorting by y.

    Rows sorted by a variable are alike until its curve is mended. But several terms can follow a
    short series itself, so a trace after the whole cure counts if it is plain after the first term.
    """
    model, selection = cure.model, cure.selection
    if cure.fit.is_exact(model.y):
        return False
    rows = np.arange(model.n)[model.given_order][:_MOST_ROWS]
    z = max(likeness(cure.fit.take(rows)))
    if _TRACE < z <= _CORRELATED and len(cure.steps) > 1:
        with suppress(SeparationError):
            z = max(likeness(with_terms(model, selection.base, selection.terms[:1]).take(rows)))
    is_correlated = z > (_CORRELATED if is_blamed else _PLAINLY)
    return is_correlated and not (_is_sorted_by_y(model) or _is_written_out_table(model))


def likeness(fit: Fit) -> tuple[float, float]:
    """Normal scores for the next row, as in a series, and for the next few, as in a panel."""
    residual, scale = fit.residual * fit.emphasis, fit.scale * fit.emphasis
    products, expected, scores = np.zeros(len(residual)), 0.0, []
    for lag in range(1, _MOST_LAGS + 1):
        products[lag:] += residual[lag:] * residual[:-lag]
        # Fitting a smooth column leaves neighbouring residuals unlike each other.
        overlaps = np.einsum("ij,ij->j", fit.directions[:, lag:], fit.directions[:, :-lag])
        overlaps += 0.0 if fit.effects is None else fit.effects.overlaps(lag)
        expected -= overlaps @ (scale[lag:] * scale[:-lag])
        # Rare events are seldom neighbours, so the products may show too little of their variance.
        spread = np.sqrt(len(products) * max(products.var(), lag * np.mean(residual**2) ** 2))
        spread = spread or np.inf
        scores.append(float((products.sum() - expected * fit.dispersion) / spread))
    return scores[0], scores[-1]


def _is_sorted_by_y(model: Regression) -> bool:
    """Whether y mostly rises, or mostly falls, while no variable runs in step with it.

    One that does is time, or the like: a growth curve looks sorted too. A file that has all its
    zeros at one end is sorted as well.
    """
    order = model.given_order
    y = model.y[order]
    is_least = y == y.min()
    keys = [y, 1.0 * is_least] if np.count_nonzero(is_least) > max(_A_BLOCK, 0.1 * len(y)) else [y]
    for steps in (sign * np.diff(key) for key in keys for sign in (1, -1)):
        rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
        if falls == 0 or (falls <= 0.4 * rises and rises - falls > 3 * np.sqrt(rises + falls)):
            return not any(_is_in_step(v.values[order], steps >= 0) for v in model.variables)
    return False


def _is_written_out_table(model: Regression) -> bool:
    """Whether the rows are the cells of a table of counts, each repeated in one block."""
    order = np.arange(model.n)[model.given_order][:_MOST_ROWS]
    rows = np.array([model.y[order], *(v.values[order] for v in model.variables)]).T
    cells = rows[np.append(True, np.diff(rows, axis=0).any(axis=1))]
    if _A_BLOCK * len(cells) > len(rows) or len(np.unique(cells, axis=0)) < len(cells):
        return False
    # Copies that all have variables of their own are one observation repeated, and do depend.
    return len(np.unique(cells[:, 1:], axis=0)) < len(cells)


def _is_in_step(values: Floats, within_runs: Mask) -> bool:
    return bool(abs(np.sign(np.diff(values))[within_runs].mean()) > 0.9)
