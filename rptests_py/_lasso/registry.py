"""The ``solver`` argument."""

from __future__ import annotations

from .._inputs.arguments import check_choice
from .glum_solver import GlumSolver
from .native import NativeSolver
from .solver import Solver

NATIVE = NativeSolver()


def check_solver(name: str) -> Solver:
    """The solver of this name."""
    return NATIVE if check_choice(name, "solver", ("native", "glum")) == "native" else GlumSolver()
