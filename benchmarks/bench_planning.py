"""A county's whole answer, as one command in a new process. `python bench_planning.py [REPEATS]`"""

import sys
from statistics import median

from measure import in_new_process, report

import needlot as nl

COUNTY = ["--score", "risk", "--places", "150", "--arrivals", "1200", "--years", "3"]
CASES = {
    "A county's plan, with five choices": [],
    "The same, with risk learnt from past outcomes": ["--risk-from", "frequent_visits"],
}

if __name__ == "__main__":
    repeats = int(sys.argv[1]) if len(sys.argv) > 1 else 5
    for name, more in CASES.items():
        command = ["-m", "needlot", "design", nl.demo_cohort(), *COUNTY, *more]
        report(name, median(in_new_process(*command)[0] for _ in range(repeats)), "s", below=2)
