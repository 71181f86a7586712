"""What the paper says of each figure, what we measure, and whether the claim holds.

A standard error is taken across designs or signals, and a difference counts from two of them on.
"""

import numpy as np

from benchmarks.paper import diabetes
from benchmarks.paper.figures import distributions, envelope
from benchmarks.paper.rivals import AS_IN_PAPER, TODAY
from benchmarks.paper.rp_tests import THRESHOLDS
from benchmarks.paper.settings import ALTERNATIVE, DESIGNS, NULL, REAL
from benchmarks.paper.tasks import RP

LEVEL, BONFERRONI = 0.05, 0.05 / 500
HEADER = "Figure", "Claim", "What is measured", "Result", "Holds"
_SHORT = {"toeplitz": "Toeplitz", "decay": "decay", "equal": "equal", REAL: "real"}


def _error(values):
    return np.std(values, ddof=1) / np.sqrt(len(values))


def estimate(values, unit=100):
    """A mean and its standard error, by default in percent."""
    return f"{unit * np.mean(values):.1f} ({unit * _error(values):.1f})"


def side(values, of=0.0):
    """1 or -1 if the mean is two standard errors above or below a value, else 0."""
    gap = np.mean(values) - of
    return int(np.sign(gap)) if abs(gap) > 2 * _error(values) else 0


def _row(claim, measure, samples, rule, of=0.0, unit=100):
    """``rule`` is "above", "below", "at least" or "at most"; it must hold for every sample."""
    sign = 1 if rule in ("above", "at least") else -1
    sides = {name: sign * side(values, of) for name, values in samples.items()}
    failed = [str(_SHORT.get(name, name)) for name in sides if sides[name] < 0]
    unclear = [str(_SHORT.get(name, name)) for name in sides if sides[name] == 0]
    verdict = "yes"
    if failed:
        verdict = f"**no**: {', '.join(failed)}"
    elif unclear and not rule.startswith("at"):
        verdict = f"not shown: {', '.join(unclear)}"
    cells = (f"{_SHORT.get(name, name)} {estimate(v, unit)}" for name, v in samples.items())
    return claim, measure, "; ".join(cells), verdict


def _of_real_response(found):
    (normal, resampled, f_test), count = found["pvalues"], len(found["marked"][0])

    def share(value):
        return f"{100 * value:.1f} ({100 * np.sqrt(value * (1 - value) / count):.1f})"

    def verdict(holds):
        return "yes" if holds else "**no**"

    yield (
        "The F-test gives roughly 10%",
        "its p-value",
        f"{100 * f_test:.2f}",
        verdict(round(f_test, 1) == 0.1),
    )
    below = found["below"][found["places"][1]]
    claim = f"At λ = {diabetes.MARKED_PENALTY} the observed RSS is far below all simulated ones"
    yield claim, "simulated ones at or below it", share(below), verdict(below == 0)
    for pvalue, errors in ((normal, "normal"), (resampled, "resampled")):
        claim = f"The RP test gives under 1% with {errors} errors"
        yield claim, "its p-value", share(pvalue), verdict(pvalue < 0.01)


def _of_quadratic_effects(found):
    def gains(sparsities, first, second):
        return {f"s = {s}:": np.subtract(found[s][first], found[s][second]) for s in sparsities}

    lasso, goeman, f_test = diabetes.METHODS
    sparse, dense = (1, 4, 10), (35, 54)
    for claim, sparsities, first, second in (
        ("RP tests beat the F-test against sparse effects", sparse, lasso, f_test),
        ("They can also beat it against dense ones", (20, *dense), lasso, f_test),
        ("They beat the global test against sparse effects", sparse, lasso, goeman),
        ("The global test does best against dense ones", dense, goeman, lasso),
    ):
        *row, verdict = _row(
            claim, f"power, {first} less {second}", gains(sparsities, first, second), "above"
        )
        yield *row, verdict.replace(":,", ",").rstrip(":")


def _of_pvalues(number, found, size):
    def rates(method, truth, kinds=DESIGNS):
        return {
            kind: np.mean(np.array([each[truth] for each in found[kind][method]]) <= LEVEL, axis=1)
            for kind in kinds
            if kind in found
        }

    def gains(rival, kinds=DESIGNS):
        theirs = rates(rival, ALTERNATIVE, kinds)
        return {kind: own - theirs[kind] for kind, own in rates(RP, ALTERNATIVE, kinds).items()}

    def escapes(method, kinds=DESIGNS):
        limit = envelope(size.responses(number), size.B)
        curves = [distributions(found[k][method], NULL, size.B) for k in kinds if k in found]
        return 1.0 * (np.vstack(curves) > limit + 1e-9).any(axis=1)

    power, over = rates(RP, ALTERNATIVE), "power, RP less debiased"
    yield _row("RP tests hold their size", "size", rates(RP, NULL), "at most", LEVEL)
    outside = "curves that cross the dotted line"
    yield _row("They do so in each process", outside, {"all": escapes(RP)}, "at most", 1 / 25)
    if number == 3:
        claim, kinds = "They have more power on Toeplitz and decay", ("toeplitz", "decay")
        yield _row(claim, over, gains(AS_IN_PAPER, kinds), "above")
        yield _row("The same against today's default", over, gains(TODAY, kinds), "above")
        claim = "The debiased Lasso has its size on average on equal correlation"
        yield _row(claim, "its size", rates(AS_IN_PAPER, NULL, ["equal"]), "at most", LEVEL)
        crossing = {"equal": escapes(AS_IN_PAPER, ["equal"])}
        yield _row("But it exceeds it in several processes", outside, crossing, "above", 1 / 25)
    elif number in (7, 9):
        yield _row("Their power is competitive", over, gains(AS_IN_PAPER), "at least")
    elif number == 11:
        claim, kinds = (
            "The debiased Lasso greatly exceeds its level on equal and real",
            ("equal", REAL),
        )
        yield _row(claim, "its size", rates(AS_IN_PAPER, NULL, kinds), "above", LEVEL)
        yield _row("So RP tests have less power there", over, gains(AS_IN_PAPER, kinds), "below")
    else:
        simulated = {kind: values for kind, values in power.items() if kind != REAL}
        yield _row("They have power on the simulated designs", "power", simulated, "above", LEVEL)
        if REAL in power and number in (4, 5):
            gaps = {kind: values - power[REAL] for kind, values in simulated.items()}
            yield _row(
                "The real design is the hardest", "power, less the real design's", gaps, "above"
            )


def _of_single_variables(found):
    place = int(np.argmin(abs(THRESHOLDS - BONFERRONI)))

    def shares(method, truth, kinds=DESIGNS):
        chosen = (kind for kind in kinds if kind in found)
        return {k: np.array([each[truth][place] for each in found[k][method]]) for k in chosen}

    def gains(rival):
        return {k: v - shares(rival, ALTERNATIVE)[k] for k, v in shares(RP, ALTERNATIVE).items()}

    nulls, over = (
        "null variables selected at 0.05 / 500, over that",
        "power there, RP less debiased",
    )
    control = {"of": BONFERRONI, "unit": 1 / BONFERRONI}
    claim = "RP tests control errors at low thresholds"
    yield _row(claim, nulls, shares(RP, NULL), "at most", **control)
    claim, kinds = "The debiased Lasso does not, on Toeplitz and decay", ("toeplitz", "decay")
    yield _row(claim, nulls, shares(AS_IN_PAPER, NULL, kinds), "above", **control)
    yield _row("RP tests have superior or equal power", over, gains(AS_IN_PAPER), "at least")
    yield _row("The same against today's default", over, gains(TODAY), "at least")
    claim, measure = "Today's default does not control errors", "responses with any false discovery"
    yield _row(claim, measure, shares(TODAY, "any false"), "above", LEVEL)


def claims(number, found, size):
    if number <= 2:
        return _of_real_response(found) if number == 1 else _of_quadratic_effects(found)
    return _of_single_variables(found) if number == 6 else _of_pvalues(number, found, size)


def table(numbers, results, size):
    rows = [(number, *row) for number in numbers for row in claims(number, results[number], size)]
    lines = [f"| {' | '.join(map(str, row))} |" for row in (HEADER, *rows)]
    return "\n".join([lines[0], "|---" * len(HEADER) + "|", *lines[1:]]) + "\n"
