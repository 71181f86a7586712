"""The equicorrelation set: the columns most correlated with a vector of Lasso residuals."""

from __future__ import annotations

import numpy as np

from .._inputs.matrices import Matrix
from .._inputs.names import describe_columns
from .._runtime.arrays import Floats, Ints, batches, centred, constant_columns, rms
from .._runtime.linalg import product
from .._runtime.notices import ConvergenceWarning, UnscaledColumnsWarning, warn


def equicorrelation_sets(x: Floats, residuals: Floats, tolerance: float) -> list[Ints]:
    """For each residual vector, the columns with ``|x_jᵀr| / n`` near the largest."""
    columns = centred(x.T)
    sets: list[Ints] = []
    for part in batches(len(residuals), x.shape[1]):
        size = np.abs(product(residuals[part], columns.T)) / len(x)
        sets += [np.flatnonzero(row >= row.max() - tolerance) for row in size]
    return sets


def with_constant(x: Floats, columns: Ints) -> Floats:
    """A constant column followed by ``columns``; R's forest may draw it, and its grids count it."""
    rows = np.ones((len(columns) + 1, len(x)))
    rows[1:] = x.T[columns]
    return rows.T


def warn_if_selection_is_lost(
    x: Matrix, residual: Floats, selected: Ints, tolerance: float
) -> None:
    """Warn if the set lacks columns that the Lasso selected, and say why it does."""
    selected = selected[~constant_columns(x.values[:, selected])]
    if len(selected) == 0:
        return
    columns = centred(x.values.T)
    spread = rms(columns)
    size = np.abs(product(columns, residual)) / len(residual)
    lost = lost_if_scaled = size[selected] < size.max() - tolerance
    if not np.allclose(spread[spread > 0], spread.max(), rtol=1e-3, atol=0) or spread.max() > 1.25:
        scaled = size / np.where(spread > 0, spread, 1.0)
        lost_if_scaled = scaled[selected] < scaled.max() - tolerance

    def overlooks(missed: Ints) -> str:
        return (
            f"the test overlooks {len(missed)} of the {len(selected)} variables that the Lasso "
            f"selected ({describe_columns(missed, x.names)}) and loses power"
        )

    if len(hidden := selected[lost & ~lost_if_scaled]):
        warn(
            f"x has unscaled columns, so {overlooks(hidden)}. Pass standardize=True or scale(x); "
            "standardize=False keeps R's answer without this warning",
            UnscaledColumnsWarning,
        )
    if 2 * min(lost.sum(), lost_if_scaled.sum()) > len(selected):
        warn(
            "glmnet's descent stops while its error is still large beside residuals this small, "
            f'so {overlooks(selected[lost])}. Scaling does not cure this; solver="glum" does. '
            "standardize=False keeps R's answer without this warning",
            ConvergenceWarning,
        )
