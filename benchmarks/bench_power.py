"""The power that a plan promises, beside a rehearsal's. `python bench_power.py [PART ...] [--trials 2000]`

Each case is rehearsed at the smallest effect that the plan says it can detect, or for the years that it says a smaller
effect needs. Cohorts in ../shared/data are skipped if they are absent.
"""

import argparse
import re
import zlib
from itertools import product
from pathlib import Path

from measure import report

import needlot as nl

SHARED = Path(__file__).resolve().parents[2] / "shared" / "data"
# Places and arrivals a year.
AGENCIES = {"small": (60, 300), "county": (150, 1200), "large": (900, 3000)}
TARGETING, FOCUS = (0.8, 0.9, 0.95), (None, "margin")
LISTS = ({}, {"places_every": "3m"}, {"places_every": "12m"}, {"backlog": 1000})


def lotteries(cohorts):
    return [(*case, {}, None) for case in product(cohorts, AGENCIES, TARGETING, FOCUS)]


def lists(cohorts):
    sizes = (("small", 0.8, None), ("small", 0.95, "margin"), ("county", 0.95, None), ("large", 0.9, None))
    plain = [(cohort, *size, {}, {}) for cohort in cohorts for size in sizes]
    return plain + [(cohort, "county", 0.9, None, {}, queue) for cohort in cohorts for queue in LISTS]


def years(cohorts):
    queues = (None, {}, {"backlog": 1000})
    return [(cohort, "county", 0.9, None, {"effect": 0.3}, queue) for cohort in cohorts for queue in queues]


def sites(cohorts):
    found = [(cohort, "small", 0.9, focus, {"sites": 3}, None) for cohort in cohorts for focus in FOCUS]
    return [
        *found,
        ("rand", "small", 0.95, None, {"sites": 10}, None),
        ("rand", "county", 0.9, None, {"sites": 3}, {}),
    ]


def amounts(_):
    columns = ("doctor_visits", "hospital_stays", "medical_spending")
    return [("rand", "county", 0.9, focus, {"risk_from": name}, None) for name in columns for focus in FOCUS]


def compare(cohort, agency, targeting, focus, options, queue, trials, seed):
    """Return the effect and sample, the power that is promised for them, and the rehearsal."""
    places, arrivals = AGENCIES[agency]
    problem = nl.Problem(cohort, "risk", places=places, arrivals=arrivals, years=3, focus=focus, **options)

    def plan(problem):
        design = problem.solve(targeting)
        return (
            nl.Planning.of(design).chosen if queue is None else nl.plan_waiting_list(design, "12m", **queue)
        )

    if effect := options.get("effect"):
        told = plan(problem)
        sample, power = told.people_needed, 0.8
    else:
        effect = plan(problem).detectable_effect or 1
        told = plan(problem.replace(effect=effect))
        sample, power = told.sample, told.power
    return effect, sample, power, nl.rehearse(told.design if queue is None else told, trials, sample, seed)


PARTS = {part.__name__: part for part in (lotteries, lists, years, sites, amounts)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; all of them if not given")
    parser.add_argument("--trials", type=int, default=2000)
    parser.add_argument("--only", default="", help="a regular expression that a case's name must match")
    parser.add_argument("--data", type=Path, default=SHARED)
    given = parser.parse_args()
    files = {name: given.data / f"{name}_scored.csv" for name in ("reentry", "readmission")}
    files = {"rand": nl.demo_cohort()} | {name: path for name, path in files.items() if path.exists()}
    for part in given.parts or PARTS:
        for cohort, *case in PARTS[part](files):
            name = " ".join(str(each) for each in (part, cohort, *case) if each)
            name += " list" * (case[-1] is not None)
            if not re.search(given.only, name):
                continue
            effect, sample, power, found = compare(
                files[cohort], *case, given.trials, zlib.crc32(name.encode())
            )
            name += (
                f": {effect:.1%} in {sample:,}, {power:.1%} for {found.power:.1%} ± {found.power_error:.1%}"
            )
            report(name, 100 * abs(power - found.power), "points", below=3)
