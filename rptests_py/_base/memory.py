"""Refuse a request that cannot fit in memory before any of it is allocated."""

from __future__ import annotations

from pathlib import Path

_ALWAYS_FITS = 2**27
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


class InsufficientMemoryError(MemoryError, ValueError):
    """The arguments ask for more memory than the machine has available."""


def require_memory(doubles: float, purpose: str, cure: str) -> None:
    """Raise unless there is room for this many float64 numbers."""
    needed = 8 * doubles
    if needed > _ALWAYS_FITS and needed > (available := _available_bytes()):
        raise InsufficientMemoryError(
            f"{purpose} would need {needed / 2**30:,.1f} GiB of memory, but "
            f"{available / 2**30:,.1f} GiB is available; {cure}"
        )


def _available_bytes() -> int:
    import psutil

    limits = [psutil.virtual_memory().available]
    for path in _CONTAINER_LIMITS:
        try:
            limits.append(int(Path(path).read_text()))
        except (OSError, ValueError):
            continue
    return min(limits)
