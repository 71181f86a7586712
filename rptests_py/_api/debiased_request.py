"""The checked arguments of `debiased_lasso`."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._debiased.model import Model
from .._debiased.selection import adjusted_fit
from .._inputs.arguments import check_flag
from .._inputs.columns import check_columns, is_mask, is_sized, varying_columns
from .._inputs.frames import check_same_index
from .._inputs.groups import first_rows, group_codes, require_column, without_column
from .._inputs.matrices import Matrix, check_row_values
from .._inputs.responses import check_can_fit, check_family, check_glm_data, warn_if_class_is_small
from .._lasso.families import LARGEST_ETA
from .._lasso.gram import WIDEST_GRAM
from .._null.glm import SeparationError, check_not_linear
from .._runtime.arrays import Data, Floats, Ints, centred
from .._runtime.memory import require_memory
from .._runtime.notices import UsageWarning, warn
from .._runtime.span import Span

_FEW_GROUPS = 15


@dataclass(frozen=True)
class Request:
    """``model`` has the rows of a group together, and x's ``tested`` columns."""

    x: Matrix
    classes: tuple[Any, ...] | None
    model: Model
    adjusted: Ints
    # The positions of the columns that the adjusted ones do not determine.
    tested: Ints
    has_clusters: bool

    @classmethod
    def checked(
        cls, x: Data, y: Data, family: str, adjust_for: Data, offset: Data, groups: Data, tests: Any
    ) -> Request:
        """``tests`` is the argument ``clusters``."""
        family = check_family(family)
        has_clusters = _check_clusters(tests)
        if isinstance(groups, str):
            x, groups = _split_off(x, groups, adjust_for)
        matrix, response = check_glm_data(x, y, family)
        check_same_index(x=x, y=y, offset=offset, groups=groups)
        n, p = matrix.values.shape
        adjusted = _check_adjust_for(adjust_for, matrix)
        offset = np.zeros(n) if offset is None else _check_offset(offset, n, family)
        codes = None if groups is None else _check_groups(groups, n)
        _require_room(n, p, has_clusters)
        model, tested = _checked_model(matrix, response.values, family, adjusted, offset)
        if codes is not None:
            order = np.argsort(codes, kind="stable")
            model = model.in_groups(order, first_rows(codes[order]))
        return cls(matrix, response.classes, model, adjusted, tested, has_clusters)

    def factors(self) -> dict[str, Ints]:
        """The columns of each factor of over two levels, unless all are adjusted for."""
        wide = (name for name, levels in self.x.levels.items() if len(levels) > 2)
        own = {name: np.setdiff1d(self.x.spans[name], self.adjusted) for name in wide}
        return {name: positions for name, positions in own.items() if len(positions)}


def _check_clusters(value: Any) -> bool:
    if isinstance(value, str) or is_sized(value):
        raise TypeError(
            "clusters must be True or False: it says whether correlated columns are tested "
            "together. For rows that belong together, pass their labels as groups="
        )
    return check_flag(value, "clusters")


def _split_off(x: Data, name: str, adjust_for: Data) -> tuple[Data, Data]:
    """x and its column of labels, which stays in x only if it is adjusted for."""
    require_column(x, name)
    items = list(adjust_for) if is_sized(adjust_for) else [adjust_for]
    if not all(item is None or isinstance(item, str) for item in items):
        raise ValueError(
            f"adjust_for must give names, since groups takes the column {name!r} out of x"
        )
    return x if name in items else without_column(x, name), x[name]


def _check_groups(groups: Data, n: int) -> Ints | None:
    """None if every row is a group of its own."""
    codes = group_codes(groups, n)
    count = len(np.unique(codes))
    if count == 1:
        raise ValueError(
            "groups has only one group, so there is nothing to compare it with. Label the units "
            "that are independent, such as patients; or leave it out if the rows are"
        )
    if count < min(_FEW_GROUPS, n):
        warn(
            f"there are only {count} groups, and with under {_FEW_GROUPS} the standard errors are "
            "rough and the tests have little power",
            UsageWarning,
        )
    return None if count == n else codes


def _check_adjust_for(chosen: Data, x: Matrix) -> Ints:
    """A confounder's own values, if they are small whole numbers, would pass for positions."""
    n, p = x.values.shape
    has_rows = is_sized(chosen) and len(chosen) == n
    if has_rows and not (n == p and is_mask(list(chosen))):
        raise ValueError(
            f"adjust_for has an entry for each of the {n} rows, but it must name columns of x. Put "
            "the confounders in x, and pass their names or positions"
        )
    return np.unique(check_columns(chosen, "adjust_for", p, x))


def _require_room(n: int, p: int, has_clusters: bool) -> None:
    fits = 10 * n * p + min(p, WIDEST_GRAM) ** 2
    require_memory(fits, f"x of shape ({n}, {p})", "use fewer columns or rows")
    if has_clusters:
        require_memory(4 * n * p + 0.55 * p**2, f"clustering {p:,} columns", "pass clusters=False")


def _checked_model(
    x: Matrix, y: Floats, family: str, adjusted: Ints, offset: Floats
) -> tuple[Model, Ints]:
    """The model, and the positions of its columns: those that adjust_for does not determine."""
    n, p = x.values.shape
    check_can_fit(y, family)
    warn_if_class_is_small(y, family)
    if len(adjusted) > n - 3:
        raise ValueError(f"adjust_for has {len(adjusted)} columns, too many for {n} rows")
    varying_columns(x, "x", "its coefficient is not identified")
    nuisance = Span.of_columns(x.values[:, adjusted])
    others = np.delete(np.arange(p), adjusted)
    tested = others[nuisance.residuals(x.values.T[others]).any(axis=1)]
    if len(tested) == 0:
        raise ValueError(
            "there is nothing to test: every column of x is constant, in adjust_for, or a "
            "combination of those"
        )
    model = Model(centred(x.values.T[tested]), nuisance.basis, y, family, offset)
    if family == "gaussian":
        check_not_linear(x.values, y - offset, family)
        # The path ends once y is nearly explained, which the confounders must not bring about.
        left = nuisance.residuals((y - offset)[None])[0]
        if not left.any():
            raise ValueError("adjust_for and offset fit y exactly, so there is nothing to explain")
        return replace(model, y=left, offset=np.zeros(n)), tested
    if len(adjusted) and adjusted_fit(model)[1] == "complete":
        raise SeparationError(
            "the columns in adjust_for predict y perfectly (separation), so there is nothing left "
            "to explain; adjust for fewer"
        )
    return model, tested


def _check_offset(offset: Data, n: int, family: str) -> Floats:
    values = check_row_values(offset, "offset", n)
    if family != "gaussian" and np.ptp(values) > LARGEST_ETA:
        raise ValueError(
            f"offset ranges over {np.ptp(values):.3g}, but it is added to the linear predictor; "
            "for rates, pass the log of the exposure"
        )
    return values
