"""How the residuals' size moves with the variables."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..._runtime.arrays import Floats, Ints, Mask, Rows, centred, sample_rows, slices
from ..._runtime.linalg import product
from ..model.variables import Variable

_KNOTS, _ROWS_A_COLUMN, _ROWS_AT_ONCE = 65, 4, 2**16
# A spread whose log varies less than this is even.
_EVEN = 0.05


def fitted_spread(
    variables: Sequence[Variable], residual: Floats, among: Mask | None = None
) -> Floats | None:
    """Each row's relative sd, learnt ``among`` some rows; None if it is even.

    The log of the squared residuals is regressed on the variables' ranks, and shrunk by 1 - 1/F.
    """
    rows = np.arange(len(residual)) if among is None else np.flatnonzero(among)
    rows = rows[sample_rows(len(rows))]
    ranks = [_Ranks(v, rows) for v in variables if not v.is_fixed_effect]
    squares = residual[rows] ** 2
    if not ranks or _ROWS_A_COLUMN * sum(r.width for r in ranks) > len(rows) or not squares.any():
        return None
    target = centred(np.log(squares + (np.median(squares) or squares.mean()) / 10))
    columns = np.vstack([rank(rows) for rank in ranks])
    means = columns.mean(axis=1)
    columns -= means[:, None]
    slopes, _, count, _ = np.linalg.lstsq(product(columns, columns.T), columns @ target, 1e-10)
    fitted = slopes @ columns
    explained, left = fitted @ fitted, (target - fitted) @ (target - fitted)
    kept = 1 - count * left / (len(rows) - count - 1) / explained if explained > 0 else 0.0
    if kept * fitted.std() / 2 < _EVEN:
        return None
    parts = slices(len(residual), _ROWS_AT_ONCE)
    logs = np.concatenate([slopes @ np.vstack([rank(part) for rank in ranks]) for part in parts])
    return np.exp(kept / 2 * np.clip(logs - slopes @ means, fitted.min(), fitted.max()))


class _Ranks:
    """A variable's ranks, by interpolation between some of its values; or a factor's dummies."""

    def __init__(self, variable: Variable, rows: Ints) -> None:
        self.variable = variable
        self.width = 1 if variable.levels is None else len(variable.levels) - 1
        if variable.levels is None:
            ordered = np.sort(variable.values[rows])
            self.knots = np.unique(ordered[np.linspace(0, len(rows) - 1, _KNOTS).astype(np.int64)])
            ends = (np.searchsorted(ordered, self.knots, side) for side in ("left", "right"))
            self.ranks = sum(ends) / (2 * len(rows))

    def __call__(self, rows: Rows) -> Floats:
        if self.variable.levels is not None:
            return self.variable.dummies(rows, 1)
        return np.interp(self.variable.values[rows], self.knots, self.ranks)[None]
