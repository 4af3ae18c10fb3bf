"""A waiting list's plan, and five simulated lists beside their reference. `python bench_queue.py [TRIALS]`"""

import sys
from pathlib import Path

from measure import in_new_process, report

import needlot as nl

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from queue_cases import CASES, compared

COUNTY = ["--score", "risk", "--places", "150", "--arrivals", "1200", "--years", "3"]

if __name__ == "__main__":
    trials = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
    for name, case in CASES.items():
        for figure, (found, reference, error) in compared(case, trials).items():
            label = f"{name}, {figure}: {found:.3f} for {reference:.3f}"
            report(label, abs(found - reference) / error, "errors off", below=3)
    command = ["-m", "needlot", "design", nl.demo_cohort(), *COUNTY, "--waiting-list", "--within", "12m"]
    report("A waiting list's plan, with five choices", in_new_process(*command)[0], "s", below=5)
