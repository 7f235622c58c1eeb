"""The whole time of `prgsr solve` on the example, which is mostly imports."""

import statistics
import subprocess
import sys
import tempfile
from functools import partial

import prgsr_pyomo as pr

from .measure import table, timed

MAIN = "from prgsr_pyomo.cli.main import main; main()"
RUNS = {
    "`prgsr solve`": MAIN,
    "The same after importing `scipy.stats`, as Pyomo would": f"import scipy.stats; {MAIN}",
    "Only importing Pyomo, pandas and `scipy.optimize`": (
        "import pyomo.environ, pandas, scipy.optimize"
    ),
}
REPEATS = 7


def run() -> None:
    seconds: dict[str, list[float]] = {name: [] for name in RUNS}
    with tempfile.TemporaryDirectory() as folder:
        path = pr.copy_example(folder)
        for _ in range(REPEATS):
            for name, code in RUNS.items():
                command = [sys.executable, "-c", code, "solve", str(path)]
                work = partial(subprocess.run, command, check=True, capture_output=True)
                seconds[name].append(timed(work)[0])
    medians = [statistics.median(own) for own in seconds.values()]
    rows = ((name, own, own / medians[0]) for name, own in zip(RUNS, medians, strict=True))
    table(("Work", "Seconds", "Against the first"), rows)
