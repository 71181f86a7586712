"""How much of the residuals each term explains, beside what it explains of the replicates'.

A term's score is a sum over the rows, so one pass over the data sums it within each unit, and a
replicate then costs only a product with those sums. With independent rows, terms are compared by
the share that they explain. With clusters each is scaled by its own variance over them; otherwise
terms that vary between clusters would drown those that vary within.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._calibration.omnibus import max_t_pvalues
from ..._rpfunctions.term_scores import chi_squared_of_share, normal_score
from ..._runtime.arrays import Floats, Ints
from ..._runtime.linalg import product
from ..._runtime.memory import require_memory
from ..._runtime.parallel import Workers
from ..model.problem import NOTHING_LEFT, Problem
from .candidates import Term
from .errors import Errors, Replicates, Units, signs
from .sums import products_of


@dataclass(frozen=True, eq=False)
class Scores:
    """A normal score of the evidence for each term that the model lacks, then for each pool."""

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


def score_terms(
    terms: Sequence[Term], problem: Problem, errors: Errors, workers: Workers, label: str
) -> Scores:
    """Score the terms, each with the model projected out of it."""
    count = errors.replicates.count
    by_unit_size = 4 * len(errors.units) * (sum(term.width for term in terms) + problem.rank)
    require_memory(
        6 * count * len(terms) + by_unit_size, f"B = {count:,} with {len(terms):,} terms", "lower B"
    )
    found = products_of(terms, problem, errors, workers, label) if terms else None
    if found is None or not found.terms:
        none = np.zeros(0)
        return Scores([], [], none, np.zeros(1), none.astype(np.int64), none, none)
    kept, ranks, by_unit = found.terms, found.ranks, found.by_unit
    starts, own = np.cumsum(ranks) - ranks, errors.units.sums(errors.base**2)

    explained = [np.add.reduceat(found.observed**2, starts)[None]]
    totals = [np.array([problem.residual @ problem.residual])]
    for multipliers in errors.multipliers():
        explained.append(np.add.reduceat(product(multipliers, by_unit) ** 2, starts, axis=1))
        fitted = product(multipliers, found.in_model)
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
    z = np.column_stack([z * [term.weight for term in kept], *pooled])
    return Scores(kept, pools, z[0], z[1:].max(axis=1), ranks, shares[0], shares[1:].mean(axis=0))


def chi_squares(terms: Sequence[Term], problem: Problem) -> tuple[list[Term], Floats]:
    """The terms that the model lacks, and what each explains, with no simulation."""
    if not terms:
        return [], np.zeros(0)
    whole = Units(len(problem.scale), np.zeros(1, dtype=np.int64))
    found = products_of(terms, problem, Replicates(0, 0, whole).drawing(signs), Workers(), "")
    if not found.terms:
        return [], np.zeros(0)
    explained = np.add.reduceat(found.observed**2, np.cumsum(found.ranks) - found.ranks)
    shares = explained / (problem.residual @ problem.residual)
    return found.terms, chi_squared_of_share(shares, found.ranks, problem.freedom)


def _own_scales(by_unit: Floats, starts: Ints, ranks: Ints, least: float) -> tuple[Floats, Floats]:
    """The scale and freedom of each term's squared score, by Satterthwaite's rule."""
    scales, freedom = (
        np.maximum(np.einsum("ij,ij->j", by_unit, by_unit)[starts], least),
        1.0 * ranks,
    )
    for k in np.flatnonzero(ranks > 1):
        block = by_unit[:, starts[k] : starts[k] + ranks[k]]
        sizes = np.maximum(np.linalg.eigvalsh(block.T @ block), max(least, 1e-150))
        scales[k], freedom[k] = sizes @ sizes / sizes.sum(), sizes.sum() ** 2 / (sizes @ sizes)
    # What only one cluster carries and the model then fits has no variance, and no score.
    return np.where(scales > NOTHING_LEFT * scales.max(), scales, np.inf), freedom.astype(
        np.float64
    )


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
