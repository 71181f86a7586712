"""Read x and y."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..._inputs import responses
from ..._inputs.factors import Factor
from ..._inputs.frames import as_table, check_same_index, is_categorical, read_factor
from ..._inputs.groups import require_column, table_columns, without_column
from ..._inputs.matrices import Matrix, check_matrix, check_row_values, check_vector
from ..._inputs.names import describe_columns, labels
from ..._runtime.arrays import Data, Floats, is_flat
from ..model.columns import variables_of_columns
from ..model.families import BINOMIAL, CANONICAL, Family
from ..model.regression import INTERCEPT_NAME, Regression, as_rows
from ..model.variables import Variable
from .absorbing import has_room, with_absorbed
from .fit_rows import FitRows, Groups
from .rows import with_clusters
from .source import Source


def read_plain(
    x: Data, y: Data, family: str | None, weights: Data, offset: Data, groups: Data, data: Data
) -> Regression:
    """The canonical model of y on an intercept and the columns of x."""
    if family is None:
        family = BINOMIAL if responses.has_two_columns(y) or responses.is_binary(y) else "gaussian"
    response = read_response(x, y, CANONICAL[family], weights, offset)
    rows = rows_of(x, y, len(response["y"]), data)
    response |= {"family": CANONICAL[family], "has_fixed_dispersion": family != "gaussian"}
    paired = paired_groups(x, groups, rows)
    x = without_column(x, groups)
    return regression_of(x, paired and paired.values, name_at=rows.name, **response)


def regression_of(x: Data, groups: Data, intercept: bool = True, **facts: Any) -> Regression:
    """The model of x's own columns."""
    rows = len(facts["y"]), "y"
    x, effects = _split_effects(x, rows[0])
    if x is None:
        design, names, variables = np.ones((1, rows[0])), [INTERCEPT_NAME], []
    else:
        matrix = check_matrix(x, "x", rows)
        design = as_rows(matrix.values, intercept)
        names = labels(matrix.names, matrix.values.shape[1])
        variables = variables_of_matrix(matrix, design[int(intercept) :])
        facts["notes"] = facts.get("notes", ()) + constant_notes(design[int(intercept) :], names)
        names = ([INTERCEPT_NAME] if intercept else []) + names
    model = Regression(
        design=design, column_names=tuple(names), variables=(*variables, *effects), **facts
    )
    model = with_absorbed(model, intercept)
    return model if groups is None else with_clusters(model, groups)


def _split_effects(x: Data, n: int) -> tuple[Data, list[Variable]]:
    """x without its factors of many levels, or None if that is all; and those, absorbed."""
    table, effects = as_table(x, "x"), {}
    for column in table.iter_columns() if hasattr(table, "iter_columns") else ():
        factor = Factor.of_series(column) if is_categorical(column) else None
        if factor is not None and len(factor.codes) == n and factor.codes.min() >= 0:
            variable = Variable.of_factor(str(column.name), factor)
            if variable.is_fixed_effect and has_room(variable):
                effects[column.name] = replace(variable, is_absorbed=True)
    if not effects:
        return x, []
    rest = table.drop(list(effects)).to_native() if len(effects) < table.shape[1] else None
    return rest, list(effects.values())


def read_response(x: Data, y: Data, family: Family, weights: Data, offset: Data) -> dict[str, Any]:
    """y, its name, weights and offset, as fields of a `Regression`."""
    check_same_index(x=x, y=y, weights=weights, offset=offset)
    trials = None
    if family.name != BINOMIAL:
        values = check_vector(y, "y")
    elif responses.has_two_columns(y):
        counts = responses.binomial_counts(y)
        # As in R's glm and in statsmodels, the successes come first.
        values, trials = 1 - counts.values, counts.trials
    elif _are_proportions(y):
        values = check_vector(y, "y")
    else:
        values = responses.two_classes(y).values
    if family.name not in ("gaussian", BINOMIAL):
        responses.check_not_negative(values, family.name)
    if weights is not None:
        weights = check_row_values(weights, "weights", len(values))
        trials = weights if trials is None else trials * weights
    if offset is not None:
        offset = check_row_values(offset, "offset", len(values))
    name = getattr(y, "name", None)
    name = name if isinstance(name, str) and name else "y"
    return {"y": values, "y_name": name, "weights": trials, "offset": offset}


def _are_proportions(y: Data) -> bool:
    if read_factor(y, "y") is not None:
        return False
    values = check_vector(y, "y")
    return bool(values.min() >= 0 and values.max() <= 1 and len(np.unique(values)) > 2)


def rows_of(x: Data, y: Data, n: int, data: Data) -> FitRows:
    """The rows as x and y have them. y's values are needed only to find them in ``data``."""
    table = x if table_columns(x) or hasattr(x, "iloc") else {}
    name = getattr(y, "name", None)
    if hasattr(table, "to_frame"):
        table = table.to_frame()
    if data is not None and isinstance(name, str):
        table = {name: y} | {each: table[each] for each in table_columns(table)}
    index = next((each.index for each in (x, y) if hasattr(each, "iloc")), None)
    source = Source(table, np.arange(n), n, index)
    return FitRows(source, np.arange(n), n, table_columns(table), data)


def paired_groups(x: Data, groups: Data, rows: FitRows) -> Groups | None:
    if rows.data is None and isinstance(groups, str):
        require_column(rows.source.table, groups)
    if rows.data is None:
        check_same_index(x=x, groups=groups)
    return None if groups is None else rows.groups(groups)


def variables_of_matrix(matrix: Matrix, columns: Floats) -> list[Variable]:
    """Its factors, and whatever its other columns turn out to be, in the caller's order."""
    names = labels(matrix.names, len(columns))
    if not matrix.levels:
        return variables_of_columns(columns, names)
    numeric = [span[0] for name, span in matrix.spans.items() if name not in matrix.levels]
    found = variables_of_columns(columns[numeric], [names[j] for j in numeric]) if numeric else []
    for name, levels in matrix.levels.items():
        span = matrix.spans[name]
        codes = (np.arange(1, len(levels)) @ columns[span.start : span.stop]).astype(np.int64)
        if np.ptp(codes):
            found.append(Variable.of_factor(name, Factor(codes, levels)))
    return sorted(found, key=lambda variable: matrix.spans[variable.columns[0]].start)


def constant_notes(columns: Floats, names: list[str]) -> tuple[str, ...]:
    """Name the constant columns, other than one that is the intercept."""
    constant = is_flat(columns)
    intercept = np.flatnonzero(constant & (columns[:, 0] != 0))[:1]
    others = np.setdiff1d(np.flatnonzero(constant), intercept)
    if not len(others):
        return ()
    return (f"Left out as constant: {describe_columns(others, tuple(names))}.",)
