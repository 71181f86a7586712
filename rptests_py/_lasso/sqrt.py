"""The square-root Lasso's default penalty, and its residuals for many responses."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from statistics import NormalDist
from typing import Any

import numpy as np

from .._runtime.arrays import Floats
from .._runtime.parallel import Workers, blocks
from .design import Design
from .path import Trouble
from .solver import Solver

# For 2 and 3 columns the iteration below is chaotic, and its end hangs on the last bit of the
# normal quantile. These are the ends that R 4.2.2 reaches.
CHAOTIC_LEVELS = {2: 0.51632978484622094, 3: 0.59413841462090067}


def default_lam0(n: int, p: int) -> float:
    """Sun and Zhang's (2013) quantile penalty, iterated only as far as R iterates it."""
    return math.sqrt(2 / n) * (CHAOTIC_LEVELS.get(p) or _level(p))


@functools.lru_cache(maxsize=64)
def _level(p: int) -> float:
    if p <= 1:
        return 0.5
    level, previous = 0.1, math.inf
    while abs(level - previous) > 0.001:
        tail = min((level**4 + 2 * level**2) / p, 0.99)
        level, previous = (level - NormalDist().inv_cdf(tail)) / 2, level
    return level


def many_residuals(
    design: Design, responses: Floats, lam0: float, solver: Solver, workers: Workers, label: str
) -> Floats:
    """Overwrite each row of ``responses`` with its centred square-root Lasso residuals."""
    items = [responses[block] for block in blocks(len(responses), responses.shape[1], least=16)]
    shared = (design, lam0, solver)
    return stack_rows(_residuals, shared, items, responses, workers, label)


def nodewise_residuals(design: Design, lam0: float, solver: Solver, workers: Workers) -> Floats:
    """Row j is the centred residual of column j on the others; all must have sd 1."""
    n, p = design.x.shape
    items = blocks(p, n + p // 8, least=64)
    shared = (design, lam0, solver)
    return stack_rows(_nodewise, shared, items, np.empty((p, n)), workers, "nodewise regressions")


def stack_rows(
    task: Callable[[Any, Any], tuple[Floats, Trouble]],
    shared: Any,
    items: Sequence[Any],
    rows: Floats,
    workers: Workers,
    label: str,
) -> Floats:
    """Fill ``rows`` with what a task returns for each item, and warn once of any trouble."""
    filled, trouble = 0, Trouble.NONE
    with workers.results(task, shared, items, label) as results:
        for block, block_trouble in results:
            rows[filled : filled + len(block)] = block
            filled += len(block)
            trouble |= block_trouble
    trouble.warn()
    return rows


def _residuals(shared: tuple[Design, float, Solver], responses: Floats) -> tuple[Floats, Trouble]:
    design, lam0, solver = shared
    return solver.residuals(design, responses, lam0)


def _nodewise(shared: tuple[Design, float, Solver], columns: slice) -> tuple[Floats, Trouble]:
    design, lam0, solver = shared
    return solver.nodewise(design, columns, lam0)
