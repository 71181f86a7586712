"""Both rules for rows beyond a gap, applied in turn until neither finds more."""

from __future__ import annotations

from ...._calibration.ranks import SIGNIFICANCE
from .far_values import FAR_SHARE, far_values, only_support
from .large_errors import large_errors
from .robust import Trimming
from .suspects import Fitted, Suspects

_MOST_ROUNDS = 4


def search(whole: Fitted, level: float = SIGNIFICANCE) -> tuple[list[Suspects], Fitted]:
    """The suspects, and the fit without them. Gross ones can hide others, so it looks again."""
    found: list[Suspects] = []
    rest = whole
    for _ in range(_MOST_ROUNDS):
        # Once a gap has been cut off, a second look is a second chance of a false alarm.
        own = level / 5 if any(each.variable is None for each in found) else level
        far = sum(len(each.rows) for each in found if each.variable and not each.is_coded)
        room = FAR_SHARE * whole.model.n - far
        trimming = Trimming(rest.model, rest.fit)
        if (step := far_values(rest, trimming, room) or large_errors(rest, trimming, own)) is None:
            break
        found.append(step[0])
        rest = step[1]
        if rest.fit.is_exact(rest.model.y):
            break
    return found + only_support(rest), rest
