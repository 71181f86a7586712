"""The Monte Carlo p-value of a number or a vector."""

from __future__ import annotations

from .._calibration.ranks import ranks
from .._inputs.arguments import public
from .._inputs.frames import read_numbers
from .._inputs.matrices import check_statistic
from .._runtime.arrays import Data


@public
def pval(test: Data, test_sim: Data) -> float:
    """Rank an observed statistic among simulated ones. Small values count against the null.

    For numbers this is ``(1 + #{simulated <= observed}) / (B + 1)``. Vectors are cut to the
    shortest, and each is first reduced to a score: the most standard deviations by which any
    of its components lies below the mean of the other B (Shah and Bühlmann, section 3).
    Ties count as at least as extreme.

    Parameters
    ----------
    test : float or array_like
        The observed statistic.
    test_sim : sequence of B numbers or vectors, or a matrix
        The simulated statistics; in a matrix, one replicate a row.

    Returns
    -------
    float
        The p-value, between ``1 / (B + 1)`` and 1.

    See Also
    --------
    RPtest : The test that simulates the statistics too.

    References
    ----------
    Shah, R. D. and Bühlmann, P. (2018). Goodness-of-fit tests for high dimensional linear models.
    Journal of the Royal Statistical Society B, 80(1), 113-135.

    Examples
    --------
    One of three simulated values is smaller, so the rank is 2 of 4.

    >>> from rptests_py import pval
    >>> pval(0.5, [0.2, 0.9, 1.4])
    0.5
    """
    observed = check_statistic(test, "test")
    if isinstance(test_sim, (list, tuple)):
        simulated = [check_statistic(row, f"test_sim[{b}]") for b, row in enumerate(test_sim)]
    else:
        table, _ = read_numbers(test_sim, "test_sim")
        if table.ndim not in (1, 2):
            raise ValueError(f"test_sim must hold one replicate a row, not shape {table.shape}")
        simulated = [check_statistic(row, f"test_sim[{b}]") for b, row in enumerate(table)]
    if not simulated:
        raise ValueError("test_sim is empty; at least one simulated statistic is needed")
    if any((len(row) == 1) != (len(observed) == 1) for row in simulated):
        raise ValueError(
            "test and the replicates in test_sim must all be numbers or all be vectors; "
            "a matrix holds one replicate a row"
        )
    return float(ranks([observed, *simulated])[0] / (len(simulated) + 1))
