"""The module names in pickles of earlier releases."""

from __future__ import annotations

import sys
from types import ModuleType
from typing import Any

from ._inputs.names import with_names
from ._random.generators import LEcuyer, MersenneTwister

_OLD_MODULES = (
    "_base",
    *(f"_base.{name}" for name in ("generators", "memory", "named", "notices")),
    *(f"_base.{name}" for name in ("samplers", "scaling", "stream")),
    *("_pval", "_results", "_rptest", "_single", "_sparse_proj", "_sqrt_lasso"),
    "_api.check_fit",
    "_results.debiased",
)


def serve_old_names(public_names: dict[str, Any]) -> None:
    """Let each old module supply whatever a pickle may ask of it. No class changed its name."""
    private = (LEcuyer, MersenneTwister, with_names)
    for name in (f"{__package__}.{old}" for old in _OLD_MODULES):
        module = sys.modules.setdefault(name, ModuleType(name))
        for key, value in (public_names | {each.__name__: each for each in private}).items():
            # `_results` is now a folder, whose modules must keep their places.
            vars(module).setdefault(key, value)
