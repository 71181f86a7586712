"""The text and HTML that a result prints as."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape

import numpy as np

MOST_ROWS = 10
_WIDTH = 100


@dataclass(frozen=True)
class Table:
    """Rows of cells, of which the first is the header."""

    rows: Sequence[Sequence[str]]
    # Whether the last column is text, and so aligned to the left like the first.
    ends_in_text: bool = False

    def _is_text(self, column: int) -> bool:
        return column == 0 or (self.ends_in_text and column == len(self.rows[0]) - 1)

    def lines(self, fitted: bool = False) -> list[str]:
        """If ``fitted``, the widest column of text is folded to keep within the page."""
        widths = [max(map(len, column)) for column in zip(*self.rows, strict=True)]
        rows, widest = self.rows, int(np.argmax(widths))
        if fitted and (excess := sum(widths) + 2 * len(widths) - 2 - _WIDTH) > 0:
            widths[widest] -= excess
            rows = [
                [part if j == widest else cell * (i == 0) for j, cell in enumerate(row)]
                for row in rows
                for i, part in enumerate(textwrap.wrap(row[widest], widths[widest]) or [""])
            ]
        form = "  ".join(
            f"{{:{'<' if self._is_text(j) else '>'}{w}}}" for j, w in enumerate(widths)
        )
        return [form.format(*cells).rstrip() for cells in rows]

    def html(self) -> str:
        return _html_table(
            "".join(
                _cell("td" if i else "th", text, "left" if self._is_text(j) else "right")
                for j, text in enumerate(row)
            )
            for i, row in enumerate(self.rows)
        )


def _cell(tag: str, text: str, side: str) -> str:
    return f'<{tag} style="text-align:{side}">{escape(text)}</{tag}>'


def _html_table(rows: Iterable[str]) -> str:
    return f"<table><tr>{'</tr><tr>'.join(rows)}</tr></table>"


@dataclass(frozen=True)
class Code:
    """A labelled line to copy."""

    label: str
    text: str

    def lines(self) -> list[str]:
        # Breaking at plus signs leaves each term whole, and a formula may run over several lines.
        joined = "+ ".join(part.strip().replace(" ", "\0") + " " for part in self.text.split(" + "))
        glued = textwrap.wrap(
            joined.replace("+ ", "+\0"), _WIDTH - 2, break_long_words=False, break_on_hyphens=False
        )
        parts = (
            part
            for line in glued
            for part in textwrap.wrap(line.replace("\0", " "), _WIDTH - 2, break_on_hyphens=False)
        )
        return [f"{self.label}:", *(f"  {part}" for part in parts)]

    def html(self) -> str:
        return f"<p>{escape(self.label)}: <code>{escape(self.text)}</code></p>"


@dataclass(frozen=True)
class Summary:
    """A title, labelled facts, a table whose first row is its header, and notes."""

    title: str
    facts: Sequence[tuple[str, str]]
    table: Sequence[Sequence[str]] = ()
    notes: Sequence[str] = ()
    # A report has these before its notes, and its text is folded to keep within the page.
    sections: Sequence[Table | Code | Sequence[str]] = ()

    def text(self) -> str:
        def folded(paragraphs: Iterable[str]) -> list[str]:
            if not self.sections:
                return list(paragraphs)
            fold = textwrap.TextWrapper(_WIDTH, subsequent_indent="  ", break_on_hyphens=False)
            return [line for paragraph in paragraphs for line in fold.wrap(paragraph)]

        width = max(len(label) for label, _ in self.facts) + 1
        blocks = [
            folded([self.title]),
            folded(f"{label + ':':<{width}} {fact}" for label, fact in self.facts),
        ]
        blocks += [Table(self.table).lines()] if self.table else []
        for part in (*self.sections, self.notes):
            blocks.append(
                part.lines(True)
                if isinstance(part, Table)
                else part.lines()
                if isinstance(part, Code)
                else folded(part)
            )
        return "\n\n".join("\n".join(lines) for lines in blocks if lines)

    def html(self) -> str:
        parts = [f"<strong>{escape(self.title)}</strong>"]
        parts.append(
            _html_table(
                _cell("th", label, "left") + _cell("td", fact, "left") for label, fact in self.facts
            )
        )
        for part in (*([Table(self.table)] if self.table else []), *self.sections, self.notes):
            parts += (
                [part.html()]
                if isinstance(part, (Table, Code))
                else [f"<p>{escape(line)}</p>" for line in part]
            )
        return f"<div>{''.join(parts)}</div>"


def rest(count: int, kind: str) -> list[str]:
    """A note on the rows that a table of ``count`` leaves out."""
    hidden = count - MOST_ROWS
    return [f"{hidden} more {kind}: see to_frame()."] if hidden > 0 else []
