"""A whole Lasso path."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._inputs.arguments import check_choice, check_flag, check_option_names
from .._inputs.factors import Levels
from .._inputs.frames import check_same_index, read_numbers
from .._inputs.names import labels, with_names
from .._inputs.new_rows import read_new_rows
from .._lasso.families import mean_of
from .._lasso.options import PER_COLUMN_OPTIONS, PER_ROW_OPTIONS, check_penalties
from .._lasso.path import Path, interpolate
from .._lasso.registry import check_solver
from .._lasso.request import PathRequest
from .._lasso.solver import Solver
from .._runtime.arrays import Data, Floats, Ints, Names
from .._runtime.linalg import product
from .base import Result
from .figures import draw_counts, new_axes, penalty_axis
from .summary import Summary
from .wording import modelled_class

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# R asks for the options of each column again; here the fit remembers them.
_REFIT_ARGUMENTS = ("x", "y", *PER_ROW_OPTIONS, *PER_COLUMN_OPTIONS)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LassoPath(Result):
    """A whole Lasso path, with the fields of R's glmnet object.

    Attributes
    ----------
    lambda_, a0, df, dev_ratio : ndarray, shape (points,)
        The penalty, intercept, number of nonzero coefficients and share of the deviance
        explained (R², for the gaussian family) at each point.
    beta : ndarray, shape (p, points)
        The coefficients.
    nulldev : float
        The deviance of the model with no columns.
    npasses : int
        Sweeps of coordinate descent; 0 with ``solver="glum"``.
    classes : tuple or None
        For the binomial family, the two classes of y. The model is of the second.
    offset : bool
        Whether the fit had one.
    nobs, dim, names, family
        The number of rows, the shape of ``beta``, the columns' names, and the family's.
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
    offset: bool = False
    _levels: Levels | None = None
    _variables: Names = None
    # All that a refit needs but the data, of which it holds only the names.
    _settings: dict[str, Any] | None = None

    _keys = ("a0", "beta", "df", "dim", "lambda", "dev.ratio", "nulldev", "npasses", "nobs")

    @property
    def dim(self) -> tuple[int, ...]:
        return self.beta.shape

    def coef(self, s: Data = None, exact: bool = False, **data: Any) -> Floats:
        """Give the intercept and then the coefficients.

        Parameters
        ----------
        s : float or array_like, optional
            The penalties; by default all of the path's.
        exact : bool
            Fit the path again with ``s`` in it, in place of interpolating between its points.
        **data
            With ``exact``, as in R: the fit's ``x`` and ``y``, and any ``weights`` and ``offset``.

        Returns
        -------
        ndarray
            A vector for one penalty, which is a `NamedArray` if x had names; or a column for each.
        """
        if isinstance(s, str):
            raise TypeError(f"s must be penalties; only cv_glmnet's result knows {s!r}")
        check_option_names(data, _REFIT_ARGUMENTS, "coef")
        exact, lambdas, rows = (
            check_flag(exact, "exact"),
            self.lambda_,
            np.vstack([self.a0, self.beta]).T,
        )
        if s is None:
            return rows.T
        wanted = check_penalties(s, "s")
        if exact and not np.isin(wanted, lambdas).all():
            path = self._refit(np.union1d(wanted, lambdas), data)
            lambdas, rows = path.lambdas, np.column_stack([path.intercepts, path.beta])
        rows = interpolate(lambdas, rows, wanted)
        return (
            rows.T
            if np.ndim(s)
            else with_names(rows[0], self.names and ("(Intercept)", *self.names))
        )

    def predict(
        self,
        newx: Data = None,
        s: Data = None,
        *,
        type: str = "link",
        exact: bool = False,
        newoffset: Data = None,
        **data: Any,
    ) -> Any:
        """Predict new rows.

        Parameters
        ----------
        newx : array_like or data frame, shape (m, p)
            Named columns are matched by name, and others are ignored.
        s : float or array_like, optional
            The penalties; by default all of the path's.
        type : {"link", "response", "class", "coefficients", "nonzero"}
            "response" is the mean, and "class" is for the binomial family. As in R, "coefficients"
            gives `coef`, and "nonzero" the positions of the selected columns.
        exact : bool
            Fit the path again with ``s`` in it, in place of interpolating between its points.
        newoffset : array_like, shape (m,), optional
            Required if the fit had an offset.
        **data
            With ``exact``, as in R: the fit's ``x`` and ``y``, and any ``weights`` and ``offset``.

        Returns
        -------
        ndarray
            A vector for one penalty, or a column for each. A row that lacks a value which its
            prediction needs gets NaN.
        """
        type = check_choice(type, "type", ("link", "response", "class", "coefficients", "nonzero"))
        check_option_names(
            data, ("newx", "s", "type", "exact", "newoffset", *_REFIT_ARGUMENTS), "predict"
        )
        if type == "class" and self.classes is None:
            raise ValueError(f'type="class" needs the binomial family, not the {self.family}')
        if type == "coefficients":
            return self.coef(s, exact, **data)
        if type == "nonzero":
            beta = np.asarray(self.coef(s, exact, **data))[1:]
            return np.flatnonzero(beta) if beta.ndim == 1 else [*map(np.flatnonzero, beta.T)]
        x = read_new_rows(newx, len(self.beta), self.names, self._variables, self._levels or {})
        offset = self._check_newoffset(newx, newoffset, len(x))
        eta = (_linear_predictor(x, np.asarray(self.coef(s, exact, **data))).T + offset).T
        if type != "class":
            return eta if type == "link" else mean_of(eta, self.family)
        classes = np.array(self.classes)[1 * (eta > 0)]
        if np.isnan(eta).any():
            classes = classes.astype(float if classes.dtype.kind in "iuf" else object)
            classes[np.isnan(eta)] = np.nan
        return classes

    def plot(
        self,
        ax: Axes | None = None,
        *,
        xvar: str = "norm",
        label: bool = False,
        sign_lambda: int = 1,
    ) -> Axes:
        """Draw each coefficient along the path. Needs the ``plot`` extra.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default a new figure.
        xvar : {"norm", "lambda", "dev"}
            The horizontal axis: the coefficients' L1 norm, the penalty, or the deviance explained.
        label : bool
            Name the curves.
        sign_lambda : {1, -1}
            Draw against log(lambda), as glmnet did before 4.1-10; or minus that, as it has since.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on; of several, the first.
        """
        along, title = {
            "norm": (np.abs(self.beta).sum(axis=0), "L1 norm"),
            "lambda": penalty_axis(self.lambda_, sign_lambda),
            "dev": (self.dev_ratio, "share of the deviance explained"),
        }[check_choice(xvar, "xvar", ("norm", "lambda", "dev"))]
        axes, names = new_axes(ax), labels(self.names, len(self.beta))
        for j in np.flatnonzero(self.beta.any(axis=1)):
            (line,) = axes.plot(along, self.beta[j], linewidth=1.2, label=names[j])
            if label:
                end = (along[-1], self.beta[j, -1])
                side = "right" if along[-1] < along[0] else "left"
                style = {"fontsize": "x-small", "color": line.get_color(), "parse_math": False}
                axes.annotate(f" {names[j]} ", end, ha=side, va="center", **style)
        axes.margins(x=0.14 if label else 0.03)
        axes.set(xlabel=title, ylabel="coefficient")
        draw_counts(axes, along, self.df)
        return axes

    def _check_newoffset(self, newx: Data, newoffset: Data, count: int) -> Floats | float:
        if self.offset == (newoffset is None):
            cause = (
                "needs newoffset, since it had an"
                if self.offset
                else "takes no newoffset: it had no"
            )
            raise ValueError(f"this fit {cause} offset")
        if newoffset is None:
            return 0.0
        values = read_numbers(newoffset, "newoffset")[0].ravel()
        if len(values) not in (1, count):
            raise ValueError(f"newoffset has length {len(values)}, but newx has {count} rows")
        if len(values) > 1:
            check_same_index(newx=newx, newoffset=newoffset)
        return values

    def _refit(self, lambdas: Floats, data: dict[str, Any]) -> Path:
        if self._settings is None:
            raise ValueError(
                "exact=True needs the fit's options, which this stored fit lacks; fit it again"
            )
        given = dict(self._settings)
        solver, needed = check_solver(given.pop("solver")), given.pop("data")
        if missing := [name for name in needed if data.get(name) is None]:
            arguments = ", ".join(f"{name}=" for name in missing)
            raise ValueError(
                f"exact=True fits the path again, so it needs the data: pass {arguments}"
            )
        given |= {name: data.get(name) for name in PER_ROW_OPTIONS} | {"lambda_": lambdas}
        request = PathRequest.checked(data["x"], data["y"], self.family, (), given)
        if request.x.values.shape == (self.nobs, len(self.beta)) and request.x.names in (
            self.names,
            None,
        ):
            path = solver.path(request.design, request.y.values)
            if np.isclose(_null_deviance(path, request), self.nulldev, rtol=1e-9, atol=0):
                path.trouble.warn()
                return path
        raise ValueError(
            f"exact=True needs the same {', '.join(needed)} that the path was fitted on"
        )

    def _summary(self) -> Summary:
        explained = "R-squared" if self.family == "gaussian" else "deviance ratio"
        facts = [
            ("data", f"n = {self.nobs}, p = {self.dim[0]}"),
            *modelled_class(self.classes),
            ("lambda", f"{self.dim[1]} values, {self.lambda_[0]:.4g} to {self.lambda_[-1]:.4g}"),
            (
                "last fit",
                f"{self.df[-1]} nonzero coefficients, {explained} {self.dev_ratio[-1]:.4g}",
            ),
        ]
        return Summary("Lasso path" + f", {self.family}" * (self.family != "gaussian"), facts)


def path_result(path: Path, request: PathRequest, solver: Solver) -> LassoPath:
    """The public form of a fitted path."""
    options, x = request.options, request.x
    by_row = [name for name in PER_ROW_OPTIONS if getattr(options, name) is not None]
    settings = {k: v for k, v in vars(options).items() if k not in ("family", *PER_ROW_OPTIONS)}
    return LassoPath(
        lambda_=path.lambdas,
        beta=path.beta.T,
        a0=path.intercepts,
        df=np.count_nonzero(path.beta, axis=1),
        dev_ratio=path.r_squared,
        nulldev=_null_deviance(path, request),
        npasses=path.passes,
        nobs=len(x.values),
        names=x.names,
        family=options.family,
        classes=request.y.classes,
        offset=options.offset is not None,
        _levels=x.levels,
        _variables=x.variables,
        _settings=settings | {"solver": solver.name, "data": ("x", "y", *by_row)},
    )


def _null_deviance(path: Path, request: PathRequest) -> float:
    weights = request.design.options.weights
    return path.y_variance * (len(request.x.values) if weights is None else float(weights.sum()))


def _linear_predictor(x: Floats, coefficients: Floats) -> Floats:
    """As in R, a missing value matters only where its coefficient is not zero."""
    beta, missing = coefficients[1:], np.isnan(x)
    if not missing.any():
        return product(x, beta) + coefficients[0]
    eta = product(np.where(missing, 0.0, x), beta) + coefficients[0]
    return np.where(missing @ (beta != 0), np.nan, eta)
