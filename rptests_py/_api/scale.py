"""R's ``scale``."""

from __future__ import annotations

import numbers

import numpy as np

from .._inputs.arguments import check_flag, public
from .._inputs.columns import scaled_columns, varying_columns
from .._inputs.labelled import in_column_order
from .._inputs.matrices import Matrix, check_enough_rows, check_matrix, check_vector
from .._inputs.names import describe_columns, with_names
from .._runtime.arrays import Data, Floats, centred


@public
def scale(x: Data, center: Data = True, scale: Data = True) -> Floats:
    """Centre each column and divide it by its standard deviation, as R's ``scale`` does.

    The standard deviation divides by n - 1. A constant column becomes zero, with a warning,
    where R gives NaN.

    Parameters
    ----------
    x : array_like or data frame, shape (n, p) or (n,)
        The columns.
    center, scale : bool or array_like of shape (p,)
        Which of the two steps to take, or the number to subtract from each column and the one to
        divide it by. Unless it is centred on its mean, a column's root mean square takes the place
        of its standard deviation.

    Returns
    -------
    ndarray
        In the shape of ``x``; a `NamedArray` if that has column names.

    See Also
    --------
    RPtest : Its ``standardize=True`` applies this first.

    Examples
    --------
    >>> from rptests_py import scale
    >>> scale([2, 4, 6])
    array([-1.,  0.,  1.])
    """
    matrix = check_matrix(x, "x")
    values = matrix.values
    centres, divisors = _per_column(center, "center", matrix), _per_column(scale, "scale", matrix)
    if centres is not None:
        values = values - centres
    on_means = centres is None and bool(center)
    if divisors is None and scale:
        check_enough_rows(len(values), "x has", least=2)
        if on_means:
            varying_columns(matrix, "x", "it becomes zero there")
        values = scaled_columns(values, on_means)
    else:
        values = centred(values.T).T if on_means else values.copy()
    if divisors is not None:
        if not divisors.all():
            columns = describe_columns(np.flatnonzero(divisors == 0), matrix.names)
            raise ValueError(f"scale is 0 for {columns}, which cannot be divided by")
        values /= divisors
    is_vector = not matrix.levels and len(x.shape if hasattr(x, "shape") else np.shape(x)) == 1
    return values[:, 0] if is_vector else with_names(values, matrix.names)


def _per_column(value: Data, name: str, x: Matrix) -> Floats | None:
    """A number for each column; None for True or False."""
    p, value = x.values.shape[1], in_column_order(value, name, x)
    if np.ndim(value) == 0 and (p > 1 or not isinstance(value, numbers.Real) or _is_flag(value)):
        check_flag(value, name)
        return None
    values = check_vector(np.ravel(value) if np.ndim(value) == 0 else value, name)
    if len(values) != p:
        raise ValueError(f"{name} has length {len(values)}, but x has {p} columns")
    return values


def _is_flag(value: object) -> bool:
    return isinstance(value, numbers.Integral) and value in (0, 1)
