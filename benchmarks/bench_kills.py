"""Kill 16 writers of a waiting list at random moments, while backups are taken: bench_kills.py [KILLS]

They add people, offer places, record replies and put mistakes right.
"""

import json
import multiprocessing
import os
import random
import signal
import subprocess
import sys
import tempfile
import time
import warnings
from collections import Counter
from contextlib import suppress
from functools import partial
from itertools import count
from pathlib import Path
from textwrap import wrap

import polars as pl
from measure import report

import needlot as nl

sys.path.append(str(Path(__file__).parent.parent / "tests"))
import postgres  # noqa: E402
from ledgers import arrivals  # noqa: E402

WRITERS = 16
CHECKER = Path(nl.__file__).with_name("checker.py")
# Polars starts its threads at its first use, and a fork loses them. So the parent only imports.
CONTEXT = multiprocessing.get_context("forkserver")
CONTEXT.set_forkserver_preload(
    ["needlot.lottery.ledger", "needlot.lottery.audit.backup", "psycopg", "sqlalchemy.dialects.postgresql"]
)


def steps(ledger, rng, recent):
    """Yield requests about people and places for which other writers race. Each takes a reference."""
    offers = ledger.offer(rng.randrange(3)).offers
    one, other = rng.choice([each.id for each in offers] or recent), rng.choice(recent)
    for kind in rng.choices(("accepted", "declined", "ended", "returned", "ineligible", "died"), k=2):
        yield partial(ledger.note, one, kind, "Why")
    yield rng.choice(
        (
            partial(ledger.undo, one, "Why"),
            partial(ledger.note, one, "duplicate", "Why", of=other),
            partial(ledger.close, offers[0].place if offers else 1, "Why"),
            partial(ledger.correct, other, reason="Why", arrived="2026-01-01"),
        )
    )


def write(location, log, seed, began):
    """Batches overlap, so that writers race for the same people. A result is announced by appending it to `log`."""
    rng = random.Random(seed)
    warnings.simplefilter("ignore")
    with nl.Ledger(location) as ledger, open(log, "ab", buffering=0) as out:
        out.write(b"started\n")
        for turn in count():
            start = int(30 * (time.time() - began)) + rng.randrange(60)
            people = arrivals(start, start + rng.choice((2, 5, 40)))
            home = pl.lit(f"H{start}" if len(people) == 2 else "")
            answers = ledger.assign(people.with_columns(home=home), household="home").answers
            out.write("".join(f"{a.receipt} {'' if a.repeat else a.id}\n" for a in answers).encode())
            for at, request in enumerate(steps(ledger, rng, [each.id for each in answers])):
                with suppress(nl.FieldError):  # the step does not follow from where the person now stands
                    request(reference=(reference := f"{seed}-{turn}-{at}"))
                    out.write(f"{reference} \n".encode())


def announced(logs):
    """Return each receipt or reference, with the id if that was drawn as new. A line cut short was not announced."""
    return [line.split(" ") for log in logs.iterdir() for line in log.read_text().split("\n")[1:-1]]


def rows_of(ledger):
    return [row for page in ledger.journal.store.pages() for row in page]


def lost(results, ledger):
    """A receipt is part of its entry's seal, so it is found only if the whole entry is unchanged."""
    held = {
        json.loads(row.details)["reference"] if row.kind == "request" else "-".join(wrap(row.digest[:16], 4))
        for row in rows_of(ledger)
    }
    return len({code for code, _ in results} - held)


def back_up(location, logs, copies, stop, results):
    found = []
    with nl.Ledger(location) as ledger:
        while not stop.wait(1):
            before = announced(logs)
            made, missing, again = ledger.backup(file := copies / "copy.db"), 0, None
            if made:
                with nl.Ledger(file, ledger.key_path) as copy:
                    missing, again = lost(before, copy), copy.verify(made.head)
                checked = subprocess.run(
                    [sys.executable, CHECKER, file, ledger.key_path], capture_output=True
                )
                again = None if checked.returncode else again
                file.unlink()
            found.append((again.head if again else None, missing))
    results.put(found)


def measure(name, location, policy, kills, folder):
    ledger = nl.Ledger.open(location, policy, waiting_list=True, public_seed="A benchmark's")
    ledger.seed("31415926535897932384")
    rng, began = random.Random(0), time.time()
    (logs := folder / f"{name}-logs").mkdir()

    def start(seed):
        (log := logs / str(seed)).touch()
        writer = CONTEXT.Process(target=write, args=(location, log, seed, began), daemon=True)
        writer.start()
        return writer, log

    def working():
        """Killing a process that is still starting would show nothing."""
        for writer, _ in writers:
            assert writer.exitcode is None, "a writer failed"
        return [at for at, (_, log) in enumerate(writers) if log.stat().st_size]

    writers, stop, results = list(map(start, range(WRITERS))), CONTEXT.Event(), CONTEXT.Queue()
    copier = CONTEXT.Process(target=back_up, args=(location, logs, folder, stop, results), daemon=True)
    copier.start()
    for seed in range(WRITERS, WRITERS + kills):
        while len(working()) < WRITERS - 2:
            time.sleep(0.02)
        time.sleep(rng.uniform(0, 0.1))
        writer, _ = writers[at := rng.choice(working())]
        writer.kill()
        writer.join()
        assert writer.exitcode == -signal.SIGKILL
        writers[at] = start(seed)
    stop.set()
    for writer, _ in writers:
        writer.kill()
        writer.join()
    backups = results.get(timeout=600)

    with ledger:
        answers, rows, final = announced(logs), rows_of(ledger), ledger.verify()
        missing = lost(answers, ledger)
    as_new = Counter(id for _, id in answers if id)
    people, heads = (
        Counter(row.person for row in rows if row.kind == "person"),
        {f"{e.number}:{e.digest}" for e in rows},
    )
    faults = {
        "announced answers and steps lost or changed": missing,
        "people drawn twice": people.total() - len(people) + as_new.total() - len(as_new),
        "failed verifications of the ledger, as by a place held twice": int(not final),
        "backups that fail verify or the checker, or are not the start of the ledger": sum(
            head not in heads for head, _ in backups
        ),
        "results announced before a backup and not in it": sum(lost for _, lost in backups),
    }
    report(f"{name}: {kills:,} kills among {WRITERS} writers", time.time() - began, "s")
    report("  results announced", len(answers), "", above=1)
    for kind in ("person", "offer", "note", "undo", "close", "arrival", "join", "inherit"):
        report(f"  entries of the kind {kind}", sum(row.kind == kind for row in rows), "", above=1)
    report("  backups taken meanwhile", len(backups), "", above=1)
    for fault, times in faults.items():
        report(f"  {fault}", times, "", below=1)
    return bool(answers and backups) and not any(faults.values())


if __name__ == "__main__":
    kills = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
    policy = nl.Problem(nl.demo_cohort(), "risk", 0.3).solve(0.9).policy
    with tempfile.TemporaryDirectory() as folder, postgres.server() as new_database:
        os.environ["XDG_CONFIG_HOME"] = folder
        places = {"SQLite": f"{folder}/ledger.db", "PostgreSQL": new_database()}
        sound = [measure(name, location, policy, kills, Path(folder)) for name, location in places.items()]
    sys.exit(0 if all(sound) else 1)
