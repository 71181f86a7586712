"""Time and memory, beside R and other libraries. Exits with 1 if a target is missed."""

import os
import platform
import sys
import warnings
from importlib.metadata import version

from benchmarks import (
    against_r,
    cores,
    inner_loops,
    large_checks,
    large_fits,
    processes,
    rivals,
    stopping,
)
from benchmarks.common import Table
from benchmarks.options import parser_of
from rptests_py import RPtestsWarning

SECTIONS = {
    "r": against_r.run,
    "designs": against_r.four_designs,
    "debiased": against_r.debiased,
    "cautions": against_r.cautions,
    "predictors": processes.predictors,
    "genes": processes.all_genes,
    "forests": against_r.forests,
    "layers": against_r.layers,
    "paths": large_fits.gaussian,
    "sweep": large_fits.sweep,
    "adelie": large_fits.adelie,
    "rows": large_checks.many_rows,
    "panel": large_checks.large_panel,
    "flights": large_checks.flights,
    "checks": large_checks.real_data,
    "stopping": stopping.run,
    "rivals": rivals.run,
    "cores": cores.run,
    "loops": inner_loops.run,
    "start-up": processes.start_up,
    "memory": processes.memory,
    "scaling": processes.scaling,
    "logistic": processes.logistic_scaling,
    "interrupts": processes.interrupts,
}

parser = parser_of("benchmarks", __doc__, "riboflavin")
parser.add_argument("--only", nargs="+", choices=SECTIONS, help="run only these sections")
parser.add_argument("--calls", metavar="REGEX", default="", help="time only these calls against R")
parser.add_argument("--adelie", metavar="PYTHON", help="the Python of an environment with adelie")
options = parser.parse_args()

warnings.simplefilter("ignore", RPtestsWarning)
libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "numba"))
print(
    f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}, {libraries}"
)
for name in options.only or [name for name in SECTIONS if name != "layers"]:
    SECTIONS[name](options)
print(f"\nTargets missed: {Table.missed}")
sys.exit(bool(Table.missed))
