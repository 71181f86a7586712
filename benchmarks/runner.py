"""Run a study's tasks and keep each result as a line of JSON, so that a stopped run resumes."""

import json
import time
import warnings
import zlib
from contextlib import ExitStack, contextmanager

import numpy as np
from joblib import Parallel, delayed, parallel_config
from tqdm import tqdm

from rptests_py import RPtestsWarning


def generator(*key):
    """Random numbers that depend on the key alone, whatever runs where and in which order."""
    return np.random.default_rng([zlib.crc32(str(part).encode()) for part in key])


def stored(path):
    """The finished tasks by name, each with its ``result`` and its ``seconds`` on one core."""
    records = {}
    for line in path.read_text().splitlines() if path.exists() else ():
        try:
            record = json.loads(line)
        except json.JSONDecodeError:  # A run was stopped while it wrote this.
            continue
        records[record["task"]] = record
    return records


def _run_task(name, task):
    start = time.thread_time()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RPtestsWarning)
        # statsmodels turns its own warnings on when it is imported, so they are filtered here.
        warnings.filterwarnings("ignore", module="statsmodels|pyfixest|benchmarks")
        result = task()
    record = {"task": name, "seconds": round(time.thread_time() - start, 2), "result": result}
    return json.dumps(record, default=lambda value: value.tolist(), separators=(",", ":"))


@contextmanager
def _workers(cluster):
    with ExitStack() as stack:
        if cluster is not None:
            from dask.distributed import Client

            stack.enter_context(Client(cluster))
            stack.enter_context(parallel_config("dask"))
        yield


def run(tasks, path, jobs=None, cluster=None):
    """The records of ``{name: function}``. Only this process writes, so workers need no disk.

    ``cluster`` is the address of a Dask scheduler.
    """
    done = stored(path)
    waiting = [delayed(_run_task)(name, task) for name, task in tasks.items() if name not in done]
    path.parent.mkdir(parents=True, exist_ok=True)
    with _workers(cluster), path.open("a") as file:
        if file.tell() and not path.read_bytes().endswith(b"\n"):
            file.write("\n")
        lines = Parallel(jobs, batch_size=1, return_as="generator_unordered")(waiting)
        for line in tqdm(lines, total=len(tasks), initial=len(tasks) - len(waiting), unit="task"):
            print(line, file=file, flush=True)
    done = stored(path)
    return {name: done[name] for name in tasks}
