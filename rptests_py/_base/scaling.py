"""R's ``scale``."""

from __future__ import annotations

import numpy as np

from .arguments import check_flag, public
from .arrays import Data, Floats, Names, centred, constant_columns, rms
from .inputs import check_enough_rows, check_matrix
from .named import describe_columns, with_names
from .notices import ConstantColumnWarning, warn


def scaled_columns(x: Floats, center: bool = True) -> Floats:
    """Give each column a sum of squares of n - 1; a column of zeros stays so."""
    rows = centred(x.T) if center else np.array(x.T, order="C")
    spread = rms(rows) * np.sqrt(len(x) / (len(x) - 1))
    rows /= np.where(spread > 0, spread, np.inf)[:, None]
    return rows.T


def varying_columns(x: Floats, name: str, names: Names, consequence: str) -> Data:
    """The positions of the columns that vary, with a warning about the others."""
    constant = constant_columns(x)
    if constant.any():
        columns = describe_columns(np.flatnonzero(constant), names)
        warn(f"{name} is constant in {columns}; {consequence}", ConstantColumnWarning)
    return np.flatnonzero(~constant)


@public
def scale(x: Data, center: bool = True, scale: bool = True) -> Floats:
    """Centre each column and divide it by its standard deviation, as R's ``scale`` does.

    The standard deviation divides by n - 1. A constant column becomes zero, with a warning,
    where R gives NaN.

    Parameters
    ----------
    x : array_like or data frame, shape (n, p) or (n,)
    center, scale : bool
        Which of the two steps to take. Without centring, columns are divided by their root
        mean square.

    Returns
    -------
    ndarray of the shape of ``x``; a `NamedArray` if ``x`` has column names.
    """
    center, scale = check_flag(center, "center"), check_flag(scale, "scale")
    matrix = check_matrix(x, "x")
    if scale:
        check_enough_rows(len(matrix.values), "x has", least=2)
        if center:
            varying_columns(matrix.values, "x", matrix.names, "it becomes zero there")
        values = scaled_columns(matrix.values, center)
    else:
        values = centred(matrix.values.T).T if center else matrix.values.copy()
    is_vector = len(x.shape if hasattr(x, "shape") else np.shape(x)) == 1
    return values[:, 0] if is_vector else with_names(values, matrix.names)
