"""What the tests of a group of added columns share: taking the null model out of them."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._inputs.arguments import check_choice
from .._inputs.matrices import Matrix, check_matrix
from .._lasso.projection import Regression, project_on_null
from .._null.fit import RESID_TYPES
from .._null.run import Run
from .._runtime.arrays import Data, Floats, centred, constant_columns
from .._runtime.span import Span
from .statistic import Statistic


class BeyondNull(Statistic):
    """A statistic that projects out ``x_null``."""

    def __init__(self, x_null: Data = None, resid_type: Any = "Lasso") -> None:
        self.x_null = None if x_null is None else check_matrix(x_null, "x_null").values
        self.resid_type = check_choice(resid_type, "resid_type", RESID_TYPES)

    def check(self, x: Matrix) -> None:
        if self.x_null is not None and len(self.x_null) != len(x.values):
            raise ValueError(f"x_null has {len(self.x_null)} rows but x_alt has {len(x.values)}")


class AddedColumns(BeyondNull):
    """A statistic of ``x_alt`` after ``x_null`` is projected out of it."""

    needs_x_alt = True

    def check(self, x: Matrix) -> None:
        super().check(x)
        if constant_columns(x.values).all():
            raise ValueError("x_alt has only constant columns, so there is nothing to test")

    def projected(self, x: Matrix, run: Run) -> Floats:
        """``x_alt`` with the null model taken out."""
        if self.x_null is None:
            return x.values
        if self.resid_type == "Lasso":
            x_null = centred(self.x_null.T).T
            return project_on_null(x_null, x.values, Regression(run.solver), run.workers).T
        rows = Span.of_columns(self.x_null).residuals(x.values.T)
        if not np.any(rows):
            raise ValueError("x_alt lies in the column space of x, so there is nothing to test")
        return rows.T
