"""Run settings: each design is a task, with several responses."""

import zlib
from collections import defaultdict
from dataclasses import astuple, dataclass
from functools import partial

import numpy as np

from benchmarks import runner

LEVEL = 0.05


@dataclass(frozen=True)
class Size:
    designs: int
    responses: int
    forest_b: int
    curve_b: int
    single_b: int
    other_b: int


def _one_design(setting, size, key, index):
    rng = np.random.default_rng([zlib.crc32("|".join(key).encode()), index])
    responses, methods = setting(rng, size)
    pvalues = defaultdict(list)
    for _ in range(size.responses):
        for truth, y in responses(rng).items():
            for method, result in methods(y, rng).items():
                by_truth = result if isinstance(result, dict) else {truth: result}
                for label, value in by_truth.items():
                    pvalues[f"{method}|{label}"].append(value)
    return pvalues


def simulate(settings, size, folder, jobs=None):
    """Return ``{(family, design, method): {truth: p-values, a row for each design}}``."""
    # A name holds all that the result depends on.
    names = {
        (key, index): "|".join(map(str, (*key, index, *astuple(size)[1:])))
        for index in range(size.designs)
        for key in settings
    }
    tasks = {
        name: partial(_one_design, settings[key], size, key, i) for (key, i), name in names.items()
    }
    records = runner.run(tasks, folder / "study.jsonl", jobs)
    results = defaultdict(lambda: defaultdict(list))
    for (key, _), name in names.items():
        for label, values in records[name]["result"].items():
            method, truth = label.split("|")
            results[(*key[:2], method)][truth].append(values)
    return {
        row: {truth: np.array(v) for truth, v in cells.items()} for row, cells in results.items()
    }
