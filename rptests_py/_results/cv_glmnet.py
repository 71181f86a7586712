"""The result of `cv_glmnet`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._inputs.arguments import check_choice
from .._inputs.frames import make_frame
from .._runtime.arrays import Data, Floats, Ints
from .base import Result
from .figures import OBSERVED, SIMULATED, draw_counts, new_axes, penalty_axis
from .path import LassoPath
from .summary import Summary
from .wording import modelled_class

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CrossValidatedPath(Result):
    """The result of `cv_glmnet`, with the fields of R's cv.glmnet object.

    Attributes
    ----------
    lambda_, cvm, cvsd, cvup, cvlo, nzero : ndarray, shape (points,)
        Each penalty; the mean held-out loss, its standard error, and the mean plus and minus
        that; and the number of nonzero coefficients.
    lambda_min, lambda_1se : float
        The penalty of least loss (or greatest AUC), and the largest within a standard error of it.
    index : (int, int)
        Their places on the path, counting from 0.
    name : str
        The loss.
    glmnet_fit : LassoPath
        The path on all the data.
    foldid : ndarray, shape (n,)
        Each row's fold, counting from 0.
    fit_preval : ndarray, shape (n, points), or None
        With ``keep``, each row's linear predictor from the fit that left its fold out.
    """

    cvm: Floats
    cvsd: Floats
    index: tuple[int, int]
    name: str
    glmnet_fit: LassoPath
    foldid: Ints
    fit_preval: Floats | None = None

    _keys = (
        *("lambda", "cvm", "cvsd", "cvup", "cvlo", "nzero", "name"),
        *("glmnet.fit", "lambda.min", "lambda.1se", "index"),
    )

    @property
    def lambda_(self) -> Floats:
        return self.glmnet_fit.lambda_

    @property
    def nzero(self) -> Ints:
        return self.glmnet_fit.df

    @property
    def cvup(self) -> Floats:
        return self.cvm + self.cvsd

    @property
    def cvlo(self) -> Floats:
        return self.cvm - self.cvsd

    @property
    def lambda_min(self) -> float:
        return float(self.lambda_[self.index[0]])

    @property
    def lambda_1se(self) -> float:
        return float(self.lambda_[self.index[1]])

    def coef(self, s: Data = "lambda.1se", exact: bool = False, **data: Any) -> Floats:
        """Give the intercept and then the coefficients.

        Parameters
        ----------
        s : float, array_like, "lambda.1se" or "lambda.min"
            The penalties. The default is R's.
        exact : bool
            Fit the path again with ``s`` in it, in place of interpolating between its points.
        **data
            With ``exact``, as in R: the fit's ``x`` and ``y``, and any ``weights`` and ``offset``.

        Returns
        -------
        ndarray
            A vector for one penalty, which is a `NamedArray` if x had names; or a column for each.
        """
        return self.glmnet_fit.coef(self._penalty(s), exact, **data)

    def predict(
        self, newx: Data = None, s: Data = "lambda.1se", *, type: str = "link", **options: Any
    ) -> Any:
        """Predict new rows.

        Parameters
        ----------
        newx : array_like or data frame, shape (m, p)
            Named columns are matched by name, and others are ignored.
        s : float, array_like, "lambda.1se" or "lambda.min"
            The penalties. The default is R's.
        type : {"link", "response", "class", "coefficients", "nonzero"}
            "response" is the mean, and "class" is for the binomial family. As in R, "coefficients"
            gives `coef`, and "nonzero" the positions of the selected columns.
        **options
            As for `LassoPath.predict`.

        Returns
        -------
        ndarray
            A vector for one penalty, or a column for each. A row that lacks a value which its
            prediction needs gets NaN.
        """
        return self.glmnet_fit.predict(newx, self._penalty(s), type=type, **options)

    def to_frame(self, backend: str | None = None) -> Any:
        """Give a row for each penalty: lambda, cvm, cvsd, nzero.

        Parameters
        ----------
        backend : {"pandas", "polars", "pyarrow"}, optional
            By default the first that is installed.

        Returns
        -------
        DataFrame or Table
            In that library's own type.
        """
        columns = ("lambda", "cvm", "cvsd", "nzero")
        return make_frame({name: np.array(self[name]) for name in columns}, backend)

    def plot(self, ax: Axes | None = None, *, sign_lambda: int = 1) -> Axes:
        """Draw the loss against the penalty, with the two choices. Needs the ``plot`` extra.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default a new figure.
        sign_lambda : {1, -1}
            Draw against log(lambda), as glmnet did before 4.1-10; or minus that, as it has since.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on; of several, the first.
        """
        along, title = penalty_axis(self.lambda_, sign_lambda)
        axes = new_axes(ax)
        style = {"fmt": "o", "markersize": 3, "color": SIMULATED, "ecolor": "darkgrey"}
        axes.errorbar(along, self.cvm, self.cvsd, capsize=2, elinewidth=0.8, **style)
        for place, name, line in zip(self.index, ("min", "1se"), ("--", ":"), strict=True):
            label = f"lambda.{name} = {self.lambda_[place]:.3g}"
            axes.axvline(along[place], color=OBSERVED, linestyle=line, label=label)
        axes.set(xlabel=title, ylabel=self.name)
        axes.legend(fontsize="small")
        draw_counts(axes, along, self.nzero)
        return axes

    def _penalty(self, s: Data) -> Data:
        if not isinstance(s, str):
            return s
        return self[check_choice(s.replace("_", "."), "s", ("lambda.1se", "lambda.min"))]

    def _summary(self) -> Summary:
        fit = self.glmnet_fit
        facts = [
            ("data", f"n = {fit.nobs}, p = {fit.dim[0]}, {self.foldid.max() + 1} folds"),
            *modelled_class(fit.classes),
            ("measure", self.name),
        ]
        table = [["", "lambda", "measure", "se", "nonzero"]]
        for name, i in zip(("min", "1se"), self.index, strict=True):
            numbers = (f"{values[i]:.4g}" for values in (self.lambda_, self.cvm, self.cvsd))
            table.append([name, *numbers, str(self.nzero[i])])
        return Summary(f"Cross-validated Lasso, {fit.family}", facts, table)
