"""Find the user's variables in what patsy or formulaic built."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._inputs.factors import Factor
from ..._inputs.frames import read_factor
from ..._inputs.groups import table_columns
from ..._results.wording import masked
from ..._runtime.arrays import Floats, is_flat, sample_rows
from ..model.columns import is_square, variables_of_columns, without_derived
from ..model.spelling import Dialect, Formula, Spelling
from ..model.variables import MOST_LEVELS, Variable, is_affine
from .pieces import Piece, columns_read, name_spelling
from .source import Source, finite_numbers


def read_formula(
    pieces: list[Piece],
    text: str,
    dialect: Dialect,
    source: Source,
    has_intercept: bool,
    offset: Floats | None = None,
) -> tuple[list[Variable], Formula]:
    """The variables, and the formula."""
    reader = _Reader(source, dialect)
    table = {name: source.column(name) for piece in pieces for name in piece.sources}
    known = {name: column for name, column in table.items() if column is not None}
    simple = {piece.sources[0] for piece in pieces if len(piece.sources) == 1} & known.keys()
    variables: dict[str, Variable | None] = {}
    for piece in pieces:
        if len(piece.sources) == 1 and (name := piece.sources[0]) in simple:
            own = [other for other in pieces if other.sources == piece.sources]
            variables[name] = variables.get(name) or reader.of_column(name, known[name], own)
        elif not (piece.sources and simple.issuperset(piece.sources)):
            variables |= {each.name: each for each in reader.of_expression(piece)}
    by_level = {n for piece in pieces if piece.is_by_level for n in (*piece.sources, piece.code)}
    term = None if offset is None else reader.offset_term(offset)
    facts = source.dropped_rows, reader.response(text), has_intercept, frozenset(by_level), term
    formula = Formula(text, dialect, *facts)
    return without_derived([reader.rooted(v) for v in variables.values() if v is not None]), formula


def response_column(code: str, source: Source, y: Floats) -> Variable | None:
    """The one column that the left-hand side reads, if y keeps its order."""
    names = columns_read(code, source.names)
    column = source.column(names[0]) if len(names) == 1 else None
    if column is None or (values := finite_numbers(column)) is None:
        return None
    rows = sample_rows(len(y))
    steps = np.diff(values[rows][np.lexsort((values[rows], y[rows]))])
    return Variable(names[0], values) if (steps >= 0).all() else None


@dataclass(frozen=True)
class _Reader:
    source: Source
    dialect: Dialect

    def of_column(self, name: str, column: Any, pieces: list[Piece]) -> Variable | None:
        """The variable of one column, from the pieces that read it and nothing else."""
        itself = [piece for piece in pieces if piece.column_name is not None]
        numeric = [piece for piece in pieces if not piece.is_categorical]
        numbers = finite_numbers(column)
        # Bands cut from a number, such as pd.cut(age, 3), may hide how the mean moves with it.
        is_banded = not itself and numbers is not None and len(np.unique(numbers)) > MOST_LEVELS
        if not numeric and not is_banded:
            piece = min(pieces, key=lambda piece: (piece.columns is None, piece not in itself))
            return self._of_factor(name, column if piece in itself else None, piece)
        mains = [
            (p, p.columns[0]) for p in numeric if p.columns is not None and len(p.columns) == 1
        ]
        plain = next((values for piece, values in mains if piece in itself), None)
        if (values := numbers if plain is None else plain) is None:
            return next(iter(self.of_expression(numeric[0])), None)
        if is_flat(values):
            return None
        is_curved = any(piece.columns is not None and len(piece.columns) > 1 for piece in numeric)
        bare = [piece for piece in numeric if piece.looks_up == name]
        code = self._spelt(bare[0]) if bare else self._named(name)
        variable = Variable(name, values, code=code, form_code=code, is_curved=is_curved)
        if plain is not None or not mains:
            return replace(variable, is_main_effect=plain is not None)
        piece, form = next((main for main in mains if is_affine(main[1], values)), mains[0])
        return replace(variable, form=form, form_code=self._spelt(piece))

    def of_expression(self, piece: Piece) -> list[Variable]:
        """An expression of several columns, or of none, is a variable of its own."""
        if piece.columns is None:
            return []
        if piece.is_categorical:
            name = piece.column_name or piece.code
            return list(filter(None, [self._of_factor(name, None, piece)]))
        if len(piece.columns) > 1:
            names = [f"{piece.code}[{j}]" for j in range(len(piece.columns))]
            return variables_of_columns(piece.columns, names)
        code, values = self._spelt(piece), piece.columns[0]
        variable = Variable(piece.code, values, sources=piece.sources, code=code, form_code=code)
        return [] if is_flat(values) else [variable]

    def rooted(self, variable: Variable) -> Variable:
        """A column such as expersq is a form of exper, if the data hold that too."""
        is_plain = variable.levels is None and variable.form is None
        if not is_plain or variable.name not in self.source.names:
            return variable
        for name in sorted(n for n in self.source.names - {variable.name} if n in variable.name):
            column = self.source.column(name)
            root = None if column is None else finite_numbers(column)
            if root is not None and is_square(variable.values, root):
                code = self._named(name)
                return replace(variable, name=name, values=root, form=variable.values, code=code)
        return variable

    def offset_term(self, offset: Floats) -> tuple[str, str] | None:
        """The column that the offset is, or is the log of."""
        for name in table_columns(self.source.table):
            column = self.source.column(name)
            if column is None or (values := finite_numbers(column)) is None or is_flat(values):
                continue
            term = self._named(name).factor if is_affine(values, offset) else None
            if values.min() > 0 and is_affine(np.log(values), offset):
                term = self.dialect.log(self._named(name))
            if term is not None:
                return term, name
        return None

    def response(self, text: str) -> Spelling:
        code = text[: masked(text).index("~")].strip()
        if (name := code.strip("`")) in self.source.names:
            return self._named(name)
        return Spelling(code, f"({code[1:-1]})" if code.startswith("{") else code)

    def _named(self, name: str) -> Spelling:
        code = name_spelling(name, self.source.table[name], self.dialect)
        may_have_gaps = self.source.is_partial and (
            self.source.gaps is None or name in self.source.gaps
        )
        return replace(code, has_gaps=True) if may_have_gaps else code

    def _spelt(self, piece: Piece) -> Spelling:
        if piece.looks_up is not None and piece.sources:
            return replace(self._named(piece.looks_up), factor=piece.factor(self.dialect))
        return piece.spelling(self.dialect, self.source.dropped_rows)

    def _of_factor(self, name: str, column: Any, piece: Piece) -> Variable | None:
        factor = None if column is None else read_factor(column, name, numbers_too=True)
        code = self._named(name) if factor is not None else None
        if factor is not None and piece.columns is not None and len(piece.columns):
            # The design is the truth, should the column have been changed since the fit.
            signature = np.cos(np.arange(len(piece.columns))) @ piece.columns
            of_level = np.zeros(len(factor.levels))
            of_level[factor.codes] = signature
            if not np.allclose(of_level[factor.codes], signature):
                factor = code = None
        if factor is None or factor.codes.min() < 0:
            if piece.columns is None:
                return None
            rows, codes = np.unique(piece.columns.T, axis=0, return_inverse=True)
            factor, code = Factor(codes.ravel(), tuple(range(1, len(rows) + 1))), None
        facts: dict[str, Any] = {"code": code, "form_code": self._spelt(piece)}
        facts |= {"sources": piece.sources, "is_main_effect": piece.columns is not None}
        variable = Variable.of_factor(name, factor, **facts)
        return variable if len(variable.levels or ()) > 1 else None
