"""The result of `sqrt_lasso`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._inputs.frames import make_frame
from .._inputs.names import labels
from .._runtime.arrays import Floats, Names
from .base import Result
from .path import LassoPath
from .summary import MOST_ROWS, Summary, rest


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SqrtLassoResult(Result):
    """The result of ``sqrt_lasso(output_all=True)``.

    Attributes
    ----------
    beta : ndarray, shape (p,)
        The coefficients.
    a0 : float
        The intercept.
    sigma_hat : float
        The root mean square of the residuals.
    glmnet_obj : LassoPath
        The whole path, fitted when it is first read.
    lambda_index : int or None
        The point of that path, counting from 0; None with ``exact=True``.
    lam0, names, n
        The penalty, the columns' names, and the number of rows.
    """

    beta: Floats
    a0: float
    sigma_hat: float
    lambda_index: int | None
    lam0: float
    names: Names
    n: int
    _path: LassoPath | Callable[[], LassoPath] = field(repr=False)

    _keys = ("beta", "a0", "sigma_hat", "glmnet_obj", "lambda_index")

    @property
    def glmnet_obj(self) -> LassoPath:
        path = self._path
        if callable(path):
            vars(self)["_path"] = path = path()
        return path

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_path": self.glmnet_obj}

    def to_frame(self, backend: str | None = None) -> Any:
        """Give a row for each variable: name, beta.

        Parameters
        ----------
        backend : {"pandas", "polars", "pyarrow"}, optional
            By default the first that is installed.

        Returns
        -------
        DataFrame or Table
            In that library's own type.
        """
        names = labels(self.names, len(self.beta))
        return make_frame({"name": names, "beta": np.array(self.beta)}, backend)

    def _summary(self) -> Summary:
        used, names = np.flatnonzero(self.beta), labels(self.names, len(self.beta))
        facts = [
            ("data", f"n = {self.n}, p = {len(self.beta)}"),
            ("lam0", f"{self.lam0:.4g}"),
            ("sigma_hat", f"{self.sigma_hat:.4g}"),
        ]
        table = [["name", "coefficient"], ["(intercept)", f"{self.a0:.4g}"]]
        table += [[names[j], f"{self.beta[j]:.4g}"] for j in used[:MOST_ROWS]]
        return Summary("Square-root Lasso", facts, table, rest(len(used), "that are not zero"))
