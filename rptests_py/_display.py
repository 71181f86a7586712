"""How results print, in a terminal and in a notebook."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING

import numpy as np

from ._base.arrays import Names

if TYPE_CHECKING:
    from . import _results

_MOST_ROWS = 10


@dataclass(frozen=True)
class Summary:
    """A title, labelled facts, a table whose first row is its header, and notes."""

    title: str
    facts: Sequence[tuple[str, str]]
    table: Sequence[Sequence[str]] = ()
    notes: Sequence[str] = ()

    def text(self) -> str:
        width = max(len(label) for label, _ in self.facts) + 1
        lines = [self.title, "", *(f"{label + ':':<{width}} {fact}" for label, fact in self.facts)]
        if self.table:
            first, *rest = (max(map(len, column)) for column in zip(*self.table, strict=True))
            lines.append("")
            for name, *cells in self.table:
                lines.append("  ".join([name.ljust(first), *map(str.rjust, cells, rest)]).rstrip())
        return "\n".join([*lines, *([""] if self.notes else []), *self.notes])

    def html(self) -> str:
        def cell(tag: str, text: str, side: str) -> str:
            return f'<{tag} style="text-align:{side}">{escape(text)}</{tag}>'

        facts = [cell("th", label, "left") + cell("td", fact, "left") for label, fact in self.facts]
        table = [
            "".join(
                cell("td" if i else "th", text, "right" if j else "left")
                for j, text in enumerate(row)
            )
            for i, row in enumerate(self.table)
        ]
        tables = (
            f"<table><tr>{'</tr><tr>'.join(rows)}</tr></table>" for rows in (facts, table) if rows
        )
        notes = (f"<p>{escape(note)}</p>" for note in self.notes)
        return f"<div><strong>{escape(self.title)}</strong>{''.join([*tables, *notes])}</div>"


def labels(names: Names, count: int) -> list[str]:
    """Column names, or else x0, x1, ..."""
    return list(names) if names else [f"x{j}" for j in range(count)]


def _null_model(result: _results.Residuals) -> list[tuple[str, str]]:
    model = "sparse linear model" if result.resid_type == "Lasso" else "linear model"
    errors = "resampled errors" if result.resampled else "simulated errors"
    columns = ""
    if result.names:
        columns = f" ({', '.join(result.names[:4])}{', ...' if result.p > 4 else ''})"
    return [
        ("data", f"n = {result.n}, p = {result.p}{columns}, B = {result.B}"),
        ("null", f"{model} ({result.resid_type} residuals, {errors})"),
    ]


def of_residuals(result: _results.Residuals) -> Summary:
    sigma = [] if result.sigma_est is None else [("sigma_est", f"{result.sigma_est:.4g}")]
    return Summary("Scaled residuals for a Residual Prediction test", _null_model(result) + sigma)


def of_part(part: _results.PartResult) -> Summary:
    pvalue = f"{part.pvalue:.4g} (adjusted for the other parts: {part.pvalue_adjusted:.4g})"
    facts = [("alternative", part.alternative), ("p-value", pvalue)]
    return Summary(f"Part of a Residual Prediction test: {part.name}", facts)


def of_test(result: _results.RPtestResult) -> Summary:
    low, high = result.pvalue_interval
    facts = [
        *_null_model(result),
        *(("or" if i else "alternative", p.alternative) for i, p in enumerate(result.parts)),
        ("p-value", f"{result.pvalue:.4g} (95% Monte Carlo interval {low:.2g} to {high:.2g})"),
    ]
    table, notes = [], []
    if len(result.parts) > 1:
        table = [["part", "p-value", "adjusted"]]
        table += [[p.name, f"{p.pvalue:.4g}", f"{p.pvalue_adjusted:.4g}"] for p in result.parts]
    if result.support_pvalues is not None:
        notes.append(f"This is the largest p-value of {len(result.support_pvalues)} null models.")
    if round(result.pvalue * (result.B + 1)) == 1:
        notes.append(
            "The p-value is at its floor of 1/(B + 1); a larger B could give a smaller one."
        )
    title = f"Residual Prediction test: {', '.join(part.name for part in result.parts)}"
    return Summary(title, facts, table, notes)


def of_single(result: _results.SingleResult) -> Summary:
    calibration = f"B = {result.B}" if result.B else "B = 0 (asymptotic)"
    facts = [
        ("data", f"n = {result.n}, p = {result.p}, {calibration}"),
        ("null", "the variable's coefficient in a sparse linear model is 0"),
        ("alternative", "it is not 0"),
    ]
    names = labels(result.names, result.p)
    columns = (result.statistic, result.z, result.pvalue, result.pvalue_holm, result.pvalue_bh)
    table = [["name", "statistic", "z", "p-value", "Holm", "BH"]]
    for j in np.argsort(np.asarray(result.pvalue), kind="stable")[:_MOST_ROWS]:
        table.append([names[j], *(f"{column[j]:.3g}" for column in columns)])
    notes = _rest(result.p, "with larger p-values")
    return Summary("Residual Prediction tests of single variables", facts, table, notes)


def of_path(path: _results.LassoPath) -> Summary:
    facts = [
        ("data", f"n = {path.nobs}, p = {path.dim[0]}"),
        ("lambda", f"{path.dim[1]} values, {path.lambda_[0]:.4g} to {path.lambda_[-1]:.4g}"),
        ("last fit", f"{path.df[-1]} nonzero coefficients, R-squared {path.dev_ratio[-1]:.4g}"),
    ]
    return Summary("Lasso path", facts)


def of_sqrt_lasso(result: _results.SqrtLassoResult) -> Summary:
    used, names = np.flatnonzero(result.beta), labels(result.names, len(result.beta))
    facts = [
        ("data", f"n = {result.n}, p = {len(result.beta)}"),
        ("lam0", f"{result.lam0:.4g}"),
        ("sigma_hat", f"{result.sigma_hat:.4g}"),
    ]
    table = [["name", "coefficient"], ["(intercept)", f"{result.a0:.4g}"]]
    table += [[names[j], f"{result.beta[j]:.4g}"] for j in used[:_MOST_ROWS]]
    return Summary("Square-root Lasso", facts, table, _rest(len(used), "that are not zero"))


def _rest(count: int, kind: str) -> list[str]:
    hidden = count - _MOST_ROWS
    return [f"{hidden} more {kind}: see to_frame()."] if hidden > 0 else []
