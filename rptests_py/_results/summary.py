"""The text and HTML that a result prints as."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

MOST_ROWS = 10


@dataclass(frozen=True)
class Summary:
    """A title, labelled facts, a table whose first row is its header, and notes."""

    title: str
    facts: Sequence[tuple[str, str]]
    table: Sequence[Sequence[str]] = ()
    notes: Sequence[str] = ()
    # Whether the table's last column is text, and so aligned to the left like its first.
    ends_in_text: bool = False

    def _is_text(self, column: int) -> bool:
        return column == 0 or (self.ends_in_text and column == len(self.table[0]) - 1)

    def text(self) -> str:
        width = max(len(label) for label, _ in self.facts) + 1
        lines = [self.title, "", *(f"{label + ':':<{width}} {fact}" for label, fact in self.facts)]
        if self.table:
            widths = [max(map(len, column)) for column in zip(*self.table, strict=True)]
            forms = (f"{{:{'<' if self._is_text(j) else '>'}{w}}}" for j, w in enumerate(widths))
            row = "  ".join(forms)
            lines += ["", *(row.format(*cells).rstrip() for cells in self.table)]
        return "\n".join([*lines, *([""] if self.notes else []), *self.notes])

    def html(self) -> str:
        def cell(tag: str, text: str, side: str) -> str:
            return f'<{tag} style="text-align:{side}">{escape(text)}</{tag}>'

        facts = [cell("th", label, "left") + cell("td", fact, "left") for label, fact in self.facts]
        table = [
            "".join(
                cell("td" if i else "th", text, "left" if self._is_text(j) else "right")
                for j, text in enumerate(row)
            )
            for i, row in enumerate(self.table)
        ]
        tables = (
            f"<table><tr>{'</tr><tr>'.join(rows)}</tr></table>" for rows in (facts, table) if rows
        )
        notes = (f"<p>{escape(note)}</p>" for note in self.notes)
        return f"<div><strong>{escape(self.title)}</strong>{''.join([*tables, *notes])}</div>"


def rest(count: int, kind: str) -> list[str]:
    """A note on the rows that a table of ``count`` leaves out."""
    hidden = count - MOST_ROWS
    return [f"{hidden} more {kind}: see to_frame()."] if hidden > 0 else []
