"""The expressions that a formula's terms are products of, as patsy or formulaic built them."""

from __future__ import annotations

import ast
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from itertools import groupby, pairwise
from typing import Any

import numpy as np

from ..._results.wording import masked
from ..._runtime.arrays import Floats
from ..model.spelling import FORMULAIC, PATSY, Dialect, Spelling
from .caller import caller_names

_HELPERS = ("I", "Q", "chr", "cr", "float", "log", "pow", "standardize")


@dataclass(frozen=True)
class Piece:
    """One such expression."""

    code: str
    node: ast.AST
    is_categorical: bool
    # The data's columns that it reads.
    sources: tuple[str, ...]
    # Its columns in the design, if it is a term by itself.
    columns: Floats | None = None
    # Whether some term multiplies it by a factor.
    is_by_level: bool = False

    @property
    def looks_up(self) -> str | None:
        """The name that it is nothing but."""
        return _looked_up(self.node)

    @property
    def column_name(self) -> str | None:
        """The column that this is, perhaps marked as a factor."""
        node = self.node
        if isinstance(node, ast.Call) and _function(node) == "C" and node.args:
            node = node.args[0]
        return _looked_up(node)

    def factor(self, dialect: Dialect) -> str | None:
        """As the user wrote it: the engines take another spelling for another factor."""
        if dialect.engine == PATSY or isinstance(self.node, (ast.Call, ast.Subscript)):
            return self.code
        if isinstance(self.node, ast.Name):
            return self.code if dialect.factor(self.code) == self.code else f"`{self.code}`"
        return dialect.computed(self.code)

    def spelling(self, dialect: Dialect, has_gaps: bool) -> Spelling:
        """For an expression that is no column of the data."""
        if (name := self.looks_up) is not None:
            own = name_spelling(name, caller_names().get(name), dialect)
            return replace(own, factor=self.factor(dialect), has_gaps=has_gaps)
        is_call = isinstance(self.node, (ast.Call, ast.Subscript))
        return Spelling(self.factor(dialect), self.code if is_call else f"({self.code})", has_gaps)


def engine_of(spec: Any) -> str:
    return PATSY if hasattr(spec, "factor_infos") else FORMULAIC


def pieces_of(spec: Any, text: str, names: Collection[str], design: Floats) -> list[Piece]:
    """In the order in which the user wrote them; the libraries put factors first."""
    terms = [(list(_factors(spec, term)), span) for term, span in spec.term_slices.items()]
    return _gathered(terms, text, names, design)


def has_intercept(spec: Any) -> bool:
    return any(all(str(factor) == "1" for factor in term.factors) for term in spec.term_slices)


def pieces_of_labels(
    labels: list[str], text: str, names: Collection[str], design: Floats
) -> list[Piece]:
    """The same, for a library that keeps only formulaic's labels of the columns."""
    terms = []
    for factors, run in groupby(range(len(labels)), lambda j: _label_parts(labels[j])):
        columns = list(run)
        own = [(code, _parsed(code), levels) for code, levels in factors if code != "Intercept"]
        terms.append((own, slice(columns[0], columns[-1] + 1)))
    return _gathered(terms, text, names, design)


def _label_parts(label: str) -> list[tuple[str, bool]]:
    """Each factor of a column, and whether it has levels. A spline's columns are numbered."""
    colons, parts = [k for k, letter in enumerate(masked(label)) if letter == ":"], []
    for start, stop in pairwise([-1, *colons, len(label)]):
        code = part = label[start + 1 : stop]
        if part.endswith("]") and "[" in masked(part):
            code = part[: masked(part).rindex("[")]
        parts.append((code, code != part and not re.match(r"(bs|cr|cs|cc|poly)\(", code)))
    return parts


def _gathered(
    terms: list[tuple[list[tuple[str, ast.AST, bool]], slice]],
    text: str,
    names: Collection[str],
    design: Floats,
) -> list[Piece]:
    pieces: dict[str, Piece] = {}
    for factors, span in terms:
        for code, node, is_categorical in factors:
            piece = pieces.get(code) or Piece(code, node, is_categorical, _sources(node, names))
            if len(factors) == 1:
                piece = replace(piece, columns=design[span])
            elif any(categorical for *_, categorical in factors):
                piece = replace(piece, is_by_level=True)
            pieces[code] = piece
    return sorted(pieces.values(), key=lambda piece: _place(piece, text))


def columns_read(code: str, names: Collection[str]) -> tuple[str, ...]:
    return (code,) if code in names else _sources(_parsed(code), names)


def columns_in(text: str, names: Collection[str]) -> list[str]:
    """The columns that a formula's text names, in its order."""
    found = {name: re.search(rf"(?<![\w.]){re.escape(name)}(?![\w(])", text) for name in names}
    return [name for _, name in sorted((at.start(), name) for name, at in found.items() if at)]


def dialect_of(engine: str, text: str, columns: Collection[str]) -> Dialect:
    """Both engines look for a name in the data, then among the caller's, then among their own."""
    names = caller_names()

    def is_replaced(helper: str) -> bool:
        library = getattr(names[helper], "__module__", None) or ""
        return not library.startswith((engine, "numpy")) and not isinstance(names[helper], np.ufunc)

    taken = {*columns, *(helper for helper in _HELPERS if helper in names and is_replaced(helper))}
    aliases = [name for name, value in names.items() if value is np]
    if "np" not in names and (engine == FORMULAIC or re.search(r"(?<![\w.])np\.\w+\(", text)):
        aliases.append("np")
    usable = sorted((name for name in aliases if name not in columns), key=lambda n: n != "np")
    return Dialect(engine, frozenset(taken), next(iter(usable), None))


def name_spelling(name: str, values: Any, dialect: Dialect) -> Spelling:
    """For a name that stands for these values."""
    operand = dialect.operand(name)
    if operand is not None and isinstance(values, (list, tuple, range)):
        is_converted = dialect.engine == FORMULAIC and name in dialect.taken
        is_numeric = np.asarray(values).dtype.kind in "biuf"
        operand = operand if is_converted else dialect.array(operand, is_numeric)
    values = values if hasattr(values, "iloc") else np.asarray(values)
    kind, size = getattr(values.dtype, "kind", "O"), getattr(values.dtype, "itemsize", 8)
    is_narrow = kind == "u" or (kind == "i" and size < 8)
    if is_narrow and operand is not None:
        operand = dialect.floating(operand)
    is_series = hasattr(values, "iloc")
    has_gaps = values.isna().any() if is_series else (values != values).any() or kind == "O"
    return Spelling(dialect.factor(name), operand, bool(has_gaps), is_narrow, is_series)


def _factors(spec: Any, term: Any) -> Iterator[tuple[str, ast.AST, bool]]:
    for factor in term.factors:
        if engine_of(spec) == PATSY:
            is_categorical = spec.factor_infos[factor].type == "categorical"
            yield factor.name(), _parsed(factor.name()), is_categorical
        elif (method := factor.eval_method.value) != "literal":
            kind = spec.encoder_state.get(factor.expr, (None,))[0]
            node = ast.Name(factor.expr) if method == "lookup" else _parsed(factor.expr)
            is_categorical = getattr(kind, "value", None) == "categorical"
            if is_categorical and isinstance(node, ast.Call) and _function(node) == "i":
                # pyfixest's i(a, b) is the product of a factor and, if there is one, a variable.
                named = {each.arg: each.value for each in node.keywords}
                parts = [*node.args, *(named[key] for key in ("data", "var2") if key in named)]
                first, *others = map(ast.unparse, parts[:2])
                yield f"C({first})", _parsed(f"C({first})"), True
                yield from ((code, _parsed(code), False) for code in others)
            else:
                yield factor.expr, node, is_categorical


def _parsed(code: str) -> ast.AST:
    text_or_name = r"""("(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*')|`([^`]*)`"""
    try:
        return ast.parse(re.sub(text_or_name, lambda m: m[1] or f"Q({m[2]!r})", code)).body[0].value  # type: ignore[attr-defined]
    except SyntaxError:
        return ast.Constant(None)


def _function(call: ast.Call) -> str | None:
    return getattr(call.func, "id", None)


def _looked_up(node: ast.AST) -> str | None:
    """The name that this node looks up, as a bare name or through Q."""
    if isinstance(node, ast.Call) and _function(node) == "Q" and node.args:
        return _text(node.args[0])
    return node.id if isinstance(node, ast.Name) else None


def _text(node: ast.AST) -> str | None:
    """A literal, or a sum of literals and of ``chr``, as our own formulas may have."""
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add):
        left, right = _text(node.left), _text(node.right)
        return None if left is None or right is None else left + right
    if isinstance(node, ast.Call) and _function(node) == "chr":
        return chr(code) if isinstance(code := getattr(node.args[0], "value", None), int) else None
    return node.value if isinstance(node, ast.Constant) and isinstance(node.value, str) else None


def _sources(root: ast.AST, names: Collection[str]) -> tuple[str, ...]:
    nodes = list(ast.walk(root))
    called = {id(node.func) for node in nodes if isinstance(node, ast.Call)}
    found = (_looked_up(node) for node in nodes if id(node) not in called)
    return tuple(dict.fromkeys(name for name in found if name is not None and name in names))


def _place(piece: Piece, text: str) -> int:
    name = re.escape(piece.sources[0] if piece.sources else piece.code)
    found = re.search(rf"(?<!\w){name}(?!\w)", text.partition("~")[2])
    return found.start() if found else len(text)
