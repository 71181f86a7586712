"""The result of `GRPtest`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._calibration.ranks import SIGNIFICANCE
from .._inputs.frames import make_frame
from .._runtime.arrays import Floats
from .base import Result
from .figures import OBSERVED, SIMULATED, new_axes
from .summary import MOST_ROWS, Summary, rest
from .wording import modelled_class

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GRPtestResult(Result):
    """The result of ``GRPtest(output_all=True)``.

    Attributes
    ----------
    pvalue : float
        R's ``pval``: twice the median of the splits' p-values, or the only one.
    pvals, z : ndarray, shape (nsplits,)
        Each split's p-value and normal score.
    dispersion : ndarray, shape (nsplits,)
        The variance of each split's score by the data, over that by the family. Far from 1, it
        calls for ``robust=True``.
    classes : tuple or None
        For the binomial family, the two classes of y. The model is of the second.
    family, penalize, robust, learner, n, p
        The call's settings, and the data's size.
    """

    pvalue: float
    pvals: Floats
    z: Floats
    dispersion: Floats
    family: str
    penalize: bool
    robust: bool
    learner: str
    n: int
    p: int
    classes: tuple[Any, ...] | None = None

    _keys = ("pval", "pvals")

    def to_frame(self, backend: str | None = None) -> Any:
        """Give a row for each split: split, z, pvalue, dispersion.

        Parameters
        ----------
        backend : {"pandas", "polars", "pyarrow"}, optional
            By default the first that is installed.

        Returns
        -------
        DataFrame or Table
            In that library's own type.
        """
        columns = {"z": np.array(self.z), "pvalue": np.array(self.pvals)}
        columns["dispersion"] = np.array(self.dispersion)
        return make_frame({"split": np.arange(len(self.z)), **columns}, backend)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw each split's score, their median and its threshold. Needs the ``plot`` extra.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on; of several, the first.
        """
        from scipy.special import ndtri

        axes = new_axes(ax)
        axes.plot(self.z, "o", color=OBSERVED, label="split")
        axes.axhline(np.median(self.z), color=OBSERVED, label="their median")
        needed = -ndtri(SIGNIFICANCE / min(len(self.z), 2))
        axes.axhline(needed, color=SIMULATED, linestyle="--", label="needed for p = 0.05")
        axes.set(xlabel="split", ylabel="z", title=f"GRP test: p = {self.pvalue:.3g}")
        axes.xaxis.get_major_locator().set_params(integer=True)
        axes.legend(fontsize="small")
        return axes

    def _summary(self) -> Summary:
        variance = "estimated from the residuals" if self.robust else "the family's"
        facts = [
            ("data", f"n = {self.n}, p = {self.p}, {len(self.z)} split{'s' * (len(self.z) > 1)}"),
            ("null", describe_glm(self.family, self.penalize)),
            *modelled_class(self.classes),
            ("alternative", f"its residuals can be predicted ({self.learner})"),
            ("variance", f"{variance}; dispersion {np.median(self.dispersion):.3g}"),
            ("p-value", f"{self.pvalue:.4g}"),
        ]
        rows = [
            [str(i), f"{z:.2f}", f"{self.pvals[i]:.3g}"] for i, z in enumerate(self.z[:MOST_ROWS])
        ]
        table = [["split", "z", "p-value"], *rows]
        title = "Generalised Residual Prediction test"
        return Summary(title, facts, table, rest(len(self.z), "splits"))


def describe_glm(family: str, penalize: bool) -> str:
    """A null model in words."""
    model = {"gaussian": "linear", "binomial": "logistic", "poisson": "Poisson"}[family]
    return f"{model} model, fitted {'by the Lasso' if penalize else 'with no penalty'}"
