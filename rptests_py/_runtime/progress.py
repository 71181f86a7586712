"""Progress bars, and the notice that a call without one will be long."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from .notices import is_first_time

LONG_WAIT = 120.0
# A pace measured over less time than this says little.
_LEAST_MEASURE = 1.0
_has_bar: ContextVar[bool] = ContextVar("has_bar", default=False)


@contextmanager
def progress_bar(label: str, total: int, unit: str) -> Iterator[Callable[[int], Any]]:
    """Give a function that advances a bar. Bars within another's block are not shown."""
    from tqdm.auto import tqdm

    with tqdm(desc=label, total=total, unit=unit, disable=_has_bar.get()) as bar:
        token = _has_bar.set(True)
        try:
            yield bar.update
        finally:
            _has_bar.reset(token)


class Forecast:
    """Reports the time that is left, from the pace after the first few steps, which may compile."""

    def __init__(self, total: int, warm_up: int, report: Callable[[float], None]) -> None:
        self._left, self._warm_up, self._report = total, warm_up, report
        self._start, self._measured = time.perf_counter(), 0

    def advance(self, count: int) -> None:
        self._left -= count
        if self._warm_up > 0:
            self._warm_up, self._start = self._warm_up - count, time.perf_counter()
            return
        self._measured += count
        if (spent := time.perf_counter() - self._start) >= _LEAST_MEASURE:
            self._report(spent * self._left / self._measured)


def least_seconds(trial: Callable[[], Any]) -> float:
    """The shorter of two runs, since the first may compile."""
    import timeit

    return min(timeit.repeat(trial, number=1, repeat=2))


def announce_wait(seconds: float, shortcuts: Sequence[str]) -> None:
    """Say, once a call, that it will be long. This hangs on the clock, so it is not a warning."""
    if seconds < LONG_WAIT or not is_first_time("long wait"):
        return
    length = f"{seconds / 60:.0f} minutes" if seconds < 7200 else f"{seconds / 3600:.1f} hours"
    shorter = f" To shorten it, pass {' or '.join(shortcuts)}." if shortcuts else ""
    notice = f"this call may take about {length} more.{shorter} verbose=True shows progress."
    print(f"rptests_py: {notice}", file=sys.stderr)
