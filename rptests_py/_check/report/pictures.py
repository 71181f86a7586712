"""A panel for each finding, as plain numbers that the result can draw later."""

from __future__ import annotations

import numpy as np

from ..._results.panels import Layer, Panel, bin_numbers, binned, points
from ..._results.wording import format_pvalue, listed, percent
from ..._runtime.arrays import Floats, Ints, Rows, rms, sample_rows
from ..checks.dispersion import Dispersion
from ..checks.findings import DEPENDENCE, FOREST, VARIANCE, ZEROS, Findings
from ..checks.variance import Heteroscedasticity
from ..checks.zeros import expected_counts
from ..model.variables import Variable
from ..scoring.terms import OFFSET
from . import outliers
from .curves import term_panel
from .influence import Marks

_MOST_ROWS, _MOST_BAND_ROWS, _BAND_REPLICATES, _MOST_BARS = 100_000, 20_000, 199, 12


def panels(found: Findings) -> tuple[Panel, ...]:
    """The findings in the order of the report; with none, the residuals."""
    drawn = outliers.panel(found.screening.outliers, found.model)
    if found.has_cure:
        if (link := found.cure.link) is not None:
            drawn.append(_fitted_panel(found, f"Wrong link: share {percent(link.share)}"))
        drawn += [
            _step_panel(found, variables)
            for variables in dict.fromkeys(step.term.variables for step in found.cure.steps)
        ]
    if found.leans_on:
        drawn.append(_forest_panel(found))
    if found.blames(VARIANCE) and found.has_wrong_errors:
        drawn.append(_errors_panel(found))
    elif found.blames(VARIANCE):
        is_uneven = isinstance(found.variance, Heteroscedasticity)
        drawn.append(_heteroscedasticity_panel(found) if is_uneven else _dispersion_panel(found))
    if found.blames(ZEROS):
        drawn.append(_zeros_panel(found))
    if found.blames(DEPENDENCE) or found.as_series is not None:
        drawn.append(_dependence_panel(found))
    return tuple(drawn or [_residual_panel(found)])


def _drawn_rows(found: Findings, most: int = _MOST_ROWS) -> Ints:
    return Marks(found).added_to(np.arange(found.model.n)[sample_rows(found.model.n, most)])


def _points(
    found: Findings, rows: Ints, x: Floats, y: Floats, weights: Floats | None = None
) -> list[Layer]:
    return [*points(x, y, found.model.is_binary, weights), *Marks(found).layers(rows, x, y)]


def _titled(found: Findings, subject: str, check: str) -> str:
    pvalue = format_pvalue(found.adjusted[check], found.trial.errors.replicates.count)
    return f"{subject}: p = {pvalue}"


def _step_panel(found: Findings, variables: tuple[Variable, ...]) -> Panel:
    """The terms of one variable share a panel."""
    model, before, cure = found.cure.model, found.cure.selection.start, found.cure
    own = [step for step in cure.steps if step.term.variables == variables]
    term, share = own[0].term, percent(sum(step.share for step in own))
    if term.is_of_variables:
        title = f"Missing {listed([step.term.name for step in own])}: share {share}"
        return term_panel(title, term, cure.selection, Marks(found))
    rows = sample_rows(model.n, _MOST_ROWS)
    if term.kind == OFFSET:
        offset, misses = term.variables[0].values[rows], (model.y - before.mean)[rows]
        mended = binned(offset, (cure.fit.mean - before.mean)[rows])
        flat = Layer("model", np.array([offset.min(), offset.max()]), np.zeros(2))
        layers = (
            binned(offset, misses, weights=model.weights_of(rows)),
            flat,
            Layer("mended", mended.x, mended.y),
        )
        return Panel(f"Wrong offset: share {share}", OFFSET, f"{model.y_name} less its fit", layers)
    return _fitted_panel(found, f"Missing intercept: share {share}")


def _fitted_panel(found: Findings, title: str) -> Panel:
    """What the user's model leaves, against its fitted values."""
    model, rows = found.model, _drawn_rows(found)
    fitted, mended = found.trial.fit.mean[rows], found.cure.fit.mean[rows]
    if found.cure.scale is not None:
        mended = found.cure.scale.mean(model, mended)
    means = binned(fitted, mended - fitted)
    layers = (
        *_points(found, rows, fitted, model.y[rows] - fitted, model.weights_of(rows)),
        Layer("model", np.array([fitted.min(), fitted.max()]), np.zeros(2)),
        Layer("mended", means.x, means.y),
    )
    return Panel(title, f"fitted {model.y_name}", f"{model.y_name} less its fit", layers)


def _forest_panel(found: Findings) -> Panel:
    """The residuals against the first variable, split by the signs of the others' deviations."""
    (along, *others), rows = found.leans_on[:3], _drawn_rows(found)
    x, misses = 1.0 * along.values[rows], (found.model.y - found.trial.fit.mean)[rows]
    strata, labels = np.zeros(len(x), dtype=np.int64), [""]
    for variable in others:
        values = variable.values[rows]
        cut = min(np.median(values), values[values < values.max()].max(initial=values.min()))
        strata = 2 * strata + (values > cut)
        sides = [_side(variable, cut, above) for above in (False, True)]
        labels = [f"{first}, {side}".removeprefix(", ") for first in labels for side in sides]
    weights = np.broadcast_to(found.trial.fit.emphasis, found.model.n)[rows] ** 2
    layers = [] if others else _points(found, rows, x, misses, weights)
    for k, label in enumerate(labels if others else ()):
        if np.count_nonzero(own := strata == k) > 1:
            means = binned(x[own], misses[own], k, len(labels), weights[own])
            layers += [means, Layer("trend", means.x, means.y, colour=k, label=label)]
    layers.append(Layer("model", np.array([x.min(), x.max()]), np.zeros(2)))
    title, ylabel = (
        _titled(found, "What the forest found", FOREST),
        f"{found.model.y_name} less its fit",
    )
    legend = ", ".join(variable.name for variable in others)
    return Panel(title, along.name, ylabel, tuple(layers), along.level_names, legend)


def _side(variable: Variable, cut: float, above: bool) -> str:
    if variable.levels is None:
        return "high" if above else "low"
    own = [str(level) for code, level in enumerate(variable.levels) if (code > cut) == above]
    return "/".join(own) if len(own) < 3 else f"{own[0]} to {own[-1]}"


def _heteroscedasticity_panel(found: Findings) -> Panel:
    assert isinstance(found.variance, Heteroscedasticity)
    variable, rows = found.variance.blamed[0], _drawn_rows(found)
    x, sizes = 1.0 * variable.values[rows], found.variance.sizes[rows]
    flat = Layer("model", np.array([x.min(), x.max()]), np.full(2, sizes.mean()))
    title = _titled(found, "Uneven variance", VARIANCE)
    return Panel(
        title,
        variable.name,
        "size of the scaled residual",
        (*_points(found, rows, x, sizes), flat),
        variable.level_names,
    )


def _dispersion_panel(found: Findings) -> Panel:
    assert isinstance(found.variance, Dispersion)
    fit, rows = found.cure.fit, sample_rows(found.model.n, _MOST_ROWS)
    x, ratios = fit.mean[rows], fit.residual[rows] ** 2 * found.model.n / fit.df_resid
    layers = binned(x, ratios, strata=2), Layer("model", np.array([x.min(), x.max()]), np.ones(2))
    side = "much" if found.variance.ratio > 1 else "little"
    title = _titled(found, f"Too {side} variance", VARIANCE)
    return Panel(title, f"fitted {found.cure.model.y_name}", "variance over the model's", layers)


def _zeros_panel(found: Findings) -> Panel:
    model = found.cure.model
    assert model.counts is not None
    assert found.zeros is not None
    counts = np.arange(min(np.quantile(model.counts, 0.98), _MOST_BARS) + 1)
    observed = 1.0 * np.sum(model.counts == counts[:, None], axis=1)
    layers = (
        Layer("bars", counts, observed, label="observed"),
        Layer("model", counts, expected_counts(model, found.cure.fit, len(counts))),
    )
    side = "many" if found.zeros.is_excess else "few"
    ticks = tuple(f"{count:.0f}" for count in counts)
    return Panel(_titled(found, f"Too {side} zeros", ZEROS), model.y_name, "rows", layers, ticks)


def _errors_panel(found: Findings) -> Panel:
    ratios, names = found.revised.ratios, found.screening.reported.names
    shown = np.sort(np.argsort(-np.abs(np.log(ratios)), kind="stable")[:_MOST_BARS])
    layers = (
        Layer("bars", np.arange(len(shown), dtype=np.float64), ratios[shown], label="observed"),
        Layer("model", np.array([-0.5, len(shown) - 0.5]), np.ones(2)),
    )
    title, ticks = _titled(found, "Wrong standard errors", VARIANCE), found.revised.telling[shown]
    return Panel(title, "", "sandwich over the fit's", layers, tuple(names[j] for j in ticks))


def _dependence_panel(found: Findings) -> Panel:
    """Each residual against the one before it, in its group or in time."""
    model, fit = found.model, found.cure.fit
    order = np.arange(model.n)[slice(None) if model.is_dependent else model.given_order]
    residual = (fit.residual / rms(fit.residual))[order]
    pairs = (
        np.arange(model.n - 1)
        if model.groups is None
        else np.flatnonzero(np.diff(model.groups) == 0)
    )
    pairs = pairs[sample_rows(len(pairs), _MOST_ROWS)]
    x, y = residual[pairs], residual[pairs + 1]
    flat = Layer("model", np.array([x.min(), x.max()]), np.zeros(2))
    title = (
        _titled(found, "Dependence", DEPENDENCE) if model.is_dependent else "Correlated neighbours"
    )
    marks = Marks(found).layers(order[pairs + 1], x, y)
    before = "residual of the row before" + (", in its group" if model.groups is not None else "")
    return Panel(title, before, "scaled residual", (*points(x, y), *marks, flat))


def _residual_panel(found: Findings) -> Panel:
    model, fit, rows = found.model, found.trial.fit, _drawn_rows(found, _MOST_BAND_ROWS)
    x, residual = fit.mean[rows], (fit.residual * fit.emphasis)[rows] / rms(fit.residual)
    bins = bin_numbers(x)
    sizes = np.bincount(bins)
    centres, means = (np.bincount(bins, values) / sizes for values in (x, residual))
    low, high = np.quantile(_replicate_sums(found, rows, bins) / sizes, [0.025, 0.975], axis=0)
    band = Layer("band", centres, (low + high) / 2, (high - low) / 2, label="95% of replicates")
    cloud = [layer for layer in _points(found, rows, x, residual) if layer.kind != "means"]
    layers = *cloud, band, Layer("trend", centres, means, label="binned mean")
    return Panel("No fault found", f"fitted {model.y_name}", "scaled residual", layers)


def _replicate_sums(found: Findings, rows: Rows, bins: Ints) -> Floats:
    """Each replicate's sum of residuals in each bin, found as a term's score is."""
    fit, errors = found.trial.fit, found.trial.errors
    members = (bins == np.arange(bins.max() + 1)[:, None]).astype(np.float64)
    members *= np.broadcast_to(fit.emphasis, found.model.n)[rows]
    basis = fit.directions[:, rows] * fit.scale[rows]
    members -= (members @ basis.T) @ basis * (found.model.n / len(bins))
    units = np.searchsorted(errors.units.starts, np.arange(found.model.n)[rows], "right") - 1
    by_unit = np.array(
        [np.bincount(units, each * errors.base[rows], len(errors.units)) for each in members]
    )
    sums = [each @ by_unit.T for each in errors.multipliers(_BAND_REPLICATES)]
    return np.concatenate(sums) / rms(fit.residual)
