"""What the functions return. Pickles name these classes and their fields, so both must stay."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from . import _display
from ._base.arrays import Floats, Ints, Names
from ._base.named import with_names
from ._base.tables import make_frame

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_R_SPELLINGS = {"p-value": "pvalue", "lambda": "lambda_", "dev.ratio": "dev_ratio"}


class _Result:
    """Immutable, and readable like R's list: ``out["p-value"]`` is ``out.pvalue``."""

    _keys: ClassVar[tuple[str, ...]]

    def __post_init__(self) -> None:
        for value in vars(self).values():
            for item in value if isinstance(value, tuple) else (value,):
                if isinstance(item, np.ndarray):
                    item.flags.writeable = False

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()

    def keys(self) -> tuple[str, ...]:
        """The names of R's list."""
        return self._keys

    def __iter__(self) -> Iterator[str]:
        return iter(self._keys)

    def __getitem__(self, key: str) -> Any:
        name = _R_SPELLINGS.get(key, key)
        if not isinstance(name, str) or name.startswith("_") or not hasattr(self, name):
            raise KeyError(f"{key!r} is not a field of this result; it has {', '.join(self._keys)}")
        return getattr(self, name)

    def _summary(self) -> _display.Summary:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self._summary().text()

    def _repr_html_(self) -> str:
        return self._summary().html()


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Residuals(_Result):
    """The result of ``RPtest(resid_only=True)``.

    Attributes
    ----------
    beta_est : ndarray, shape (p,), or None
        The coefficients simulated from; for OLS, whatever was passed.
    sigma_est : float or None
        The noise level simulated from; None for OLS.
    resid : ndarray, shape (n,)
        The observed residuals, with mean 0 and mean square 1.
    resid_sim : ndarray, shape (n, B)
    folds : ndarray, shape (nperms, n), or None
        Each row's fold, counting from 0, if ``beta_est`` was cross-validated.
    resid_type, resampled, n, p, B, names, call
        What was asked for.
    """

    beta_est: Floats | None
    sigma_est: float | None
    resid: Floats
    resid_sim: Floats
    folds: Ints | None
    resid_type: str
    resampled: bool
    p: int
    names: Names

    _keys: ClassVar[tuple[str, ...]] = ("call", "beta_est", "sigma_est", "resid", "resid_sim")

    @property
    def n(self) -> int:
        return len(self.resid)

    @property
    def B(self) -> int:
        return self.resid_sim.shape[1]

    @property
    def call(self) -> str:
        return f"RPtest(x, y, resid_type={self.resid_type!r}, B={self.B}, resid_only=True)"

    def _summary(self) -> _display.Summary:
        return _display.of_residuals(self)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PartResult(_Result):
    """One RP function's share of a test.

    Attributes
    ----------
    name, alternative : str
    pvalue : float
        Its p-value as a test on its own.
    pvalue_adjusted : float
        Its p-value adjusted for the other parts.
    test : float or ndarray
    test_sim : ndarray, or a tuple of arrays if their lengths differ
        ``test_sim[b]`` is replicate b's statistic.
    grid : ndarray or None
        The penalty or lag of each component; ``grid_name`` says which.
    """

    name: str
    alternative: str
    pvalue: float
    pvalue_adjusted: float
    test: float | Floats
    test_sim: Floats | tuple[Floats, ...]
    grid: Floats | None
    grid_name: str

    _keys = ("name", "p-value", "pvalue_adjusted", "test", "test_sim")

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the observed statistic among the simulated ones. Needs the ``plot`` extra."""
        from . import _plots

        return _plots.draw_part(self, ax)

    def _summary(self) -> _display.Summary:
        return _display.of_part(self)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RPtestResult(Residuals):
    """The result of ``RPtest(output_all=True)``: the fields of `Residuals`, and these.

    Attributes
    ----------
    pvalue : float
    pvalue_interval : (float, float)
        A 95% Clopper-Pearson interval for the p-value that infinitely many replicates would give.
    test, test_sim
        As in `PartResult`. For an omnibus test, ``test`` and each ``test_sim[b]`` are tuples
        with an entry for each part.
    parts : tuple of PartResult
    support_pvalues : ndarray or None
        With ``conservative=True``, the p-value at each support size from 0. The other fields
        then describe the null model with the largest, and each part's p-values are its largest.
    """

    pvalue: float
    parts: tuple[PartResult, ...]
    support_pvalues: Floats | None

    _keys = ("call", "p-value", *Residuals._keys[1:], "test", "test_sim")

    @property
    def test(self) -> Any:
        tests = tuple(part.test for part in self.parts)
        return tests[0] if len(tests) == 1 else tests

    @property
    def test_sim(self) -> Any:
        simulated = [part.test_sim for part in self.parts]
        return simulated[0] if len(simulated) == 1 else tuple(zip(*simulated, strict=True))

    @property
    def call(self) -> str:
        names = [part.name for part in self.parts]
        test = names[0] if len(names) == 1 else names
        return f"RPtest(x, y, resid_type={self.resid_type!r}, test={test!r}, B={self.B})"

    @property
    def pvalue_interval(self) -> tuple[float, float]:
        from scipy.special import betaincinv

        extreme = round(self.pvalue * (self.B + 1)) - 1
        low = betaincinv(extreme, self.B - extreme + 1, 0.025) if extreme else 0.0
        high = betaincinv(extreme + 1, self.B - extreme, 0.975) if extreme < self.B else 1.0
        return float(low), float(high)

    def to_frame(self, backend: str | None = None) -> Any:
        """A row for each part: name, pvalue, pvalue_adjusted. See `SingleResult.to_frame`."""
        columns = ("name", "pvalue", "pvalue_adjusted")
        return make_frame({c: [getattr(part, c) for part in self.parts] for c in columns}, backend)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the curves, or the null histogram. Needs the ``plot`` extra.

        For an omnibus test this is the most significant part; ``parts[i].plot`` draws another.
        """
        return min(self.parts, key=lambda part: (part.pvalue_adjusted, part.pvalue)).plot(ax)

    def _summary(self) -> _display.Summary:
        return _display.of_test(self)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SingleResult(_Result):
    """The result of ``RPtest_single(output_all=True)``.

    Attributes
    ----------
    pvalue, statistic, z : ndarray, shape (p,)
        ``z`` is the statistic, standardised by its bootstrap mean and standard deviation.
    pvalue_holm, pvalue_bh : ndarray, shape (p,)
        Adjusted by Holm's and by Benjamini and Hochberg's method. NaNs are not counted.
    names, n, p, B
    """

    pvalue: Floats
    statistic: Floats
    z: Floats
    names: Names
    n: int
    B: int

    _keys = ("p-value", "statistic", "z", "pvalue_holm", "pvalue_bh")

    @property
    def p(self) -> int:
        return len(self.pvalue)

    @property
    def pvalue_holm(self) -> Floats:
        return self._adjusted(
            lambda rising: np.maximum.accumulate(rising * np.arange(len(rising), 0, -1))
        )

    @property
    def pvalue_bh(self) -> Floats:
        from scipy.stats import false_discovery_control

        return self._adjusted(false_discovery_control)

    def _adjusted(self, adjust: Callable[[Floats], Floats]) -> Floats:
        adjusted = np.array(self.pvalue)
        order = np.argsort(adjusted)[: np.count_nonzero(~np.isnan(adjusted))]
        adjusted[order] = np.minimum(adjust(adjusted[order]), 1.0)
        return with_names(adjusted, self.names)

    def to_frame(self, backend: str | None = None) -> Any:
        """A row for each variable: name, statistic, z, pvalue, pvalue_holm, pvalue_bh.

        ``backend`` is "pandas", "polars" or "pyarrow"; by default the first that is installed.
        """
        columns = ("statistic", "z", "pvalue", "pvalue_holm", "pvalue_bh")
        numbers = {column: np.array(getattr(self, column)) for column in columns}
        return make_frame({"name": _display.labels(self.names, self.p), **numbers}, backend)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the ranked p-values with their thresholds. Needs the ``plot`` extra."""
        from . import _plots

        return _plots.draw_ranked(self, ax)

    def _summary(self) -> _display.Summary:
        return _display.of_single(self)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LassoPath(_Result):
    """A whole Lasso path, with the fields of R's glmnet object.

    Attributes
    ----------
    lambda_, a0, df, dev_ratio : ndarray, shape (points,)
        The penalty, intercept, number of nonzero coefficients and R² at each point.
    beta : ndarray, shape (p, points)
    nulldev : float
    npasses : int
        Sweeps of coordinate descent; 0 with ``solver="glum"``.
    nobs, dim, names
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

    _keys = ("a0", "beta", "df", "dim", "lambda", "dev.ratio", "nulldev", "npasses", "nobs")

    @property
    def dim(self) -> tuple[int, ...]:
        return self.beta.shape

    def _summary(self) -> _display.Summary:
        return _display.of_path(self)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SqrtLassoResult(_Result):
    """The result of ``sqrt_lasso(output_all=True)``.

    Attributes
    ----------
    beta : ndarray, shape (p,)
    a0 : float
        The intercept.
    sigma_hat : float
        The root mean square of the residuals.
    glmnet_obj : LassoPath
        The whole path, fitted when it is first read.
    lambda_index : int or None
        The point of that path, counting from 0; None with ``exact=True``.
    lam0, names, n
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
        """A row for each variable: name, beta. See `SingleResult.to_frame`."""
        names = _display.labels(self.names, len(self.beta))
        return make_frame({"name": names, "beta": np.array(self.beta)}, backend)

    def _summary(self) -> _display.Summary:
        return _display.of_sqrt_lasso(self)
