"""What must be measured in a fresh process: start-up, peak memory and Ctrl-C."""

import os
import signal
import statistics
import subprocess
import sys
import tempfile
import time

from benchmarks.common import Table, seconds

SMALL_TEST = """
x = rp.scale(rp.rnorm(2000, rng=1).reshape(50, 40)); rp.RPtest(x, x[:, 0] + rp.rnorm(50), B=9)
"""
SMALL_FIT = "rp.glmnet(rp.rnorm(40), [0, 1] * 20, 'binomial')"
# The kernels are loaded first, so that their start-up is in no figure.
SETUP = """
import time, warnings, rptests_py as rp
from functools import partial
from benchmarks.common import logistic_data, paper_data
warnings.simplefilter("ignore")
rp.RPtest(*paper_data(30, 10), B=1)
rp.GRPtest(**logistic_data(100, 3), nsplits=1)
rp.debiased_lasso(*paper_data(30, 40))
{data}
half, five_trees = {p} // 2, partial(rp.RPfunction_nonlin, n_trees=5)
print("ready", flush=True)
start = time.perf_counter()
"""
# VmHWM, unlike getrusage, does not inherit the parent's peak.
REPORT = """
peak = [line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")]
print(time.perf_counter() - start, int(peak[0]) / 2**20)
"""
# A process started in the background inherits a handler that ignores Ctrl-C.
INTERRUPTED = """
import signal
signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    {call}
except KeyboardInterrupt:
    print("stopped", flush=True)
"""
CALLS = {
    "nonlin": "rp.RPtest(x, y, B={B})",
    "hetero": "rp.RPtest(x, y, test='hetero', B={B})",
    "group": "rp.RPtest(x[:, :half], y, test='group', x_alt=x[:, half:], B={B})",
    "single": "rp.RPtest_single(x, y, B={B})",
    "OLS hetero": "rp.RPtest(x, y, 'OLS', 'hetero', B={B})",
    "OLS terms": "rp.RPtest(x, y, 'OLS', 'terms', B={B})",
    "OLS nonlin, 5 trees": "rp.RPtest(x, y, 'OLS', five_trees, B={B})",
    "check_fit": "rp.check_fit(x, y, B={B}, rng=1)",
    "lasso_proj": "rp.lasso_proj(x, y, parallel=True, ncores={B})",
    "debiased_lasso": "rp.debiased_lasso(x, y, rng=1, mc_cores={B})",
    "ridge_proj": "rp.ridge_proj(x, y, rng=1)",
    "cv_glmnet": "rp.cv_glmnet(*data.values(), rng=1)",
    "GRPtest": "rp.GRPtest(**data, nsplits=1, rng=1)",
    "GRPgrouptest": "rp.GRPgrouptest(**data, G=range(50), penalize=True, B={B}, rng=1)",
}


LOGISTIC = {"cv_glmnet": (200, 600), "GRPtest": (800, 500), "GRPgrouptest": (200, 600)}


def setup(name, n, p):
    data = "data = logistic_data" if name in LOGISTIC else "x, y = paper_data"
    return SETUP.format(p=p, data=f"{data}({n}, {p})")


def python(script, **environment):
    command = [sys.executable, "-c", script]
    return subprocess.run(
        command, env=os.environ | environment, capture_output=True, text=True, check=True
    )


def timed(script, **environment):
    script = f"import time; start = time.perf_counter()\nimport rptests_py as rp\n{script}\n"
    return float(python(script + "print(time.perf_counter() - start)", **environment).stdout)


def start_up(options):
    table = Table("Start-up", "Step", "Time", "Limit")
    with tempfile.TemporaryDirectory() as cache:
        for label, script, repeats, limit in (
            ("first test ever, compiling three kernels", SMALL_TEST, 1, 20),
            ("first logistic fit ever, compiling the fourth", SMALL_FIT, 1, 20),
            ("import", "", 5, 0.7),
            ("import and a first small test", SMALL_TEST, 5, 2),
        ):
            took = statistics.median(timed(script, NUMBA_CACHE_DIR=cache) for _ in range(repeats))
            table.row(label, seconds(took), Table.target(f"{limit} s", took < limit))


def measure(name, n, p, replicates):
    script = setup(name, n, p) + CALLS[name].format(B=replicates) + REPORT
    return map(float, python(script).stdout.split()[1:])


def memory(options):
    table = Table("Large problems", "Call", "n", "p", "B", "Time", "Peak GiB", "Limit")
    times = {}
    for name, n, p, replicates, limit in (
        ("nonlin", 500, 50_000, 49, 2),
        ("OLS hetero", 100_000, 20, 249, 2),
        ("OLS terms", 100_000, 20, 249, 2),
        ("OLS nonlin, 5 trees", 100_000, 20, 9, 2),
        ("single", 200, 20_000, 100, 1.5),
    ):
        took, peak = measure(name, n, p, replicates)
        times[name] = took
        table.row(
            name, n, p, replicates, seconds(took), f"{peak:.2f}", Table.target(limit, peak < limit)
        )
    ratio = times["OLS terms"] / times["OLS hetero"]
    print(f"\nOLS terms over hetero, in time: {ratio:.2f}; limit {Table.target(3, ratio <= 3)}")


def _on_all_genes(name, cores, path):
    data = f"from benchmarks.common import riboflavin; x, y = riboflavin({path!r})"
    script = SETUP.format(p=4088, data=data) + CALLS[name].format(B=cores) + REPORT
    return map(float, python(script).stdout.split()[1:])


def all_genes(options):
    if not options.riboflavin:
        print("\nThe whole of riboflavin needs --riboflavin.")
        return
    table = Table("`lasso_proj` on riboflavin, 71 x 4,088", "Cores", "Time", "Peak GiB", "Limit")
    took, peak = _on_all_genes("lasso_proj", 2, options.riboflavin)
    table.row(2, seconds(took), f"{peak:.2f}", Table.target(1, peak < 1))


def predictors(options):
    table = Table(
        "Which predictors matter, on one core", "Call", "n x p", "Time", "Peak GiB", "Limit"
    )
    sizes = ((100, 500), (1000, 500), (100, 5000))
    for name, n, p in (*(("debiased_lasso", *size) for size in sizes), ("ridge_proj", 200, 20_000)):
        took, peak = measure(name, n, p, 1)
        table.row(name, f"{n} x {p}", seconds(took), f"{peak:.2f}", Table.target("1 GiB", peak < 1))
    if options.riboflavin:
        took, peak = _on_all_genes("debiased_lasso", 1, options.riboflavin)
        limit = Table.target("20 s, 1 GiB", took < 20 and peak < 1)
        table.row("debiased_lasso", "riboflavin", seconds(took), f"{peak:.2f}", limit)


def logistic_scaling(options):
    table = Table(
        "Logistic models at ten times the size (time, peak GiB)",
        "Call",
        "Usual",
        "10 n",
        "10 p",
        "Extra bytes a number",
        "Limit",
    )
    for name, (n, p) in LOGISTIC.items():
        results = [tuple(measure(name, *size, 1000)) for size in ((n, p), (10 * n, p), (n, 10 * p))]
        # Memory that is linear in the data grows by a few copies of each added number.
        growth = (max(peak for _, peak in results) - results[0][1]) * 2**30 / (9 * n * p)
        cells = (f"{seconds(took)}, {peak:.2f}" for took, peak in results)
        table.row(name, *cells, f"{growth:.0f}", Table.target(160, growth < 160))


def scaling(options):
    table = Table(
        "Ten times the usual size (time, peak GiB)", "Call", "Usual", "n = 1000", "p = 5000", "10 B"
    )
    for name, usual in (("single", 100), ("hetero", 249), ("group", 249), ("nonlin", 249)):
        sizes = ((100, 500, usual), (1000, 500, usual), (100, 5000, usual), (100, 500, 10 * usual))
        results = (measure(name, *size) for size in sizes)
        table.row(name, *(f"{seconds(took)}, {peak:.2f}" for took, peak in results))


def interrupts(options):
    table = Table("Ctrl-C, two seconds into a call", "Call", "n", "p", "Cores", "Delay", "Limit")
    for name, n, p in (
        ("nonlin", 500, 50_000),
        ("single", 200, 20_000),
        ("OLS nonlin, 5 trees", 100_000, 20),
        ("check_fit", 1_500_000, 20),
        ("lasso_proj", 100, 4000),
        ("debiased_lasso", 100, 8000),
    ):
        for cores in (1, 2):
            call = CALLS[name].format(B=cores if "lasso" in name else f"49, mc_cores={cores}")
            script = setup(name, n, p) + INTERRUPTED.format(call=call)
            with subprocess.Popen(
                [sys.executable, "-c", script], stdout=subprocess.PIPE, text=True
            ) as child:
                child.stdout.readline()
                time.sleep(2)
                start = time.perf_counter()
                child.send_signal(signal.SIGINT)
                stopped = child.stdout.readline() == "stopped\n"
                delay = time.perf_counter() - start
            table.row(name, n, p, cores, seconds(delay), Table.target("1 s", stopped and delay < 1))
