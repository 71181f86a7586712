"""The paper's own tests, on one data-generating process."""

from collections import defaultdict
from functools import partial

import numpy as np

import rptests_py as rp
from benchmarks.paper.settings import ALTERNATIVE, GROUPS, NONLINEARITY, NULL, SINGLE

# The figures show the p-values up to this.
LARGEST_SHOWN = 0.1
# Those of Figure 6, which hold Bonferroni's 0.05 / 500 and the usual 0.05.
THRESHOLDS = np.array([float(f"{m}e{e}") for e in range(-6, -1) for m in (1, 2, 5)] + [0.1])


def selections(pvalues, support):
    """From a row of p-values for each response, what each threshold selects on average."""
    selected = np.asarray(pvalues)[:, :, None] <= THRESHOLDS
    false = np.delete(selected, support, axis=1)
    shares = {
        NULL: false.mean(axis=(0, 1)),
        ALTERNATIVE: selected[:, support].mean(axis=(0, 1)),
        "any false": false.any(axis=1).mean(axis=0),
    }
    return {name: np.round(values, 7) for name, values in shares.items()}


def _test(process, size):
    x, setting = process.x, process.setting
    options = {"B": size.B} if setting.errors == "normal" else {"B": size.B, "rand_gen": None}
    if setting.test == GROUPS:
        x_null, x_alt = x[:, process.others], x[:, process.group]
        return partial(rp.RPtest, x_null, test="group", x_alt=x_alt, **options)
    if setting.test == NONLINEARITY:
        # Stopping changes no p-value that a figure shows.
        stop_after = int(LARGEST_SHOWN * (size.B + 1)) + 1
        return partial(rp.RPtest, x, stop_after=stop_after, **options)
    absolute = partial(rp.RPfunction_hetero, absolute=True)
    return partial(rp.RPtest, x, RPfunction=absolute, **options)


def run(process, size):
    """The p-values under each truth; for single variables, the shares that are selected."""
    responses = process.responses(size.responses(process.figure))
    if process.setting.test == SINGLE:
        test = partial(rp.RPtest_single, x_alt=rp.sparse_proj(process.x), B=size.single_B)
        pvalues = [test(process.x, y, rng=rng) for _, y, rng in responses]
        return selections(pvalues, process.signals[0])
    test, found = _test(process, size), defaultdict(list)
    for truth, y, rng in responses:
        found[truth].append(round(test(y, rng=rng), 4))
    return found


def run_more_nulls(process, size):
    """The null p-values of the responses that follow those of `run`."""
    test, first = _test(process, size), size.responses(process.figure)
    nulls = [each for each in process.responses(first + size.more_nulls) if each[0] == NULL]
    return [round(test(y, rng=rng), 4) for _, y, rng in nulls[first:]]
