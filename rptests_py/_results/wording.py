"""Numbers and lists as a sentence has them."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

# A finding that explains less of the residual variance is called small.
SMALL_SHARE = 0.01


def listed(items: Sequence[str], last: str = " and ") -> str:
    """Such as "a, b and c"."""
    return last.join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def format_pvalue(pvalue: float, replicates: int) -> str:
    """Two digits at most, and no more decimals than the replicates can give. It is rounded up."""
    if pvalue > 0.9:
        return "> 0.9"
    decimals = min(
        max(math.ceil(math.log10(replicates + 1)), 1), 1 - math.floor(math.log10(pvalue))
    )
    return f"{math.ceil(round(pvalue * 10**decimals, 6)) / 10**decimals:.{decimals}f}"


def percent(share: float) -> str:
    """A whole percentage, or one digit of a smaller one."""
    if share >= 0.0095 or share <= 0:
        return f"{share:.0%}"
    if share < 0.0000095:
        return "under 0.001%"
    return f"{share:.{-math.floor(math.log10(100 * share))}%}"


def two_digits(value: float) -> str:
    rounded = float(f"{value:.2g}")
    return f"{rounded:,.0f}" if 10 <= abs(rounded) < 1e9 else f"{rounded:#.2g}"


def figure(value: float, digits: int = 3) -> str:
    """At least this many digits, and every one before the point."""
    if min(10 ** (digits - 1), 1e4) <= abs(value) < 1e12:
        return f"{value:,.0f}" if abs(value) >= 1e4 else f"{value:.0f}"
    return f"{value + 0.0:.{digits}g}"


def sentence(clause: str) -> str:
    return f"{clause[0].upper()}{clause[1:]}."


def masked(code: str, brackets: bool = True) -> str:
    """Code with dots in place of its quoted text, and of all that brackets enclose."""
    quoted = r""""(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|`[^`]*`"""
    letters = list(
        re.sub(quoted, lambda text: text[0][0].ljust(len(text[0]), "."), code, flags=re.S)
    )
    depth = 0
    for k, letter in enumerate(letters if brackets else ()):
        depth -= letter in ")]}"
        letters[k] = "." if depth > 0 else letter
        depth += letter in "([{"
    return "".join(letters)


def some_of(items: Sequence[str], most: int = 5) -> str:
    """Such as "a, b and 7 more"."""
    return listed([*items[:most], f"{len(items) - most} more"] if len(items) > most else items)


def counted(count: int, noun: str) -> str:
    """Such as "1 column" or "2 columns"."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def modelled_class(classes: Sequence[object] | None) -> list[tuple[str, str]]:
    """For a binomial result, the fact of which class is the event."""
    return [("modelled", f"the odds of {classes[1]!r} against {classes[0]!r}")] if classes else []
