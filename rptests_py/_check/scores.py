"""How much of the residuals each term explains, beside what it explains of the replicates'.

A term's score is a sum over the rows, so one pass over the data sums it within each unit, and a
replicate then costs only a product with those sums. With independent rows, terms are compared by
the share that they explain. With clusters each is scaled by its own variance over them; otherwise
terms that vary between clusters would drown those that vary within.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._calibration.omnibus import max_t_pvalues
from .._rpfunctions.term_scores import chi_squared_of_share, normal_score
from .._runtime.arrays import Floats, Ints, slices
from .._runtime.linalg import product
from .._runtime.parallel import Workers
from .candidates import Term, columns_of
from .errors import Errors
from .problem import NOTHING_LEFT, Problem, chunks

_CHUNKS_A_TASK = 16
# Up to this many units in a chunk, a matrix product sums them faster than a pass of its own.
_FEW_UNITS = 24


@dataclass(frozen=True, eq=False)
class Scores:
    """For each term that the model lacks, and then for each pool, a normal score of its evidence."""

    terms: list[Term]
    pools: list[str]
    z: Floats
    # The largest z of each replicate.
    maxima: Floats
    ranks: Ints
    # Each term's share of the residuals' sum of squares, and its mean share in the replicates.
    shares: Floats
    noise: Floats

    @cached_property
    def pvalues(self) -> Floats:
        """Adjusted for all the terms and pools."""
        # Replicates of few clusters, or of discrete data, can equal the observed one.
        return max_t_pvalues(self.z * (1 - 1e-9), self.maxima)

    @property
    def pvalue(self) -> float:
        return float(self.pvalues.min(initial=1.0))


@dataclass
class _Sums:
    """Sums over some rows. The products are with the terms' columns, in their last axis."""

    with_model: Floats  # (rank + 1, columns): the last row is the residuals'
    squares: Floats
    grams: list[Floats]  # of the terms of several columns
    first_unit: int
    by_unit: Floats  # (units, columns + rank): the errors' products with the columns and the model


def score_terms(
    terms: Sequence[Term], problem: Problem, errors: Errors, workers: Workers, label: str
) -> Scores:
    """Score the terms, each with the model projected out of it."""
    sums = _summed(terms, problem, errors, workers, label) if terms else None
    kept, ranks, observed, by_unit = _orthonormal(terms, sums) if sums else ([], *[np.zeros(0)] * 3)
    if not kept or sums is None:
        none = np.zeros(0)
        return Scores([], [], none, np.zeros(1), none.astype(np.int64), none, none)
    starts = np.cumsum(ranks) - ranks
    in_model, own = sums.by_unit[:, -problem.rank :], errors.units.sums(errors.base**2)

    explained = [np.add.reduceat(observed**2, starts)[None]]
    totals = [np.array([problem.residual @ problem.residual])]
    for multipliers in errors.multipliers():
        explained.append(np.add.reduceat(product(multipliers, by_unit) ** 2, starts, axis=1))
        fitted = product(multipliers, in_model)
        totals.append(multipliers**2 @ own - np.einsum("ij,ij->i", fitted, fitted))
    squares, total = np.concatenate(explained), np.concatenate(totals)
    shares = squares / np.where(total > NOTHING_LEFT * own.sum(), total, np.inf)[:, None]
    if errors.units.clusters is None:
        chi_squared, freedom = chi_squared_of_share(shares, ranks, problem.freedom), 1.0 * ranks
    else:
        scales, freedom = _own_scales(by_unit, starts, ranks, errors.least_variance)
        chi_squared = squares / scales
    z = np.sqrt(chi_squared)
    z[:, ranks > 1] = normal_score(chi_squared[:, ranks > 1], freedom[ranks > 1])
    pools, pooled = _pools(kept, chi_squared)
    z = np.column_stack([z, *pooled])
    return Scores(kept, pools, z[0], z[1:].max(axis=1), ranks, shares[0], shares[1:].mean(axis=0))


def _summed(
    terms: Sequence[Term], problem: Problem, errors: Errors, workers: Workers, label: str
) -> _Sums:
    pieces = chunks(errors.units.n, sum(term.width for term in terms))
    tasks = [pieces[part] for part in slices(len(pieces), _CHUNKS_A_TASK)]
    with workers.results(_sum_chunks, (terms, problem, errors), tasks, label) as results:
        return _combined(results, 0, len(errors.units))


def _combined(parts: Iterable[_Sums], first_unit: int, units: int) -> _Sums:
    total = None
    for part in parts:
        if total is None:
            by_unit = np.zeros((units, part.by_unit.shape[1]))
            total = _Sums(part.with_model, part.squares, part.grams, first_unit, by_unit)
        else:
            total.with_model += part.with_model
            total.squares += part.squares
            total.grams = [a + b for a, b in zip(total.grams, part.grams, strict=True)]
        total.by_unit[part.first_unit - first_unit :][: len(part.by_unit)] += part.by_unit
    assert total is not None
    return total


def _sum_chunks(shared: tuple[Sequence[Term], Problem, Errors], pieces: list[slice]) -> _Sums:
    first, starts = shared[2].units.within(slice(pieces[0].start, pieces[-1].stop))
    return _combined((_sum_rows(*shared, rows) for rows in pieces), first, len(starts))


def _sum_rows(terms: Sequence[Term], problem: Problem, errors: Errors, rows: slice) -> _Sums:
    values, basis, base = columns_of(terms, rows), problem.basis(rows), errors.base[rows]
    if (problem.scale[rows] != 1).any():
        values *= problem.scale[rows]
    first, starts = errors.units.within(rows)
    left = [basis, problem.residual[None, rows]]
    if len(starts) <= _FEW_UNITS:
        owners = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(base)))
        left.append((owners == np.arange(len(starts))[:, None]) * base)
    products = product(values, np.vstack(left).T).T
    squares = np.einsum("ij,ij->i", values, values)
    grams = [values[span] @ values[span].T for span in _spans(terms) if span.stop > span.start + 1]
    if len(starts) <= _FEW_UNITS:
        by_unit = np.hstack([products[problem.rank + 1 :], left[-1] @ basis.T])
    else:
        weighted = np.vstack([values, basis]) * base
        by_unit = (weighted if len(starts) == len(base) else np.add.reduceat(weighted, starts, 1)).T
    return _Sums(products[: problem.rank + 1], squares, grams, first, by_unit)


def _spans(terms: Sequence[Term]) -> list[slice]:
    stops = np.cumsum([term.width for term in terms]).tolist()
    return [slice(stop - term.width, stop) for term, stop in zip(terms, stops, strict=True)]


def _orthonormal(terms: Sequence[Term], sums: _Sums) -> tuple[list[Term], Ints, Floats, Floats]:
    """The terms that the model lacks and their ranks; the scores of their orthonormal columns."""
    in_model, width = sums.with_model[:-1], len(sums.squares)
    by_unit = sums.by_unit[:, :width] - product(sums.by_unit[:, width:], in_model)
    scores = np.vstack([sums.with_model[-1], by_unit]).T
    left = sums.squares - np.einsum("ij,ij->j", in_model, in_model)
    kept, blocks, grams = [], [], iter(sums.grams)
    for term, span in zip(terms, _spans(terms), strict=True):
        least = NOTHING_LEFT * sums.squares[span].sum()
        if term.width == 1:
            block = scores[span] / np.sqrt(left[span.start]) if left[span.start] > least else ()
        else:
            sizes, axes = np.linalg.eigh(next(grams) - in_model[:, span].T @ in_model[:, span])
            block = (axes[:, sizes > least] / np.sqrt(sizes[sizes > least])).T @ scores[span]
        if len(block):
            kept.append(term)
            blocks.append(block)
    table = np.concatenate([scores[:0], *blocks]).T
    return kept, np.array([len(block) for block in blocks], dtype=np.int64), table[0], table[1:]


def _own_scales(by_unit: Floats, starts: Ints, ranks: Ints, least: float) -> tuple[Floats, Floats]:
    """The scale and the degrees of freedom of each term's squared score, by Satterthwaite's rule."""
    scales, freedom = (
        np.maximum(np.einsum("ij,ij->j", by_unit, by_unit)[starts], least),
        1.0 * ranks,
    )
    for k in np.flatnonzero(ranks > 1):
        block = by_unit[:, starts[k] : starts[k] + ranks[k]]
        sizes = np.maximum(np.linalg.eigvalsh(block.T @ block), max(least, 1e-150))
        scales[k], freedom[k] = sizes @ sizes / sizes.sum(), sizes.sum() ** 2 / (sizes @ sizes)
    # What only one cluster carries and the model then fits has no variance, and no score.
    return np.where(scales > NOTHING_LEFT * scales.max(), scales, np.inf), freedom


def _pools(terms: list[Term], chi_squared: Floats) -> tuple[list[str], list[Floats]]:
    """Sums of the members' statistics, each matched to a chi-squared by its mean and variance."""
    names, scores = [], []
    for pool in dict.fromkeys(term.pool for term in terms if term.pool):
        members = np.array([term.pool == pool for term in terms])
        total = chi_squared[:, members].sum(axis=1)
        if members.sum() > 1 and total.std() > 1e-9 * total.mean():
            scale = total.var() / (2 * total.mean())
            names.append(pool)
            scores.append(normal_score(total / scale, total.mean() / scale))
    return names, scores
