"""Verify a ledger. docs/ledger.md lists the same checks, with the same numbers.

1. Each entry has the next number and a valid seal, and is the one that the rules give (`Replay`).
2. No index hides an entry.
3. The ledger declares the format that its entries need.
4. The ledger still holds the head, or the receipt, that was given, if any.
5. The database has its indexes and triggers, and the indexes agree with the entries.
6. A waiting list's cached queue agrees with the replay.
"""

import re
from contextlib import nullcontext
from dataclasses import asdict, dataclass
from typing import Any

import sqlalchemy as sql

from needlot.collector import gc_paused
from needlot.errors import StorageError
from needlot.lottery.audit.replay import BadEntry, Replay
from needlot.lottery.results import RECEIPT_DIGITS
from needlot.lottery.storage import queue
from needlot.lottery.storage.database import DamageError
from needlot.lottery.storage.schema import ENTRIES
from needlot.lottery.storage.store import Store, declared_format, read_pages
from needlot.names import quoted
from needlot.options import input_error
from needlot.options import lottery as opt
from needlot.policy.terms import Functions
from needlot.shown import Summarisable, report


@dataclass(frozen=True, repr=False)
class Verification(Summarisable):
    """What `Ledger.verify` found. It is true when `ok`; else `first_bad_entry` and `problem` say why not.

    `head` is the number and digest of the last entry. Keep it elsewhere, and give it to a later `verify`.
    """

    ok: bool
    entries: int
    people: int
    head: str | None
    first_bad_entry: int | None
    problem: str | None
    practice: bool

    def __bool__(self) -> bool:
        return self.ok

    def to_dict(self) -> dict[str, Any]:
        """Every field by name, ready for JSON."""
        return asdict(self)

    def summary(self) -> "report.Summary":
        return report.verification_summary(self)


@gc_paused()
def verify(
    store: Store,
    key: bytes,
    functions: Functions | None,
    head: str | None = None,
    known_damage: str | None = None,
    rebuild_queue: bool = False,
) -> Verification:
    """The last two arguments are for a backup's draft.

    `known_damage` was found in the database that it was copied from. With `rebuild_queue`, a cached queue that is
    wrong is made anew.
    """
    head_number, head_digest = _parse_head(head)
    replay = Replay(key, functions)
    try:
        stored_rows, has_head = _count_rows_without_index(store), head is None

        # 1. The entries.
        for page in store.pages():
            replay.check_page(page)
            has_head = has_head or any(
                row.digest.startswith(head_digest) and head_number in (None, row.number) for row in page
            )
        replay.check_end()
        end = replay.last.number + 1

        # 2. Hidden entries.
        if stored_rows >= end:
            raise BadEntry(end, "the database is damaged: its table holds entries that its index hides")

        # 3. The format.
        needed, first = max(replay.first_needing.items())
        with store.reading() as connection:
            if needed > declared_format(connection):
                raise BadEntry(first, f"it needs ledger format {needed}, which is not declared")

        # 4. The head.
        if not has_head:
            if len(head_digest) == RECEIPT_DIGITS:
                raise BadEntry(
                    end,
                    "all before it replays, but no entry has this receipt: it was mistyped, is another lottery's, "
                    "or was cut off",
                )
            if head_number is not None and head_number < end:
                raise BadEntry(
                    head_number, "it is not the head that was given, so the ledger was rewritten by then"
                )
            raise BadEntry(end, "the ledger ends before the head that was given, so its tail was cut off")

        # 5. The database.
        if damage := known_damage or store.damage():
            raise BadEntry(end, f"the entries before it replay, but the database is damaged ({damage})")

        # 6. The cached queue.
        if replay.state.terms.order:
            _check_queue(store, replay, rebuild_queue)
    except BadEntry as fault:
        store.require_check()
        return _result(replay, fault)
    except StorageError as error:
        return damaged(error, replay)
    return _result(replay, None)


def _parse_head(head: str | None) -> tuple[int | None, str]:
    """Return the entry's number, if it was given, and its digest or the start of that."""
    if head is None:
        return None, ""
    if re.fullmatch(f"[0-9a-f]{{{RECEIPT_DIGITS}}}", receipt := re.sub(r"[\s-]", "", head.lower())):
        return None, receipt
    if not (found := re.fullmatch(r"(?:(\d{1,18}):)?([0-9a-f]{64})", head.strip().lower())):
        raise input_error(
            "{} is {}. Give it whole, as `verify` printed it (NUMBER:DIGEST), or give the receipt on a notice.",
            opt.HEAD,
            quoted(head),
        )
    return int(found[1]) if found[1] else None, found[2]


def _count_rows_without_index(store: Store) -> int:
    """PostgreSQL finds pages through an index. SQLite reads the table itself, and so needs no such count."""
    if store.file:
        return 0
    with store.reading() as connection:
        return connection.scalar(sql.select(sql.func.count(ENTRIES.c.digest))) or 0


def _check_queue(store: Store, replay: Replay, rebuild: bool) -> None:
    with store.snapshot() as connection:
        # The list may have moved on since the replay, which first catches up.
        for page in read_pages(lambda: nullcontext(connection), after=replay.last.number):
            replay.check_page(page)
        table = queue.wrong_table(connection, replay.state)
    if table and rebuild:
        with store.writing() as connection:
            queue.rebuild(connection, replay.state)
        _check_queue(store, replay, rebuild=False)
    elif table:
        raise BadEntry(
            replay.last.number + 1,
            f"the entries before it replay, but the list's working table {table} does not agree with them "
            "(a backup makes it anew, so take one and restore it)",
        )


def _result(replay: Replay, fault: BadEntry | None) -> Verification:
    last, people = replay.last, len(replay.state.people)
    practice = any(version.practice for version in replay.versions.values())
    if fault:
        return Verification(False, last.number, people, None, fault.number, fault.problem, practice)
    return Verification(True, last.number, people, f"{last.number}:{last.digest}", None, None, practice)


def damaged(error: StorageError, replay: Replay | None = None) -> Verification:
    """Return a failure if the database is too damaged to read. If it was not reached, raise `error` again."""
    cause = getattr(error.__context__, "orig", None)
    if isinstance(error, DamageError):
        damage = error.problem
    # The codes are PostgreSQL's, and the words SQLite's.
    elif getattr(cause, "sqlstate", None) in ("42P01", "42703") or str(cause).startswith("no such "):
        damage = "a table or a column is missing"
    else:
        raise error
    replay = replay or Replay(b"", None)
    problem = f"the database is too damaged to be read from here on ({damage})"
    return _result(replay, BadEntry(replay.last.number + 1, problem))
