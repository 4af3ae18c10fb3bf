"""Time to an event in simulated trials whose truth is known, and the whole command on a large file of events.

python bench_events.py [reference|needier_later|speed|stays] [--trials 2000] [--people 1000000]
"""

import argparse
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import polars as pl
from measure import in_new_process, report
from scipy.stats import beta

import needlot as nl
from needlot.analysis.estimators.draws import Draws
from needlot.analysis.estimators.survival import need_bands, time_to_event

HORIZON, HAZARD_RATIO, TRIAL_SIZE = 12, 0.7, 3000
NEED = beta(2, 4).ppf((np.arange(1000) + 0.5) / 1000)
HAZARD = -np.log1p(-NEED) / HORIZON


def chances():
    return nl.Problem({"risk": NEED}, "risk", 0.3).solve(0.9).policy.probability({"risk": NEED})


def truth():
    """The offer's effect on the risk, and on the months free of the event."""

    def arm(hazard):
        risk = -np.expm1(-hazard * HORIZON)
        return np.array([risk.mean(), (risk / hazard).mean()])

    return arm(HAZARD_RATIO * HAZARD) - arm(HAZARD)


def simulate(name, trials, follow_up, banded=True):
    rng, chance, found = np.random.default_rng(0), chances(), []
    for _ in range(trials):
        who = rng.integers(len(NEED), size=TRIAL_SIZE)
        draws = Draws(chance[who], rng.random(TRIAL_SIZE) < chance[who])
        event = rng.exponential(1 / (HAZARD[who] * np.where(draws.offered, HAZARD_RATIO, 1)))
        end = follow_up(rng, who / len(NEED))
        bands = need_bands(NEED[who]) if banded else None
        fit = time_to_event(draws, np.minimum(event, end), event <= end, HORIZON, bands, 0.95)
        found.append([(each.estimate, each.ci_low, each.ci_high) for each in (fit.risk, fit.days_free)])
    print(f"{trials:,} simulated trials of {TRIAL_SIZE:,} people: {name}")
    for measure, true, (value, low, high) in zip(
        ("risk", "months free"), truth(), np.transpose(found, (1, 2, 0)), strict=True
    ):
        print(f"  {measure}: truth {true:+.4f}, mean {value.mean():+.4f}, sd {value.std():.4f}")
        errors = abs(value.mean() - true) / value.std() * trials**0.5
        report("    bias", errors, "simulation errors", below=3 if banded else None)
        report("    intervals that miss", 100 * np.mean((true < low) | (true > high)), "%", below=6.5)


def reference(given):
    simulate(
        "follow-up uniform on 0 to 24 months", given.trials, lambda rng, rank: rng.uniform(0, 24, len(rank))
    )


def needier_later(given):
    def follow_up(rng, rank):
        return 24 * rng.random(len(rank)) ** (3 ** (2 * rank - 1))

    simulate("the needier arrive later", given.trials, follow_up)
    simulate("the same, without bands of need", given.trials, follow_up, banded=False)


def write_files(folder, people):
    """Five events a person over three and a half years, one in fifty of them on somebody outside the trial."""
    rng, start = np.random.default_rng(0), np.datetime64("2024-01-01")
    who = rng.integers(len(NEED), size=people)
    p, ids = chances()[who], "P" + pl.Series(np.arange(people + people // 50)).cast(pl.String).str.zfill(8)
    trial = {
        "id": ids[:people],
        "risk": NEED[who].round(4),
        "probability": p.round(6),
        "offered": (rng.random(people) < p).astype(int),
        "arrived": start + rng.integers(730, size=people),
    }
    events = {
        "id": ids.gather(rng.integers(len(ids), size=5 * people)),
        "booked": start + rng.integers(-365, 900, size=5 * people),
        "cost": rng.gamma(2, 200, 5 * people).round(2),
    }
    pl.DataFrame(trial).write_csv(folder / "trial.csv")
    pl.DataFrame(events).write_csv(folder / "events.csv")
    flags = f"--id id --date booked --arrived arrived --within 12m --through {start + 899}".split()
    return ["analyze", folder / "trial.csv", "--events", folder / "events.csv", *flags]


def speed(given):
    with tempfile.TemporaryDirectory() as folder:
        for measure in ("any", "sum:cost", "time"):
            taken = []
            for people in (given.people // 4, given.people):
                command = write_files(Path(folder), people)
                elapsed, peak = in_new_process("-m", "needlot", *command, "--measure", measure)
                taken.append(elapsed)
            report(f"--measure {measure}, {people:,} people, {5 * people:,} events", elapsed, "s", below=20)
            report("  peak memory", peak, "GB", below=2)
            report("  against a quarter of the size", taken[1] / taken[0], "times", below=5)


def write_export(path, stays):
    """An HMIS export with files as wide as real ones. A tenth of the stays are in a night-by-night shelter."""
    stays = stays.with_row_index("EnrollmentID").with_columns(
        ProjectID=(pl.col("EnrollmentID") % 10 == 0).cast(int)
    )
    beds = stays.filter(ProjectID=1).select("EnrollmentID", RecordType=200, DateProvided="booked")
    files = {
        "Export": (pl.DataFrame({"ExportStartDate": "2023-01-01", "ExportEndDate": "2026-06-18"}), 19),
        "Project": (pl.DataFrame({"ProjectID": [0, 1], "ProjectType": [0, 1]}), 19),
        "Enrollment": (stays.select("EnrollmentID", "ProjectID", PersonalID="id", EntryDate="booked"), 70),
        "Exit": (stays.select("EnrollmentID", ExitDate="left").drop_nulls(), 44),
        "Services": (beds, 18),
    }
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, (frame, width) in files.items():
            others = {f"Other{at}": pl.lit(99, pl.Int8) for at in range(frame.width + 1, width)}
            archive.writestr(f"{name}.csv", frame.with_columns(**others, DateDeleted=None).write_csv())


def stays(given):
    """As many stays as --people, five for each person."""
    with tempfile.TemporaryDirectory() as name:
        folder, rng = Path(name), np.random.default_rng(1)
        command = write_files(folder, given.people // 5)
        rows = pl.read_csv(folder / "events.csv", try_parse_dates=True)
        left = rows["booked"].to_numpy() + rng.geometric(1 / 40, len(rows))
        rows = rows.with_columns(left=np.where(rng.random(len(rows)) < 0.02, np.datetime64("NaT"), left))
        rows.write_csv(folder / "events.csv")
        write_export(folder / "export.zip", rows)
        export = [*command[:3], folder / "export.zip", "--within", "12m"]
        for what, words in (("a CSV file", [*command, "--end", "left"]), ("an HMIS export", export)):
            elapsed, peak = in_new_process("-m", "needlot", *words)
            report(f"{len(rows):,} stays of {given.people // 5:,} people, in {what}", elapsed, "s", below=15)
            report("  peak memory", peak, "GB", below=1)


PARTS = {part.__name__: part for part in (reference, needier_later, speed, stays)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=PARTS, help="all of them if not given")
    parser.add_argument("--trials", type=int, default=2000)
    parser.add_argument("--people", type=int, default=1_000_000)
    arguments = parser.parse_args()
    for name in [arguments.part] if arguments.part else PARTS:
        PARTS[name](arguments)
