"""Multi sample splitting, with the answers of R's hdi."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .._hdi.aggregation import aggregated_interval, aggregated_pvalues
from .._hdi.cautions import warn_if_dependent, warn_if_unconfirmed
from .._hdi.splitting import Split, Splitter
from .._inputs.arguments import check_count, check_flag, check_number, public
from .._inputs.columns import ColumnNames
from .._inputs.matrices import check_vector
from .._inputs.names import with_names
from .._inputs.responses import check_glm_data
from .._null.glm import check_not_linear
from .._random.stream import Rng, resolve_stream
from .._results.multi_split import MultiSplitResult
from .._runtime.arrays import Data, Floats, centred, rms
from .._runtime.memory import require_memory
from .._runtime.notices import UsageWarning, warn, warnings_given
from .hdi_request import check_cores
from .multi_split_request import LM_CI, LM_PVAL, Step, check_classical, check_selector

_Function = str | Callable[..., Any]
_Arguments = Mapping[str, Any] | None


@public
def multi_split(
    x: Data,
    y: Data,
    B: int = 100,
    fraction: float = 0.5,
    ci: bool = True,
    ci_level: float = 0.95,
    model_selector: _Function = "lasso.cv",
    classical_fit: _Function = "lm.pval",
    classical_ci: _Function = "lm.ci",
    parallel: bool = False,
    ncores: int | None = None,
    gamma: Data = None,
    args_model_selector: _Arguments = None,
    args_classical_fit: _Arguments = None,
    args_classical_ci: _Arguments = None,
    return_nonaggr: bool = False,
    return_selmodels: bool = False,
    repeat_max: int = 20,
    verbose: bool = False,
    *,
    rng: Rng = None,
) -> MultiSplitResult:
    """Test each coefficient by multi sample splitting, as hdi's ``multi.split`` does.

    Each split selects columns on some rows and tests them on the others, and the splits' p-values
    are aggregated. If selection misses a true column, a correlated one gets the credit; it warns.

    Parameters
    ----------
    x : array_like or data frame, shape (n, p)
        The predictors, without an intercept column.
    y : array_like, shape (n,)
        The response.
    B : int
        The number of splits.
    fraction : float
        The share of the rows that selects.
    ci : bool
        Give confidence intervals.
    ci_level : float
        Their level.
    model_selector : {"lasso.cv", "lasso.firstq"} or callable
        The Lasso at ``lambda_1se``; its first q columns; or ``f(x, y)``, which gets arrays and
        returns positions from 0, names or a mask.
    classical_fit : {"lm.pval", "glm.pval"} or callable
        T-tests; a logit's Wald tests; or ``f(x, y)``, which returns a p-value for each column.
    classical_ci : {"lm.ci"} or callable
        Least-squares intervals, or ``f(x, y, level)``, which returns a row of two ends for each
        column. As in R, "lm.pval" has intervals of its own and does not use it.
    parallel : bool
        Use several cores. The answer is the same. A function that draws from this package's
        samplers follows the call's ``rng``, and then runs on one core.
    ncores : int, optional
        How many, if ``parallel``; by default all.
    gamma : float or array_like, optional
        The quantiles of the splits' p-values that are searched; by default from 0.05 to 1 - 1/B, in
        steps of 1/B.
    args_model_selector, args_classical_fit, args_classical_ci : dict, optional
        Further arguments of those three. "lasso.cv" takes ``nfolds``, ``grouped``,
        ``type_measure``, ``family`` and the options of `glmnet`; "lasso.firstq" needs ``q``;
        "lm.pval" takes ``exact``, and "glm.pval" ``family``.
    return_nonaggr : bool
        Keep each split's p-values, as ``pvals_nonaggr``.
    return_selmodels : bool
        Keep each split's selection, as ``sel_models``.
    repeat_max : int
        How often a split is drawn again if it selects too many columns to test.
    verbose : bool
        Show a progress bar.
    rng : int, Stream or numpy.random.Generator, optional
        By default the stream that `set_seed` controls. An int starts a private stream, as R's
        ``set.seed`` would.

    Returns
    -------
    MultiSplitResult
        With ``pval_corr``, which holds the familywise error rate, and ``lci`` and ``uci``.

    See Also
    --------
    debiased_lasso : For new work: tests and intervals that hold on strongly correlated columns.
    lasso_proj : The debiased Lasso of hdi.

    References
    ----------
    Meinshausen, N., Meier, L. and Bühlmann, P. (2009). P-values for high-dimensional regression.
    Journal of the American Statistical Association, 104, 1671-1681.

    Examples
    --------
    >>> from rptests_py import multi_split, rnorm, scale, set_seed
    >>> set_seed(1)
    >>> x = scale(rnorm(80 * 100).reshape(80, 100, order="F"))
    >>> y = x[:, 0] - x[:, 1] + rnorm(80)
    >>> (multi_split(x, y, B=20).pval_corr <= 0.05).nonzero()[0].tolist()
    [0, 1]
    """
    selection = Step.checked(model_selector, args_model_selector, "model_selector")
    fit = Step.checked(classical_fit, args_classical_fit, "classical_fit")
    intervals = Step.checked(classical_ci, args_classical_ci, "classical_ci")
    family = selection.family if fit.family == "gaussian" else fit.family
    matrix, response = check_glm_data(x, y, family)
    n, p = matrix.values.shape
    count = check_count(B, "B")
    purpose = f"B = {count:,} with x of shape ({n}, {p})"
    require_memory(2 * count * (n + p) + 6 * n * p, purpose, "lower B")
    rows = _check_fraction(fraction, n)
    gammas = _check_gamma(gamma, count)
    level = _check_share(ci_level, "ci_level") if check_flag(ci, "ci") else None
    keeps_pvalues = check_flag(return_nonaggr, "return_nonaggr")
    keeps_models = check_flag(return_selmodels, "return_selmodels")
    repeats = check_count(repeat_max, "repeat_max", least=0)
    stream = resolve_stream(rng)
    workers = check_cores(parallel, ncores, verbose)
    selector = check_selector(selection, matrix, response.values, rows)
    classical = check_classical(fit, intervals, level)
    check_not_linear(matrix.values, response.values, family)
    if level is not None:
        _warn_of_intervals(fit, intervals)
    warn_if_dependent(matrix)

    splitter = Splitter(matrix.values, response.values, rows, selector, classical)
    splits = splitter.splits(count, repeats, stream, workers)
    pvalues = np.ones((count, p))
    is_selected = np.zeros((count, p), dtype=np.bool_)
    for index, split in enumerate(splits):
        pvalues[index, split.selected] = np.minimum(len(split.selected) * split.results[:, 0], 1)
        is_selected[index, split.selected] = True
    adjusted, best_gamma = aggregated_pvalues(pvalues, gammas)
    lower = upper = None
    if level is not None:
        ends = _intervals(splits, p, level, gammas.min(), fit.function == LM_PVAL)
        lower, upper = (with_names(end, matrix.names) for end in ends.T.copy())
    warn_if_unconfirmed(matrix, response.values, adjusted)
    return MultiSplitResult(
        pval_corr=with_names(adjusted, matrix.names),
        gamma_min=with_names(best_gamma, matrix.names),
        lci=lower,
        uci=upper,
        ci_level=level,
        pvals_nonaggr=with_names(pvalues, matrix.names) if keeps_pvalues else None,
        sel_models=is_selected if keeps_models else None,
        B=count,
        n=n,
        sds=with_names(rms(centred(matrix.values.T)) * np.sqrt(n / (n - 1)), matrix.names),
        classes=response.classes,
        notes=warnings_given(),
        _selected_shares=is_selected.mean(axis=0),
        _columns=ColumnNames.of(matrix),
    )


def _intervals(
    splits: list[Split], p: int, level: float, least_gamma: float, is_linear: bool
) -> Floats:
    """A row for each column: by inverting the aggregated t-tests, or else the splits' medians."""
    by_column: dict[int, list[Floats]] = {}
    for split in splits:
        for j, row in zip(split.selected.tolist(), split.results[:, 1:], strict=True):
            by_column.setdefault(j, []).append(row)
    ends = np.tile([-np.inf, np.inf], (p, 1))
    for j, rows in by_column.items():
        if is_linear:
            fits = np.array(rows)
            ends[j] = aggregated_interval(
                fits[np.isfinite(fits[:, 1])], len(splits), level, least_gamma
            )
        else:
            ends[j] = np.median([*rows, *[ends[j]] * (len(splits) - len(rows))], axis=0)
    return ends


def _check_share(value: Any, name: str) -> float:
    return check_number(value, name, "between 0 and 1", lambda share: 0 < share < 1)


def _check_fraction(fraction: Any, n: int) -> int:
    """The number of rows that select."""
    rows = math.floor(n * _check_share(fraction, "fraction"))
    if min(rows, n - rows) < 3:
        raise ValueError(
            f"fraction = {fraction:g} splits the {n} rows into {rows} and {n - rows}, but each "
            "part needs at least 3"
        )
    return rows


def _check_gamma(gamma: Data, count: int) -> Floats:
    if gamma is None:
        if count < 2:
            raise ValueError("B must be 2 or more, unless gamma is given")
        first = math.ceil(0.05 * count)
        return np.minimum(first / count + np.arange(count - first) * (1 / count), 1 - 1 / count)
    values = check_vector(np.atleast_1d(gamma), "gamma")
    if (values <= 0).any() or (values > 1).any():
        raise ValueError("gamma must hold quantiles above 0 and at most 1")
    return values


def _warn_of_intervals(fit: Step, intervals: Step) -> None:
    if fit.function == LM_PVAL and intervals.function != LM_CI:
        warn('classical_ci is ignored with classical_fit="lm.pval", as in R', UsageWarning)
    if fit.family != "gaussian" and intervals.function == LM_CI:
        warn(
            "as in R, the intervals are those of least squares on y, and not of the "
            f"{fit.family} model's coefficients; pass ci=False, or a classical_ci of your own",
            UsageWarning,
        )
