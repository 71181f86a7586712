"""A panel for each finding, as plain numbers that the result can draw later."""

from __future__ import annotations

import numpy as np

from .._results.panels import Layer, Panel, bin_numbers, binned, points
from .._results.wording import format_pvalue
from .._runtime.arrays import Floats, rms
from .candidates import LINK, sample_rows
from .curves import term_panel
from .dispersion import Dispersion
from .families import POISSON
from .findings import FOREST, VARIANCE, ZEROS, Findings
from .variance import Unevenness

_MOST_ROWS, _MOST_BAND_ROWS, _BAND_REPLICATES, _MOST_BARS = 100_000, 20_000, 199, 12


def panels(found: Findings) -> tuple[Panel, ...]:
    """The findings in the order of the checks; with none, the residuals."""
    drawn = []
    if found.has_cure:
        drawn += [_step_panel(found, k) for k in range(len(found.cure.steps))]
    if found.leans_on:
        drawn.append(_forest_panel(found))
    if found.blames(VARIANCE):
        is_uneven = isinstance(found.variance, Unevenness)
        drawn.append(_unevenness_panel(found) if is_uneven else _dispersion_panel(found))
    if found.blames(ZEROS):
        drawn.append(_zeros_panel(found))
    return tuple(drawn or [_residual_panel(found)])


def _titled(found: Findings, subject: str, check: str) -> str:
    return f"{subject}: p = {format_pvalue(found.adjusted[check], found.trial.errors.replicates.count)}"


def _step_panel(found: Findings, k: int) -> Panel:
    model, before, term = found.model, found.trial.fit, found.cure.steps[k].term
    share = (
        f"{found.cure.missing[k].share:.0%}" if found.cure.missing[k].share >= 0.01 else "under 1%"
    )
    if term.kind != LINK:
        title = f"Missing {term.name} ({share} of the residual variance)"
        return term_panel(title, term, found.candidates, before, found.cure)
    rows = sample_rows(model.n, _MOST_ROWS)
    fitted = before.mean[rows]
    mended = binned(fitted, found.cure.fit.mean[rows])
    ends = np.array([fitted.min(), fitted.max()])
    layers = *points(fitted, model.y[rows], model.is_binary), Layer("model", ends, ends)
    title = f"Wrong link ({share} of the residual variance)"
    return Panel(
        title,
        f"fitted {model.y_name}",
        model.y_name,
        (*layers, Layer("mended", mended.x, mended.y)),
    )


def _forest_panel(found: Findings) -> Panel:
    """The residuals against the first variable, split by the signs of the others' deviations."""
    (along, *others), rows = found.leans_on[:3], sample_rows(found.model.n, _MOST_ROWS)
    x, misses = 1.0 * along.values[rows], (found.model.y - found.trial.fit.mean)[rows]
    strata, labels = np.zeros(len(x), dtype=np.int64), [""]
    for variable in others:
        values = variable.values[rows]
        cut = (
            np.median(values)
            if np.median(values) < values.max()
            else values[values < values.max()].max()
        )
        strata = 2 * strata + (values > cut)
        sides = (
            ("low", "high")
            if variable.levels is None
            else (_levels(variable.levels, cut, side) for side in (False, True))
        )
        sides = tuple(sides)
        labels = [f"{first}, {side}".removeprefix(", ") for first in labels for side in sides]
    layers = [] if others else list(points(x, misses, found.model.is_binary))
    for k, label in enumerate(labels if others else ()):
        if np.count_nonzero(strata == k) > 1:
            means = binned(x[strata == k], misses[strata == k], k, len(labels))
            layers += [means, Layer("trend", means.x, means.y, colour=k, label=label)]
    layers.append(Layer("model", np.array([x.min(), x.max()]), np.zeros(2)))
    ticks = None if along.levels is None else tuple(map(str, along.levels))
    title, legend = (
        _titled(found, "What the forest found", FOREST),
        ", ".join(v.name for v in others),
    )
    return Panel(
        title, along.name, f"{found.model.y_name} less its fit", tuple(layers), ticks, legend
    )


def _levels(levels: tuple[object, ...], cut: float, above: bool) -> str:
    own = [str(level) for code, level in enumerate(levels) if (code > cut) == above]
    return "/".join(own) if len(own) < 3 else f"{own[0]} to {own[-1]}"


def _unevenness_panel(found: Findings) -> Panel:
    assert isinstance(found.variance, Unevenness)
    variable, rows = found.variance.blamed[0], sample_rows(found.model.n, _MOST_ROWS)
    x, sizes = 1.0 * variable.values[rows], found.variance.sizes[rows]
    flat = Layer("model", np.array([x.min(), x.max()]), np.full(2, sizes.mean()))
    ticks = None if variable.levels is None else tuple(map(str, variable.levels))
    title = _titled(found, "Uneven variance", VARIANCE)
    return Panel(
        title, variable.name, "size of the scaled residual", (*points(x, sizes), flat), ticks
    )


def _dispersion_panel(found: Findings) -> Panel:
    assert isinstance(found.variance, Dispersion)
    fit, rows = found.cure.fit, sample_rows(found.model.n, _MOST_ROWS)
    x, ratios = fit.mean[rows], fit.residual[rows] ** 2 * found.model.n / fit.freedom
    layers = binned(x, ratios, strata=2), Layer("model", np.array([x.min(), x.max()]), np.ones(2))
    side = "much" if found.variance.ratio > 1 else "little"
    title = _titled(found, f"Too {side} variance", VARIANCE)
    return Panel(title, f"fitted {found.model.y_name}", "variance over the model's", layers)


def _zeros_panel(found: Findings) -> Panel:
    from scipy import stats

    model, fit, rows = found.model, found.cure.fit, sample_rows(found.model.n, _MOST_BAND_ROWS)
    assert model.counts is not None
    assert found.zeros is not None
    weights = 1.0 if model.weights is None else model.weights[rows]
    mean = fit.mean[rows] * weights
    counts = np.arange(min(np.quantile(model.counts, 0.98), _MOST_BARS) + 1)[:, None]
    if model.family.name == POISSON:
        chances = stats.poisson.pmf(counts, mean)
    else:
        mixing = np.maximum((fit.spread[rows] * weights) ** 2 / mean - 1, 1e-9)
        chances = stats.nbinom.pmf(counts, mean / mixing, 1 / (1 + mixing))
    observed = np.sum(model.counts == counts, axis=1)
    layers = (
        Layer("bars", counts.ravel(), 1.0 * observed, label="observed"),
        Layer("model", counts.ravel(), chances.mean(axis=1) * model.n),
    )
    side = "many" if found.zeros.observed > found.zeros.expected else "few"
    ticks = tuple(f"{count:.0f}" for count in counts.ravel())
    return Panel(_titled(found, f"Too {side} zeros", ZEROS), model.y_name, "rows", layers, ticks)


def _residual_panel(found: Findings) -> Panel:
    model, fit, rows = found.model, found.trial.fit, sample_rows(found.model.n, _MOST_BAND_ROWS)
    x, residual = fit.mean[rows], fit.residual[rows] / rms(fit.residual)
    bins = bin_numbers(x)
    sizes = np.bincount(bins)
    centres, means = (np.bincount(bins, values) / sizes for values in (x, residual))
    low, high = np.quantile(_replicate_means(found, rows, bins) / sizes, [0.025, 0.975], axis=0)
    band = Layer("band", centres, (low + high) / 2, (high - low) / 2, label="95% of replicates")
    cloud = [layer for layer in points(x, residual, model.is_binary) if layer.kind == "points"]
    layers = *cloud, band, Layer("trend", centres, means, label="binned mean")
    return Panel("No fault found", f"fitted {model.y_name}", "scaled residual", layers)


def _replicate_means(found: Findings, rows: slice | np.ndarray, bins: np.ndarray) -> Floats:
    """Each replicate's sums of residuals in the bins. Scoring the bins is cheaper than replicating."""
    fit, errors = found.trial.fit, found.trial.errors
    members = (bins == np.arange(bins.max() + 1)[:, None]).astype(np.float64)
    basis = fit.directions[:, rows] * fit.scale[rows]
    members -= (members @ basis.T) @ basis * (found.model.n / len(bins))
    units = np.searchsorted(errors.units.starts, np.arange(found.model.n)[rows], "right") - 1
    by_unit = np.array(
        [np.bincount(units, each * errors.base[rows], len(errors.units)) for each in members]
    )
    return np.concatenate(
        [each @ by_unit.T for each in errors.multipliers(_BAND_REPLICATES)]
    ) / rms(fit.residual)
