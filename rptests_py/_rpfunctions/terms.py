"""The test that names a missing term."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._inputs.arguments import check_count
from .._inputs.matrices import Matrix
from .._null.run import Run
from .._runtime.arrays import Data, Floats, Ints, slices
from .._runtime.linalg import product
from .._runtime.memory import require_memory
from .._runtime.notices import UsageWarning, warn
from .._runtime.parallel import blocks
from .._runtime.span import Span
from .added_columns import BeyondNull
from .candidates import Candidates, Columns
from .statistic import ObservedTerms, Scorer, Sequential, Values, rp_function
from .term_scores import POOLS, term_scores, without_copies

MOST_PAIRS = 2000
NO_TERMS = "The model already holds every term of its columns."
_LEAST_COLUMNS = 5
# This bounds the table of scores, however large B is.
_REPLICATES_AT_ONCE = 1024


class Terms(BeyondNull, Sequential):
    name = "terms"
    alternative = "a square, spline or product of the predictors is missing"

    def __init__(
        self, x_null: Data = None, resid_type: Any = "Lasso", max_pairs: Any = None
    ) -> None:
        super().__init__(x_null, resid_type)
        self.bound_was_chosen = max_pairs is not None
        self.most_pairs = (
            MOST_PAIRS if max_pairs is None else check_count(max_pairs, "max_pairs", 0)
        )

    def check(self, x: Matrix) -> None:
        super().check(x)
        n, p = x.values.shape
        pairs = min(self.most_pairs, p * p // 2)
        if self.resid_type == "Lasso":
            p = min(p, n // 2)
        require_memory(
            (pairs + 4 * p) * (min(n, p) + 6 * _REPLICATES_AT_ONCE),
            f"{pairs:,} products",
            "lower max_pairs",
        )

    def examined(self, x: Matrix, residual: Floats) -> Ints | None:
        if self.resid_type != "Lasso":
            return None
        return np.sort(columns_that_matter(Columns(x), residual))

    def start(self, x: Matrix, count: int, run: Run) -> Scorer:
        columns = Columns(x)
        if self.resid_type == "Lasso":
            return partial(self._score_own_terms, columns, run)
        model = x.values
        if self.x_null is not None and not np.array_equal(self.x_null, model):
            model = np.column_stack([self.x_null, model])
        terms = Candidates(columns, columns.varies, self.most_pairs)
        return partial(self._score, terms, Span.of_columns(model))

    def _score(self, terms: Candidates, null: Span, residuals: Floats, first: int) -> Values:
        if first == 0 and terms.notes and not self.bound_was_chosen:
            cure = "Set max_pairs, with functools.partial(RPfunction_terms, max_pairs=...)"
            warn(f"{terms.notes[0]} {cure}", UsageWarning)
        largest, described = [], None
        for part in slices(len(residuals), _REPLICATES_AT_ONCE):
            scores = term_scores(terms, null, residuals[part])
            largest.append(_largest(scores))
            if first + part.start == 0:
                described = _describe(terms, scores[0])
        return Values(-np.concatenate(largest), terms=described)

    def _score_own_terms(self, columns: Columns, run: Run, residuals: Floats, first: int) -> Values:
        observed = Values(np.zeros(0))
        if first == 0:
            own = _own_terms(columns, residuals[0], self.most_pairs)
            observed, residuals = self._score(*own, residuals[:1], 0), residuals[1:]
        items = [residuals[block] for block in blocks(len(residuals), residuals.shape[1], 8)]
        largest = run.workers.map(_own_largest, (columns, self.most_pairs), items, "terms")
        return replace(observed, rows=np.concatenate([observed.rows, *map(np.negative, largest)]))


def columns_that_matter(columns: Columns, residual: Floats) -> Ints:
    """The columns most correlated with Lasso residuals, in falling order, whatever their units.

    The selected ones all have the largest correlation, up to the error of a descent that stopped
    early. How far the first few fall short of it shows the size of that error.
    """
    size = np.abs(product(columns.rows, residual))[columns.varies]
    # Rounding keeps the order of tied columns from hanging on the last bit.
    shortfall = np.round(1 - size / (size.max(initial=0) or 1), 6)
    order = np.argsort(shortfall, kind="stable")
    tolerance = np.clip(10 * shortfall[order[:_LEAST_COLUMNS]].max(initial=0), 0.01, 0.1)
    count = max(np.count_nonzero(shortfall <= tolerance), _LEAST_COLUMNS)
    return columns.varies[order[: min(count, max(len(residual) // 2, 1))]]


def _own_terms(columns: Columns, residual: Floats, most: int) -> tuple[Candidates, Span]:
    chosen = columns_that_matter(columns, residual)
    return Candidates(columns, chosen, most), Span.of_columns(columns.rows[chosen].T)


def _own_largest(shared: tuple[Columns, int], residuals: Floats) -> Floats:
    columns, most = shared
    return np.concatenate(
        [_largest(term_scores(*_own_terms(columns, r, most), r[None])) for r in residuals]
    )


def _largest(scores: Floats) -> Floats:
    return np.fmax.reduce(scores, axis=1, initial=0.0)


def _describe(terms: Candidates, z: Floats) -> ObservedTerms:
    order = np.argsort(-z, kind="stable")[: np.count_nonzero(~np.isnan(z))]
    names = [*map(terms.name, range(len(z) - len(POOLS))), *POOLS]
    singles = order[order < len(z) - len(POOLS)]
    singles = singles[without_copies(z[singles])]
    leading = [(names[term], *terms.axis(term)) for term in terms.leading(singles)]
    none = () if len(order) else (NO_TERMS,)
    return ObservedTerms(
        tuple(names[k] for k in order), z[order], tuple(leading), terms.notes + none
    )


@rp_function(Terms)
def RPfunction_terms(
    x_alt: Data,
    resid: Data,
    *,
    x_null: Data = None,
    resid_type: str = "Lasso",
    max_pairs: int | None = None,
) -> float:
    """Score the strongest evidence for a square, a spline or a product of the columns.

    This is ``test="terms"``. Each term is scored with the null model projected out, and so are
    all squares and all products together. With ``output_all``, `RPtest` lists the terms by name.
    It supplies ``x_null`` and ``resid_type``. Fix options with ``functools.partial``.

    Parameters
    ----------
    x_alt : array_like or data frame, shape (n, p)
        In `RPtest`, ``x`` by default. Its units do not matter.
    resid : array_like, shape (n,)
        The residuals to predict.
    x_null : array_like, optional
        With "OLS", these columns are projected out as well as those of ``x_alt``.
    resid_type : {"Lasso", "OLS"}
        "OLS" uses every column. "Lasso" uses, and projects out, those whose correlation with
        ``resid`` is the largest, up to the solver's error: at least 5, and at most n / 2.
    max_pairs : int, optional
        The most products to try. They are taken among the first columns, or with "Lasso" the most
        correlated. By default 2,000, with a warning if that leaves some out.

    Returns
    -------
    float
        Minus the largest z, where z is the size of a normal score of the same rarity.

    See Also
    --------
    RPtest : The test that calibrates this statistic.
    check_fit : The same idea for any regression, with a formula.

    References
    ----------
    Westfall, P. H. and Young, S. S. (1993). Resampling-Based Multiple Testing. Wiley.

    Examples
    --------
    >>> from rptests_py import RPfunction_terms, RPtest, rnorm, scale, set_seed
    >>> set_seed(1)
    >>> x = scale(rnorm(100 * 5).reshape(100, 5, order="F"))
    >>> y = x[:, 1] * x[:, 2] + rnorm(100)
    >>> RPtest(x, y, "OLS", RPfunction=RPfunction_terms, output_all=True).terms.names[0]
    'x1 × x2'
    """
    return float(Terms(x_null, resid_type, max_pairs).of_one(x_alt, resid))
