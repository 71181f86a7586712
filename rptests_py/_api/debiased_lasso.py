"""Which predictors matter: estimates, intervals and clusters that hold on correlated columns."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._calibration.adjustments import adjusted_pvalues
from .._calibration.ranks import SIGNIFICANCE
from .._debiased.clusters import hierarchy, smallest_significant
from .._debiased.model import LinearProblem, Model
from .._debiased.nodewise import FOLDS
from .._debiased.restricted import restricted_tests
from .._debiased.selection import Selection, select, unpenalised_fit
from .._debiased.separation import warn_if_nearly_separated
from .._inputs.arguments import check_flag, check_workers, public
from .._inputs.columns import ColumnNames, check_columns, is_mask, varying_columns
from .._inputs.frames import check_same_index
from .._inputs.matrices import Matrix, check_row_values
from .._inputs.names import labels, with_names
from .._inputs.responses import (
    check_can_fit,
    check_family,
    check_folds,
    check_glm_data,
    warn_if_class_is_small,
)
from .._lasso.crossval import draw_folds
from .._lasso.families import LARGEST_ETA, null_intercept
from .._lasso.gram import WIDEST_GRAM
from .._null.glm import SeparationError, check_not_linear
from .._random.stream import Rng, resolve_stream
from .._results.debiased_lasso import ColumnCluster, DebiasedLassoResult
from .._runtime.arrays import Data, Floats, Ints, centred, rms
from .._runtime.linalg import ColumnSpace
from .._runtime.memory import require_memory
from .._runtime.notices import SeparationWarning, warn, warnings_given


@public
def debiased_lasso(
    x: Data,
    y: Data,
    family: str = "gaussian",
    *,
    adjust_for: Data = None,
    offset: Data = None,
    clusters: bool = True,
    rng: Rng = None,
    mc_cores: int | None = None,
    verbose: bool = False,
) -> DebiasedLassoResult:
    """Find which predictors matter, and how much, even if they are many and correlated.

    Each column gets an estimate, a sandwich standard error and a p-value, by Zhang and Zhang's
    restricted low-dimensional projection. Columns that cannot be told apart are also tested as
    clusters. With few columns the estimates are those of least squares or maximum likelihood, with
    HC2 errors. It assumes independent rows and a linear predictor; not an even variance.

    Parameters
    ----------
    x : array_like or data frame, shape (n, p)
        The predictors, without an intercept column. A factor becomes its treatment contrasts.
    y : array_like, shape (n,)
        For "binomial", any two values, of which the second is modelled. For "poisson", counts,
        which may be overdispersed.
    family : {"gaussian", "binomial", "poisson"}
        A linear, logistic or log-linear model.
    adjust_for : positions, names or a mask, optional
        Columns of ``x``, such as confounders, that are always in the model and are not tested.
    offset : array_like, shape (n,), optional
        Added to the linear predictor: for rates, the log of the exposure.
    clusters : bool
        Test clusters too. Their hierarchy needs memory for p × p numbers.
    rng : int, Stream or numpy.random.Generator, optional
        Draws the folds of the cross-validation. By default the stream that `set_seed` controls.
    mc_cores : int, optional
        How many cores to use; -1 is all. The answer does not depend on it.
    verbose : bool
        Show a progress bar for each long stage.

    Returns
    -------
    DebiasedLassoResult
        With ``estimate``, ``se``, ``pvalue``, ``pvalue_holm`` and ``clusters``, and the methods
        ``confint``, ``to_frame`` and ``plot``.

    See Also
    --------
    check_fit : Whether the model is right.
    lasso_proj : The debiased Lasso of R's hdi, for R's numbers.

    References
    ----------
    Zhang, C.-H. and Zhang, S. S. (2014). Confidence intervals for low dimensional parameters in
    high dimensional linear models. Journal of the Royal Statistical Society B, 76, 217-242.

    Examples
    --------
    Columns 0 and 1 matter, but column 2 is nearly a copy of column 1.

    >>> from rptests_py import debiased_lasso, rnorm, set_seed
    >>> set_seed(1)
    >>> x = rnorm(80 * 100).reshape(80, 100, order="F")
    >>> x[:, 2] = x[:, 1] + rnorm(80) / 20
    >>> fit = debiased_lasso(x, x[:, 0] - x[:, 1] + rnorm(80))
    >>> (fit.pvalue_holm <= 0.05).nonzero()[0].tolist()
    [0]
    >>> [cluster.positions for cluster in fit.clusters]
    [(1, 2)]
    """
    family = check_family(family)
    has_clusters = check_flag(clusters, "clusters")
    matrix, response = check_glm_data(x, y, family)
    check_same_index(x=x, y=y, offset=offset)
    n, p = matrix.values.shape
    stream = resolve_stream(rng)
    workers = check_workers(mc_cores, verbose)
    adjusted = _check_adjust_for(adjust_for, matrix)
    _require_room(n, p, has_clusters)
    model, tested = _checked_model(matrix, response.values, family, adjusted, offset)
    folds = draw_folds(stream, n, min(FOLDS, n))
    check_folds(model.y, folds[0], family, "y", "; cross-validation needs more of its rare values")

    selection = select(model, folds, workers)
    _warn_of_separation(model, selection)
    problem = LinearProblem.at(model, selection.columns, selection.eta)
    count = len(tested)
    groups = [*np.arange(count)[:, None], *(hierarchy(problem.columns) if has_clusters else ())]
    tests = restricted_tests(problem, groups, workers)
    holm = adjusted_pvalues(tests.pvalues, "holm")
    found = [
        _cluster(np.sort(tested[groups[k]]), matrix, tests.pvalues[k], holm[k])
        for k in smallest_significant(groups, holm <= SIGNIFICANCE, count)
        if k >= count
    ]

    def by_column(values: Floats, unidentified: float) -> Floats:
        spread = np.full(p, unidentified)
        spread[tested], spread[adjusted] = values, np.nan
        return with_names(spread, matrix.names)

    return DebiasedLassoResult(
        estimate=by_column(tests.estimates[:count] / problem.scales, np.nan),
        se=by_column(tests.errors[:count] / problem.scales, np.inf),
        pvalue=by_column(tests.pvalues[:count], 1.0),
        pvalue_holm=by_column(holm[:count], 1.0),
        pvalue_bh=by_column(adjusted_pvalues(tests.pvalues[:count], "BH"), 1.0),
        clusters=tuple(sorted(found, key=lambda cluster: cluster.pvalue)),
        adjust_for=tuple(adjusted.tolist()),
        selected=tuple(tested[selection.columns].tolist()),
        penalized=selection.is_penalised,
        held_out_fit=selection.held_out,
        df_resid=problem.df_resid,
        family=family,
        classes=response.classes,
        n=n,
        notes=warnings_given(),
        _has_clusters=has_clusters,
        _sds=rms(centred(matrix.values.T)),
        _columns=ColumnNames.of(matrix),
    )


def _cluster(positions: Ints, x: Matrix, pvalue: float, adjusted: float) -> ColumnCluster:
    names = labels(x.names, x.values.shape[1])
    members = tuple(names[j] for j in positions)
    return ColumnCluster(tuple(positions.tolist()), members, float(pvalue), float(adjusted))


def _check_adjust_for(chosen: Data, x: Matrix) -> Ints:
    """A confounder's own values, if they are small whole numbers, would pass for positions."""
    n, p = x.values.shape
    has_rows = hasattr(chosen, "__len__") and not isinstance(chosen, str) and len(chosen) == n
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
        # The distances between columns, and SciPy's copy of them.
        require_memory(4 * n * p + 1.1 * p**2, f"clustering {p:,} columns", "pass clusters=False")


def _checked_model(
    x: Matrix, y: Floats, family: str, adjusted: Ints, offset: Data
) -> tuple[Model, Ints]:
    """The model, and the positions of its columns: those that adjust_for does not determine."""
    n, p = x.values.shape
    offset = np.zeros(n) if offset is None else _check_offset(offset, n, family)
    check_can_fit(y, family)
    warn_if_class_is_small(y, family)
    if len(adjusted) > n - 3:
        raise ValueError(f"adjust_for has {len(adjusted)} columns, too many for {n} rows")
    varying_columns(x, "x", "its coefficient is not identified")
    nuisance = ColumnSpace(x.values[:, adjusted])
    others = np.delete(np.arange(p), adjusted)
    tested = others[nuisance.residuals(x.values.T[others]).any(axis=1)]
    if len(tested) == 0:
        raise ValueError(
            "there is nothing to test: every column of x is constant, in adjust_for, or a "
            "combination of those"
        )
    model = Model(centred(x.values.T[tested]), nuisance.basis.T, y, family, offset)
    if family == "gaussian":
        check_not_linear(x.values, y - offset, family)
        # The path ends once y is nearly explained, which the confounders must not bring about.
        left = nuisance.residuals((y - offset)[None])[0]
        if not left.any():
            raise ValueError("adjust_for and offset fit y exactly, so there is nothing to explain")
        return replace(model, y=left, offset=np.zeros(n)), tested
    if len(adjusted):
        start = offset + null_intercept(y, np.full(n, 1 / n), offset, family)
        if unpenalised_fit(model, tested[:0], start)[1] == "complete":
            raise SeparationError(
                "the columns in adjust_for predict y perfectly (separation), so there is nothing "
                "left to explain; adjust for fewer"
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


def _warn_of_separation(model: Model, selection: Selection) -> None:
    if selection.is_separated:
        warn(
            "some outcomes are predicted perfectly (separation), so the Lasso stands in for "
            "maximum likelihood. Those effects may be of any size, and their intervals may miss",
            SeparationWarning,
        )
    elif selection.is_penalised and model.family == "binomial":
        warn_if_nearly_separated(model.y, selection.eta)
