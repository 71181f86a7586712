"""What the paper says of each figure, what we measure, and whether the claim holds.

A standard error is taken across designs or signals, and a difference counts from two of them on.
A claim of size holds only if twice the level is excluded.
"""

import numpy as np
from scipy import stats

from benchmarks.paper import diabetes
from benchmarks.paper.figures import distributions, envelope
from benchmarks.paper.rivals import AS_IN_PAPER, TODAY
from benchmarks.paper.rp_tests import THRESHOLDS
from benchmarks.paper.settings import ALTERNATIVE, DESIGNS, NULL, REAL
from benchmarks.paper.tasks import RP
from benchmarks.paper.truths import COLUMNS, SIGNALS
from benchmarks.tables import markdown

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


def _verdict(claim, measure, samples, sides, unit=100):
    """Each sample's side is 1 if it bears the claim out, -1 if it refutes it, and else 0."""
    failed = [str(_SHORT.get(name, name)) for name in sides if sides[name] < 0]
    unclear = [str(_SHORT.get(name, name)) for name in sides if sides[name] == 0]
    verdict = "yes"
    if failed:
        verdict = f"**no**: {', '.join(failed)}"
    elif unclear:
        verdict = f"not shown: {', '.join(unclear)}"
    cells = (f"{_SHORT.get(name, name)} {estimate(v, unit)}" for name, v in samples.items())
    return claim, measure, "; ".join(cells), verdict


def _row(claim, measure, samples, rule, of=0.0):
    """``rule`` is "above", "below" or "not below"; it must hold for every sample."""
    sides = {name: side(values, of) for name, values in samples.items()}
    if rule == "not below":
        sides = {name: own or 1 for name, own in sides.items()}
    sign = -1 if rule == "below" else 1
    return _verdict(claim, measure, samples, {name: sign * own for name, own in sides.items()})


def size_side(rates, trials, level):
    """1 if twice the level is excluded, -1 if the level is clearly exceeded, else 0.

    Each rate is of so many trials. The exact binomial bound counts too, since a standard error
    across designs is 0 where nothing was rejected.
    """
    total = trials * len(rates)
    is_excluded = stats.binom.cdf(round(np.mean(rates) * total), total, 2 * level) < 0.025
    if side(rates, level) > 0:
        return -1
    return int(is_excluded and side(rates, 2 * level) < 0)


def _size_row(claim, measure, samples, trials, level, unit=100):
    sides = {name: size_side(rates, trials, level) for name, rates in samples.items()}
    return _verdict(claim, measure, samples, sides, unit)


def _of_real_response(found):
    (normal, resampled, f_test), count = found["pvalues"], len(found["marked"][0])

    def error(value):
        return np.sqrt(value * (1 - value) / count)

    def share(value):
        return f"{100 * value:.1f} ({100 * error(value):.1f})"

    verdict = "yes" if round(f_test, 1) == 0.1 else "**no**"
    yield "The F-test gives roughly 10%", "its p-value", f"{100 * f_test:.2f}", verdict
    # The paper gives neither its scale of λ nor its B, and the outcome hangs on both.
    claim = f"At λ = {diabetes.MARKED_PENALTY} the observed RSS is far left of the simulated ones"
    below = share(found["below"][found["places"][1]])
    yield claim, "simulated ones at or below it", below, "cannot be tested"
    for pvalue, errors in ((normal, "normal"), (resampled, "resampled")):
        verdict = "yes" if pvalue < 0.01 else "**no**"
        verdict = verdict if abs(pvalue - 0.01) > 2 * error(pvalue) else "not shown"
        yield (
            f"The RP test gives under 1% with {errors} errors",
            "its p-value",
            share(pvalue),
            verdict,
        )


def _of_quadratic_effects(found):
    def gains(sparsities, first, second):
        return {f"s = {s}:": np.subtract(found[s][first], found[s][second]) for s in sparsities}

    lasso, goeman, f_test = diabetes.METHODS
    sparse, dense = (1, 4, 10), (35, 54)
    for claim, sparsities, first, second in (
        (
            "RP tests can beat the F-test, most notably against sparse effects",
            sparse,
            lasso,
            f_test,
        ),
        ("They can also do so against dense ones", (20, *dense), lasso, f_test),
        ("They do better than the global test in the sparser settings", sparse, lasso, goeman),
        ("The global test tends to do best against dense effects", dense, goeman, lasso),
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

    def nulls(method):
        return len(next(iter(found.values()))[method][0][NULL])

    def escapes(method, kinds=DESIGNS):
        limit = envelope(nulls(method), size.B)
        curves = [distributions(found[k][method], NULL, size.B) for k in kinds if k in found]
        return 1.0 * (np.vstack(curves) > limit + 1e-9).any(axis=1)

    power, over = rates(RP, ALTERNATIVE), "power, RP less debiased"
    yield _size_row("RP tests hold their size", "size", rates(RP, NULL), nulls(RP), LEVEL)
    outside = "curves that cross the dotted line"
    yield _size_row("They do so in each process", outside, {"all": escapes(RP)}, 1, 1 / 25)
    if number == 3:
        claim, kinds = "They have more power on Toeplitz and decay", ("toeplitz", "decay")
        yield _row(claim, over, gains(AS_IN_PAPER, kinds), "above")
        yield _row("The same against today's default", over, gains(TODAY, kinds), "above")
        claim = "On equal correlation the debiased Lasso's mean size is close to its level"
        sizes = rates(AS_IN_PAPER, NULL, ["equal"])
        yield _size_row(claim, "its size", sizes, nulls(AS_IN_PAPER), LEVEL)
        crossing = {"equal": escapes(AS_IN_PAPER, ["equal"])}
        yield _row("But it exceeds it in several processes", outside, crossing, "above", 1 / 25)
    elif number in (7, 9):
        yield _row("Their power is competitive", over, gains(AS_IN_PAPER), "not below")
    elif number == 11:
        claim, kinds = (
            "On equal and real the debiased Lasso tends to exceed its level greatly",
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
                "The real design is particularly hard",
                "power, less the real design's",
                gaps,
                "above",
            )


def _not_always(nulls, any_false, responses):
    """It holds if one design has a false discovery in more responses than chance allows."""
    rates = np.concatenate(list(any_false.values()))
    chance = len(rates) * stats.binom.sf(round(rates.max() * responses) - 1, responses, LEVEL)
    worst = (f"{_SHORT[kind]} {own.max() / BONFERRONI:.1f}" for kind, own in nulls.items())
    claim = "The debiased Lasso is not always able to, on Toeplitz and decay"
    measure = "the same, on the worst design"
    return claim, measure, "; ".join(worst), "yes" if chance < 0.025 else "not shown"


def _of_single_variables(found, size):
    place = int(np.argmin(abs(THRESHOLDS - BONFERRONI)))

    def shares(method, truth, kinds=DESIGNS):
        chosen = (kind for kind in kinds if kind in found)
        return {k: np.array([each[truth][place] for each in found[k][method]]) for k in chosen}

    def gains(rival):
        return {k: v - shares(rival, ALTERNATIVE)[k] for k, v in shares(RP, ALTERNATIVE).items()}

    nulls, responses = "null variables selected at 0.05 / 500, over that", size.responses(6)
    claim, trials = "RP tests control errors at low thresholds", responses * (COLUMNS - SIGNALS)
    yield _size_row(claim, nulls, shares(RP, NULL), trials, BONFERRONI, 1 / BONFERRONI)
    kinds = ("toeplitz", "decay")
    yield _not_always(
        shares(AS_IN_PAPER, NULL, kinds), shares(AS_IN_PAPER, "any false", kinds), responses
    )
    over = "power there, RP less debiased"
    *row, result, verdict = _row(
        "RP tests have superior or equal power", over, gains(AS_IN_PAPER), "not below"
    )
    if "equal" in found:
        theirs, ours = (
            shares(each, NULL)["equal"].mean() / BONFERRONI for each in (AS_IN_PAPER, RP)
        )
        result += f". On equal, the debiased Lasso selects nulls at {theirs:.1f} times its level"
        result += f", and the RP test at {ours:.1f}"
    yield *row, result, verdict
    yield _row("The same against today's default", over, gains(TODAY), "not below")
    claim, measure = "Today's default does not control errors", "responses with any false discovery"
    yield _row(claim, measure, shares(TODAY, "any false"), "above", LEVEL)


def claims(number, found, size):
    if number <= 2:
        return _of_real_response(found) if number == 1 else _of_quadratic_effects(found)
    return _of_single_variables(found, size) if number == 6 else _of_pvalues(number, found, size)


def table(numbers, results, size):
    rows = [(number, *row) for number in numbers for row in claims(number, results[number], size)]
    return markdown(HEADER, rows) + "\n"
