"""Which predictors matter: estimates, intervals and clusters that hold on correlated columns."""

from __future__ import annotations

import numpy as np

from .._calibration.adjustments import adjusted_pvalues
from .._calibration.ranks import SIGNIFICANCE
from .._debiased.clusters import hierarchy, smallest_significant
from .._debiased.dependence import dependent_columns
from .._debiased.model import LinearProblem, Model
from .._debiased.restricted import Scorer, Tests
from .._debiased.selection import Selection, is_nearly_separated, select
from .._debiased.separation import warn_of_near_separation
from .._inputs.arguments import check_workers, public
from .._inputs.columns import ColumnNames
from .._inputs.matrices import Matrix
from .._inputs.names import describe_columns, labels, with_names
from .._inputs.responses import check_folds
from .._lasso.crossval import draw_folds
from .._random.stream import Rng, Stream, resolve_stream
from .._results.debiased_lasso import ColumnCluster, DebiasedLassoResult, FactorTest
from .._runtime.arrays import Data, Floats, Ints, centred, rms
from .._runtime.notices import (
    DependentColumnsWarning,
    SeparationWarning,
    SmallestLambdaWarning,
    warn,
    warnings_given,
)
from .debiased_request import Request

_FOLDS = 10


@public
def debiased_lasso(
    x: Data,
    y: Data,
    family: str = "gaussian",
    *,
    adjust_for: Data = None,
    offset: Data = None,
    groups: Data = None,
    clusters: bool = True,
    rng: Rng = None,
    mc_cores: int | None = None,
    verbose: bool = False,
) -> DebiasedLassoResult:
    """Find which predictors matter, and how much, even if they are many and correlated.

    Each column gets an estimate, a standard error and a p-value, by a method adapted from Zhang and
    Zhang's restricted low-dimensional projection. Factors, and columns that cannot be told apart,
    are also tested as wholes. With few columns the estimates are those of least squares or maximum
    likelihood. A standard error is the larger of a sandwich's and the usual one. It assumes a
    linear predictor, and independent rows or groups; not an even variance.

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
    groups : array_like of shape (n,), or str, optional
        Labels of the groups within which rows may depend on each other, such as a patient's visits.
        Or the name of the column of ``x`` that holds them, which is then no predictor unless
        ``adjust_for`` names it too.
    clusters : bool
        Test clusters of correlated columns too. Their hierarchy needs memory for p × p numbers.
    rng : int, Stream or numpy.random.Generator, optional
        Draws the folds of the cross-validation. By default the stream that `set_seed` controls.
    mc_cores : int, optional
        How many cores to use; -1 is all. The answer does not depend on it.
    verbose : bool
        Show a progress bar for each long stage.

    Returns
    -------
    DebiasedLassoResult
        With ``estimate``, ``se``, ``pvalue``, ``pvalue_holm``, ``factors`` and ``clusters``, and
        the methods ``confint``, ``to_frame`` and ``plot``.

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
    stream = resolve_stream(rng)
    workers = check_workers(mc_cores, verbose)
    request = Request.checked(x, y, family, adjust_for, offset, groups, clusters)
    model, matrix, tested = request.model, request.x, request.tested
    selection = select(model, _folds(model, stream), workers)
    _warn_of_selection(request, selection)

    problem = LinearProblem.at(model, selection.columns, selection.eta)
    count = len(tested)
    sets = list(np.arange(count)[:, None])
    if request.has_clusters:
        sets += hierarchy(problem.columns, workers)
    scorer = Scorer.of(problem, len(sets))
    tests = scorer.tests(sets, workers)
    if selection.is_penalised:
        tests = _without_dependent_dummies(tests, request)
    factors = request.factors()
    dummies = [np.flatnonzero(np.isin(tested, positions)) for positions in factors.values()]
    freedoms, joint = scorer.joint_tests(dummies, workers)

    every = adjusted_pvalues(np.append(tests.pvalues, joint), "holm")
    holm, joint_holm = np.split(every, [len(sets)])
    explained = [own for own, p in zip(dummies, joint_holm, strict=True) if p <= SIGNIFICANCE]
    found = [
        _cluster(np.sort(tested[sets[k]]), matrix, tests.pvalues[k], holm[k])
        for k in smallest_significant(sets, holm <= SIGNIFICANCE, count, explained)
        if k >= count
    ]
    wholes = (
        FactorTest(
            name, tuple(own.tolist()), int(freedoms[k]), float(joint[k]), float(joint_holm[k])
        )
        for k, (name, own) in enumerate(factors.items())
    )

    def by_column(values: Floats, unidentified: float) -> Floats:
        spread = np.full(matrix.values.shape[1], unidentified)
        spread[tested] = values
        spread[request.adjusted] = np.nan
        return with_names(spread, matrix.names)

    in_groups = "" if model.starts is None else f", for {len(model.starts):,} groups"
    return DebiasedLassoResult(
        estimate=by_column(tests.estimates[:count] / problem.scales, np.nan),
        se=by_column(tests.errors[:count] / problem.scales, np.inf),
        pvalue=by_column(tests.pvalues[:count], 1.0),
        pvalue_holm=by_column(holm[:count], 1.0),
        pvalue_bh=by_column(adjusted_pvalues(tests.pvalues[:count], "BH"), 1.0),
        clusters=tuple(sorted(found, key=lambda cluster: cluster.pvalue)),
        factors=tuple(wholes),
        adjust_for=tuple(request.adjusted.tolist()),
        selected=tuple(tested[selection.columns].tolist()),
        penalized=selection.is_penalised,
        held_out_fit=selection.held_out,
        df_resid=problem.errors.df,
        family=model.family,
        classes=request.classes,
        n=len(model.y),
        notes=warnings_given(),
        _has_clusters=request.has_clusters,
        _sds=rms(centred(matrix.values.T)),
        _columns=ColumnNames.of(matrix),
        _errors=f"robust errors{in_groups}",
    )


def _folds(model: Model, stream: Stream) -> Ints:
    """A group stays in one fold, or its other rows would give its error away."""
    n = len(model.y)
    sizes = np.ones(n, dtype=np.int64) if model.starts is None else np.diff(model.starts, append=n)
    folds = np.repeat(draw_folds(stream, len(sizes), min(_FOLDS, len(sizes))), sizes, axis=1)
    more = "more of its rare values" if model.starts is None else "more groups in which it varies"
    check_folds(model.y, folds[0], model.family, "y", f"; cross-validation needs {more}")
    return folds


def _cluster(positions: Ints, x: Matrix, pvalue: float, adjusted: float) -> ColumnCluster:
    names = labels(x.names, x.values.shape[1])
    members = tuple(names[j] for j in positions)
    return ColumnCluster(tuple(positions.tolist()), members, float(pvalue), float(adjusted))


def _without_dependent_dummies(tests: Tests, request: Request) -> Tests:
    """The Lasso picks one of the many fits of dummies that add up, and its choice means nothing."""
    x = request.x
    is_end = (x.values == x.values.min(axis=0)) | (x.values == x.values.max(axis=0))
    dummies = np.flatnonzero(is_end.all(axis=0))
    factors = [np.flatnonzero(np.isin(dummies, x.spans[name])) for name in x.levels]
    dependent = dummies[dependent_columns(x.values[:, dummies], factors)]
    places = np.flatnonzero(np.isin(request.tested, dependent))
    places = places[np.isfinite(tests.errors[places])]
    if len(places):
        warn(
            f"the dummies in {describe_columns(request.tested[places], x.names)} are combinations "
            "of other dummies, as when a factor has no rows at its reference level or lies within "
            "another, so their coefficients are not identified. Drop unused or redundant levels",
            DependentColumnsWarning,
        )
    return tests.unidentified_at(places)


def _warn_of_selection(request: Request, selection: Selection) -> None:
    model = request.model
    is_logistic_lasso = selection.is_penalised and model.family == "binomial"
    if selection.is_separated:
        warn(
            "some outcomes are predicted perfectly (separation), so the Lasso stands in for "
            "maximum likelihood. Those effects may be of any size, and their intervals may miss",
            SeparationWarning,
        )
    elif is_logistic_lasso and is_nearly_separated(model, selection):
        warn_of_near_separation()
    if selection.dominant is not None:
        strongest = describe_columns([request.tested[selection.dominant]], request.x.names)
        warn(
            "the Lasso's path ended while its fit was still improving, so the standard errors may "
            f"be too large and weaker effects missed. The strongest effect is that of {strongest}; "
            "if it dwarfs the others, put it in adjust_for",
            SmallestLambdaWarning,
        )
