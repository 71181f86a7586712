"""The random stream, cores and solver of one call."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from .._inputs.arguments import check_workers
from .._lasso.registry import NATIVE, check_solver
from .._lasso.solver import Solver
from .._random.stream import Rng, Stream, resolve_stream
from .._runtime.parallel import Workers


@dataclass(frozen=True)
class Run:
    """What a call lends to its null model and its statistics."""

    rng: Rng = None
    workers: Workers = field(default_factory=Workers)
    solver: Solver = NATIVE

    @property
    def stream(self) -> Stream:
        return resolve_stream(self.rng)

    @classmethod
    def checked(cls, rng: Rng, mc_cores: Any, verbose: Any, solver: Any) -> Run:
        """Check the arguments of these names."""
        return cls(resolve_stream(rng), check_workers(mc_cores, verbose), check_solver(solver))
