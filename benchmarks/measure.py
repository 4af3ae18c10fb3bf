"""Timing and reporting shared by the benchmarks."""

import os
import subprocess
import sys
import time
from statistics import median


def seconds(work, repeats=1):
    """The median time of `repeats` runs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return median(times)


def in_new_process(*arguments):
    """Seconds and peak gigabytes of `python ARGUMENTS`."""
    # Linux counts the parent's peak toward a child's, so a small go-between starts the process.
    go_between = (
        "import resource, subprocess, sys, time; start = time.perf_counter(); "
        "subprocess.run(sys.argv[1:], check=True, capture_output=True); "
        "print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    command = [sys.executable, "-c", go_between, sys.executable, *map(os.fspath, arguments)]
    elapsed, peak = map(float, subprocess.check_output(command).split())
    return elapsed, peak * (1 if sys.platform == "darwin" else 1024) / 1e9


def report(name, value, unit, below=None, above=None):
    verdict = ""
    if below is not None or above is not None:
        met = (above is None or value >= above) and (below is None or value < below)
        limits = {"at least": above, "under": below}
        target = " and ".join(f"{words} {limit:.3g}" for words, limit in limits.items() if limit is not None)
        verdict = f"  target {target}: {'met' if met else 'MISSED'}"
    print(f"{name:<66}{value:>10.4g} {unit}{verdict}", flush=True)
