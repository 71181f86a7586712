"""Find the user's variables in what patsy or formulaic built."""

from __future__ import annotations

import ast
import keyword
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._inputs.factors import Factor
from ..._inputs.frames import read_factor
from ..._runtime.arrays import Floats, Ints, is_flat
from ..._runtime.notices import caller_frame
from ..model.regression import Formula
from ..model.variables import MOST_LEVELS, Variable, is_affine, variables_of_columns


@dataclass(frozen=True)
class _Piece:
    """One of the expressions that a formula's terms are products of."""

    code: str
    is_categorical: bool
    # The data's columns that it reads.
    sources: tuple[str, ...]
    # Its columns in the design, if it is a term by itself.
    columns: Floats | None


def read_formula(model: Any, design: Floats) -> tuple[list[Variable], Formula] | None:
    """The variables and the formula; None if the model has no formula that we can follow."""
    data = model.data
    spec = getattr(data, "model_spec", None) or getattr(data, "design_info", None)
    frame, text = getattr(data, "frame", None), getattr(model, "formula", None)
    if spec is None or frame is None or not isinstance(text, str):
        return None
    engine = "patsy" if hasattr(spec, "factor_infos") else "formulaic"
    pieces = sorted(_pieces(spec, engine, frame, design), key=lambda piece: _place(piece, text))
    table = {name: _column(model, frame[name]) for piece in pieces for name in piece.sources}
    known = {name: column for name, column in table.items() if column is not None}
    simple = {piece.sources[0] for piece in pieces if len(piece.sources) == 1} & known.keys()
    variables: dict[str, Variable | None] = {}
    for piece in pieces:
        if len(piece.sources) == 1 and (name := piece.sources[0]) in simple:
            own = [other for other in pieces if other.sources == piece.sources]
            variables[name] = variables.get(name) or _of_column(name, known[name], own)
        elif not (piece.sources and simple.issuperset(piece.sources)):
            variables |= {each.name: each for each in _of_expression(piece)}
    # A mixed model or a GEE keeps no trace of the rows that it dropped.
    dropped = hasattr(model, "groups") or any(len(frame[n]) != design.shape[1] for n in table)
    narrow = (
        n for n, column in known.items() if column.dtype.kind in "iu" and column.dtype.itemsize < 8
    )
    formula = Formula(text, engine, _log_template(text, engine), dropped, frozenset(narrow))
    return [variable for variable in variables.values() if variable is not None], formula


def kept_rows(model: Any, given: int) -> Ints | None:
    """Which of so many rows the model kept; None if they cannot be the rows that it was given."""
    dropped = getattr(model.data, "missing_row_idx", None)
    if given == len(model.exog):
        return np.arange(given)
    if dropped is not None and given - len(dropped) == len(model.exog):
        return np.delete(np.arange(given), np.asarray(dropped, dtype=np.int64))
    return None


def quoted(name: str) -> str:
    """A column's name as a formula must spell it."""
    is_plain = name.isidentifier() and not keyword.iskeyword(name)
    return name if is_plain else f"Q({name!r})" if '"' in name or "\\" in name else f'Q("{name}")'


def _pieces(spec: Any, engine: str, frame: Any, design: Floats) -> list[_Piece]:
    pieces: dict[str, _Piece] = {}
    for term, span in spec.term_slices.items():
        factors = list(_factors(spec, engine, term))
        for code, is_categorical in factors:
            piece = pieces.setdefault(
                code, _Piece(code, is_categorical, _sources(code, frame), None)
            )
            if len(factors) == 1:
                pieces[code] = replace(piece, columns=design[span])
    return list(pieces.values())


def _place(piece: _Piece, text: str) -> int:
    """Where the user wrote it; the libraries put factors first."""
    name = re.escape(piece.sources[0] if piece.sources else piece.code)
    found = re.search(rf"(?<!\w){name}(?!\w)", text.partition("~")[2])
    return found.start() if found else len(text)


def _factors(spec: Any, engine: str, term: Any) -> Iterator[tuple[str, bool]]:
    for factor in term.factors:
        if engine == "patsy":
            yield factor.name(), spec.factor_infos[factor].type == "categorical"
        elif (method := factor.eval_method.value) != "literal":
            kind = spec.encoder_state.get(factor.expr, (None,))[0]
            code = quoted(factor.expr) if method == "lookup" else factor.expr
            yield code, getattr(kind, "value", None) == "categorical"


def _parsed(code: str) -> ast.AST:
    try:
        return ast.parse(re.sub(r"`([^`]*)`", lambda m: f"Q({m[1]!r})", code), mode="eval").body
    except SyntaxError:
        return ast.Constant(None)


def _column_name(node: ast.AST) -> str | None:
    """The name that this node looks up, as a bare name or through Q."""
    if isinstance(node, ast.Call) and getattr(node.func, "id", None) == "Q" and node.args:
        return getattr(node.args[0], "value", None)
    return node.id if isinstance(node, ast.Name) else None


def _sources(code: str, frame: Any) -> tuple[str, ...]:
    nodes = list(ast.walk(_parsed(code)))
    called = {id(node.func) for node in nodes if isinstance(node, ast.Call)}
    names = (_column_name(node) for node in nodes if id(node) not in called)
    return tuple(dict.fromkeys(name for name in names if isinstance(name, str) and name in frame))


def _is_column_itself(code: str) -> bool:
    """Whether this is a column, perhaps marked as a factor."""
    node = _parsed(code)
    if isinstance(node, ast.Call) and getattr(node.func, "id", None) == "C" and node.args:
        node = node.args[0]
    return _column_name(node) is not None


def _column(model: Any, values: Any) -> Any:
    """The rows of a column that the fit used; None if the frame has changed since."""
    if np.ndim(values) != 1 or (kept := kept_rows(model, len(values))) is None:
        return None
    if not hasattr(values, "iloc"):
        return np.asarray(values)[kept]
    values = values if len(kept) == len(values) else values.iloc[kept]
    labels = model.data.row_labels
    return values if labels is None or values.index.equals(labels) else None


def _of_column(name: str, column: Any, pieces: list[_Piece]) -> Variable | None:
    """The variable of one column, from the pieces that read it and nothing else."""
    itself = [piece for piece in pieces if _is_column_itself(piece.code)]
    numeric = [piece for piece in pieces if not piece.is_categorical]
    # Bands cut from a number, such as pd.cut(age, 3), may hide how the mean moves with it.
    is_banded = not itself and _numbers(column) is not None and len(np.unique(column)) > MOST_LEVELS
    if not numeric and not is_banded:
        piece = min(pieces, key=lambda piece: (piece.columns is None, piece not in itself))
        return _of_factor(name, column if piece in itself else None, piece)
    mains = [piece for piece in numeric if piece.columns is not None and len(piece.columns) == 1]
    if plain := next((piece for piece in mains if piece in itself), None):
        assert plain.columns is not None
        values = plain.columns[0]
    elif (values := _numbers(column)) is None:
        return next(iter(_of_expression(numeric[0])), None)
    if is_flat(values):
        return None
    is_curved = any(piece.columns is not None and len(piece.columns) > 1 for piece in numeric)
    code = quoted(name)
    variable = Variable(name, values, code=code, form_code=code, is_curved=is_curved)
    if plain or not mains:
        return replace(variable, is_main_effect=bool(plain))
    forms = {piece.code: piece.columns[0] for piece in mains if piece.columns is not None}
    rescaled = next((code for code, form in forms.items() if is_affine(form, values)), None)
    form_code = rescaled or mains[0].code
    return replace(variable, form=forms[form_code], form_code=form_code)


def _numbers(column: Any) -> Floats | None:
    if getattr(column.dtype, "kind", "O") not in "biuf":
        return None
    values = np.asarray(column, dtype=np.float64)
    return values if np.isfinite(values).all() else None


def _of_factor(name: str, column: Any, piece: _Piece) -> Variable | None:
    factor = None if column is None else read_factor(column, name, numbers_too=True)
    code = quoted(name) if factor is not None else None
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
    variable = Variable.of_factor(
        name,
        factor,
        sources=piece.sources,
        code=code,
        form_code=piece.code,
        is_main_effect=piece.columns is not None,
    )
    return variable if len(variable.levels or ()) > 1 else None


def _of_expression(piece: _Piece) -> list[Variable]:
    """An expression of several columns, or of none, is a variable of its own."""
    if piece.columns is None:
        return []
    if piece.is_categorical:
        return list(filter(None, [_of_factor(piece.code, None, piece)]))
    if len(piece.columns) > 1:
        names = [f"{piece.code}[{j}]" for j in range(len(piece.columns))]
        return variables_of_columns(piece.columns, names)
    code, values = piece.code, piece.columns[0]
    return [Variable(code, values, sources=piece.sources, code=code, form_code=code)] * (
        not is_flat(values)
    )


def _log_template(text: str, engine: str) -> str:
    """patsy evaluates a formula among its caller's names, and NumPy need not be one of them."""
    frame = caller_frame()
    has_numpy = (
        engine == "formulaic" or "np." in text or "np" in frame.f_globals | dict(frame.f_locals)
    )
    return "np.log({})" if has_numpy else '{}.transform("log")'
