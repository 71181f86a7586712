"""Run the settings, one file for each design, so that a stopped run resumes."""

import re
import warnings
import zlib
from collections import defaultdict
from dataclasses import astuple

import numpy as np
from joblib import Parallel, delayed
from tqdm import tqdm

from rptests_py import RPtestsWarning


def result_file(folder, size, key, index):
    """The name holds all that the result depends on, except the number of designs."""
    run = f"r{size.responses}-b{'-'.join(map(str, astuple(size)[2:]))}"
    return folder / run / f"{re.sub(r'[^A-Za-z0-9]+', '-', ' '.join(key)).strip('-')}_{index}.npz"


def run_design(setting, size, key, index, path):
    rng = np.random.default_rng([zlib.crc32("|".join(key).encode()), index])
    responses, methods = setting(rng, size)
    pvalues = defaultdict(list)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RPtestsWarning)
        # statsmodels turns its own warnings on when it is imported, so they are filtered here.
        warnings.filterwarnings("ignore", module="statsmodels|pyfixest|benchmarks")
        for _ in range(size.responses):
            for truth, y in responses(rng).items():
                for method, result in methods(y, rng).items():
                    for label, value in (
                        result if isinstance(result, dict) else {truth: result}
                    ).items():
                        pvalues[f"{method}|{label}"].append(value)
    # Renaming is atomic, so an interrupted write is never taken for a result.
    path.parent.mkdir(parents=True, exist_ok=True)
    unfinished = path.with_suffix(".part.npz")
    np.savez_compressed(unfinished, **pvalues)
    unfinished.replace(path)


def run(settings, size, folder, jobs=None):
    """Return ``{(family, design, method): {truth: p-values, a row for each design}}``."""
    files = {
        (key, i): result_file(folder, size, key, i) for i in range(size.designs) for key in settings
    }
    tasks = [
        delayed(run_design)(settings[key], size, key, index, path)
        for (key, index), path in files.items()
        if not path.exists()
    ]
    finished = Parallel(jobs, batch_size=1, return_as="generator_unordered")(tasks)
    for _ in tqdm(finished, total=len(files), initial=len(files) - len(tasks), unit="design"):
        pass
    results = defaultdict(lambda: defaultdict(list))
    for (key, _), path in files.items():
        with np.load(path, allow_pickle=False) as stored:
            for name in stored.files:
                method, truth = name.split("|")
                results[(*key[:2], method)][truth].append(stored[name])
    return {
        row: {truth: np.array(v) for truth, v in cells.items()} for row, cells in results.items()
    }
