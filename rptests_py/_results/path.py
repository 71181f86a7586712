"""A whole Lasso path."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._inputs.arguments import check_choice
from .._inputs.factors import Levels
from .._inputs.matrices import Matrix, check_matrix
from .._inputs.names import labels, with_names
from .._lasso.families import mean_of
from .._lasso.options import Options, check_penalties
from .._lasso.path import Path, interpolate
from .._runtime.arrays import Data, Floats, Ints, Names
from .._runtime.linalg import product
from .base import Result
from .figures import draw_counts, log_penalties, new_axes
from .summary import Summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LassoPath(Result):
    """A whole Lasso path, with the fields of R's glmnet object.

    Attributes
    ----------
    lambda_, a0, df, dev_ratio : ndarray, shape (points,)
        The penalty, intercept, number of nonzero coefficients and share of the deviance
        explained (R², for the gaussian family) at each point.
    beta : ndarray, shape (p, points)
    nulldev : float
    npasses : int
        Sweeps of coordinate descent; 0 with ``solver="glum"``.
    classes : tuple or None
        For the binomial family, the two classes of y. The model is of the second.
    nobs, dim, names, family
    """

    lambda_: Floats
    beta: Floats
    a0: Floats
    df: Ints
    dev_ratio: Floats
    nulldev: float
    npasses: int
    nobs: int
    names: Names
    family: str = "gaussian"
    classes: tuple[Any, ...] | None = None
    _levels: Levels | None = None

    _keys = ("a0", "beta", "df", "dim", "lambda", "dev.ratio", "nulldev", "npasses", "nobs")

    @classmethod
    def _of(
        cls, path: Path, options: Options, x: Matrix, classes: tuple[Any, ...] | None = None
    ) -> LassoPath:
        n = len(x.values)
        return cls(
            lambda_=path.lambdas,
            beta=path.beta.T,
            a0=path.intercepts,
            df=np.count_nonzero(path.beta, axis=1),
            dev_ratio=path.r_squared,
            nulldev=path.y_variance
            * (n if options.weights is None else float(options.weights.sum())),
            npasses=path.passes,
            nobs=n,
            names=x.names,
            family=options.family,
            classes=classes,
            _levels=x.levels,
        )

    @property
    def dim(self) -> tuple[int, ...]:
        return self.beta.shape

    def coef(self, s: Data = None) -> Floats:
        """The intercept and then the coefficients, at each penalty of ``s``; by default the path's.

        Between the path's points they are interpolated. One number gives a vector, a `NamedArray`
        if x had names; several give a column each.
        """
        if isinstance(s, str):
            raise TypeError(f"s must be penalties; only cv_glmnet's result knows {s!r}")
        rows = np.column_stack([self.a0, self.beta.T])
        if s is None:
            return rows.T
        rows = interpolate(self.lambda_, rows, check_penalties(s, "s"))
        return (
            rows.T
            if np.ndim(s)
            else with_names(rows[0], self.names and ("(Intercept)", *self.names))
        )

    def predict(self, newx: Data = None, s: Data = None, *, type: str = "link") -> Any:
        """Predict the rows of ``newx``: a vector for one number ``s``, or else a column for each.

        ``type`` is "link", "response" (the mean) or, for the binomial family, "class". As in R,
        "coefficients" gives `coef`, and "nonzero" the positions of the selected columns.
        """
        type = check_choice(type, "type", ("link", "response", "class", "coefficients", "nonzero"))
        coefficients = self.coef(s)
        if type == "coefficients":
            return coefficients
        beta = np.asarray(coefficients)[1:]
        if type == "nonzero":
            return np.flatnonzero(beta) if beta.ndim == 1 else [*map(np.flatnonzero, beta.T)]
        eta = product(self._columns_of(newx), beta) + np.asarray(coefficients)[0]
        if type != "class":
            return eta if type == "link" else mean_of(eta, self.family)
        if self.classes is None:
            raise ValueError(f'type="class" needs the binomial family, not the {self.family}')
        return np.array(self.classes)[1 * (eta > 0)]

    def plot(self, ax: Axes | None = None, *, xvar: str = "norm", label: bool = False) -> Axes:
        """Draw each coefficient along the path. Needs the ``plot`` extra.

        ``xvar`` is "norm" (the coefficients' L1 norm), "lambda" or "dev".
        ``label`` names the curves.
        """
        along, title = {
            "norm": (np.abs(self.beta).sum(axis=0), "L1 norm"),
            "lambda": (log_penalties(self.lambda_), "log λ"),
            "dev": (self.dev_ratio, "share of the deviance explained"),
        }[check_choice(xvar, "xvar", ("norm", "lambda", "dev"))]
        axes, names = new_axes(ax), labels(self.names, len(self.beta))
        for j in np.flatnonzero(self.beta.any(axis=1)):
            (line,) = axes.plot(along, self.beta[j], linewidth=1.2, label=names[j])
            if label:
                end, side = (along[-1], self.beta[j, -1]), "right" if xvar == "lambda" else "left"
                style = {"fontsize": "x-small", "color": line.get_color(), "parse_math": False}
                axes.annotate(f" {names[j]} ", end, ha=side, va="center", **style)
        axes.margins(x=0.14 if label else 0.03)
        axes.set(xlabel=title, ylabel="coefficient")
        draw_counts(axes, along, self.df)
        return axes

    def _columns_of(self, newx: Data) -> Floats:
        """``newx`` with the columns of x, in their order."""
        x, p = check_matrix(newx, "newx", levels=self._levels), len(self.beta)
        if self.names and x.names and x.names != self.names:
            if missing := [name for name in self.names if name not in x.names]:
                raise ValueError(f"newx has no column {missing[0]!r}, which the fit needs")
            return x.values[:, [x.names.index(name) for name in self.names]]
        is_one_row = x.values.shape == (p, 1) and p > 1 and np.ndim(newx) == 1
        if x.values.shape[1] != p and not is_one_row:
            raise ValueError(f"newx has {x.values.shape[1]} columns, but the fit has {p}")
        return x.values.reshape(-1, p)

    def _summary(self) -> Summary:
        explained = "R-squared" if self.family == "gaussian" else "deviance ratio"
        facts = [
            ("data", f"n = {self.nobs}, p = {self.dim[0]}"),
            ("lambda", f"{self.dim[1]} values, {self.lambda_[0]:.4g} to {self.lambda_[-1]:.4g}"),
            (
                "last fit",
                f"{self.df[-1]} nonzero coefficients, {explained} {self.dev_ratio[-1]:.4g}",
            ),
        ]
        return Summary("Lasso path" + f", {self.family}" * (self.family != "gaussian"), facts)
