"""Kill 16 writers at random moments while backups are taken: python benchmarks/bench_kills.py [KILLS]"""

import multiprocessing
import os
import random
import signal
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from measure import report

import needlot as nl

sys.path.append(str(Path(__file__).parent.parent / "tests"))
import postgres  # noqa: E402
from ledgers import arrivals  # noqa: E402

WRITERS = 16
# Polars starts its threads at its first use, and a fork loses them. So the parent only imports.
CONTEXT = multiprocessing.get_context("forkserver")
CONTEXT.set_forkserver_preload(
    ["needlot.lottery.ledger", "needlot.lottery.audit.backup", "psycopg", "sqlalchemy.dialects.postgresql"]
)


def write(location, log, seed, began):
    """Batches overlap, so that writers race for the same people. An answer is announced by appending it to `log`."""
    rng = random.Random(seed)
    with nl.Ledger(location) as ledger, open(log, "ab", buffering=0) as out:
        out.write(b"started\n")
        while True:
            start = int(100 * (time.time() - began)) + rng.randrange(60)
            answers = ledger.assign(arrivals(start, start + rng.choice((1, 5, 40)))).answers
            out.write(
                "".join(f"{a.id} {a.probability!r} {a.offered:d} {a.repeat:d}\n" for a in answers).encode()
            )


def announced(logs):
    """A line that a kill cut short was not announced."""
    lines = (line.split() for log in logs.iterdir() for line in log.read_text().split("\n")[1:-1])
    return [(id, float(chance), int(offered), int(repeat)) for id, chance, offered, repeat in lines]


def people(ledger):
    return ledger.export().select("id", "probability", "offered").rows()


def back_up(location, logs, copies, stop, results):
    found = []
    with nl.Ledger(location) as ledger:
        while not stop.wait(1):
            before = {answer[:3] for answer in announced(logs)}
            made, lost, again = ledger.backup(file := copies / "copy.db"), 0, None
            if made:
                with nl.Ledger(file, ledger.key_path) as copy:
                    lost, again = len(before - set(people(copy))), copy.verify(made.head)
                file.unlink()
            found.append((again.head if again else None, lost))
    results.put(found)


def measure(name, location, policy, kills, folder):
    ledger, rng, began = nl.Ledger.open(location, policy), random.Random(0), time.time()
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

    answers, rows, final = announced(logs), people(ledger), ledger.verify()
    as_new = Counter(id for id, *_, repeat in answers if not repeat)
    with ledger:
        heads = {f"{e.number}:{e.digest}" for page in ledger.journal.store.pages() for e in page}
    faults = {
        "announced answers lost or changed": len({answer[:3] for answer in answers} - set(rows)),
        "people drawn twice": len(rows) - len({id for id, *_ in rows}) + as_new.total() - len(as_new),
        "failed verifications of the ledger": int(not final),
        "backups that fail, or are not the start of the ledger": sum(
            head not in heads for head, _ in backups
        ),
        "answers announced before a backup and not in it": sum(lost for _, lost in backups),
    }
    report(f"{name}: {kills:,} kills among {WRITERS} writers", time.time() - began, "s")
    report("  answers announced", len(answers), "", above=1)
    report("  people recorded", len(rows), "")
    report("  backups taken meanwhile", len(backups), "", above=1)
    for fault, count in faults.items():
        report(f"  {fault}", count, "", below=1)
    return bool(answers and backups) and not any(faults.values())


if __name__ == "__main__":
    kills = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
    policy = nl.Problem(nl.demo_cohort(), "risk", 0.3).solve(0.9).policy
    with tempfile.TemporaryDirectory() as folder, postgres.server() as new_database:
        os.environ["XDG_CONFIG_HOME"] = folder
        places = {"SQLite": f"{folder}/ledger.db", "PostgreSQL": new_database()}
        sound = [measure(name, location, policy, kills, Path(folder)) for name, location in places.items()]
    sys.exit(0 if all(sound) else 1)
