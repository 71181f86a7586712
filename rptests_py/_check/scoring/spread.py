"""How the residuals' size moves with the variables."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..._runtime.arrays import Floats, Mask, centred, sample_rows
from ..._runtime.linalg import product
from ..model.problem import chunks
from ..model.variables import Variable
from .shapes import Dummies, Squashed

_ROWS_A_COLUMN = 4
# A spread whose log varies less than this is even.
_EVEN = 0.05


def fitted_spread(
    variables: Sequence[Variable], residual: Floats, among: Mask | None = None
) -> Floats | None:
    """Each row's relative sd, learnt ``among`` some rows; None if it is even.

    The log of the squared residuals is regressed on the squashed variables, and shrunk by 1 - 1/F.
    """
    rows = np.arange(len(residual)) if among is None else np.flatnonzero(among)
    rows = rows[sample_rows(len(rows))]
    variables, squares = [v for v in variables if not v.is_fixed_effect], residual[rows] ** 2
    widths = [1 if v.levels is None else len(v.levels) - 1 for v in variables]
    if not variables or _ROWS_A_COLUMN * sum(widths) > len(rows) or not squares.any():
        return None
    target = centred(np.log(squares + (np.median(squares) or squares.mean()) / 10))
    shapes = [Squashed(v, rows) if v.levels is None else Dummies(v, True) for v in variables]
    columns = np.vstack([shape(rows) for shape in shapes])
    means = columns.mean(axis=1)
    columns -= means[:, None]
    slopes, _, count, _ = np.linalg.lstsq(product(columns, columns.T), columns @ target, 1e-10)
    fitted = slopes @ columns
    explained, left = fitted @ fitted, (target - fitted) @ (target - fitted)
    kept = 1 - count * left / (len(rows) - count - 1) / explained if explained > 0 else 0.0
    if kept * fitted.std() / 2 < _EVEN:
        return None
    parts = chunks(len(residual), len(columns))
    logs = np.concatenate([slopes @ np.vstack([shape(part) for shape in shapes]) for part in parts])
    return np.exp(kept / 2 * np.clip(logs - slopes @ means, fitted.min(), fitted.max()))
