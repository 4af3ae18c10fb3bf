"""A lottery's ledger: one person, one draw."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import polars as pl

from needlot.errors import FieldError, NeedlotError
from needlot.lottery import keys
from needlot.lottery.arrivals import Batch
from needlot.lottery.assigning import assign, check
from needlot.lottery.backup import backup
from needlot.lottery.entries import Version
from needlot.lottery.export import read_record
from needlot.lottery.journal import Journal, start, version_details
from needlot.lottery.location import OpenLedger
from needlot.lottery.notes import add_notes, histories
from needlot.lottery.results import Answer, Assignment, BatchCheck
from needlot.lottery.status import Status, status
from needlot.lottery.tokens import Tokens
from needlot.lottery.verify import Verification, verify
from needlot.options import Message
from needlot.options import lottery as opt
from needlot.options.arguments import as_instance
from needlot.policy.policy import Policy
from needlot.policy.terms import Functions
from needlot.scoring.scorecard import Scorecard
from needlot.shown import report
from needlot.tables import ByColumn, Data, declaring, read_table
from needlot.tables.writing import PathLike


class Ledger(OpenLedger):
    """A lottery's record: one person, one draw. This returns to a ledger; `Ledger.open` starts a new one.

    Args:
        location: A SQLite file, or a postgresql:// URL.
        key: The key's file, if it is not in its usual place. Reading needs no key; writing and `verify` do.
        functions: The functions of any `Custom` limits, by name.

    Attributes:
        key_fingerprint, key_path: What identifies the key, and where its file is.
        journal: For needlot's own use.

    Example:
        >>> import needlot as nl
        >>> policy = nl.Problem(nl.demo_cohort(), "risk", 0.3).solve().policy
        >>> with nl.Ledger.open("practice.db", policy, practice=True) as ledger:
        ...     first = ledger.assign({"id": "A1", "risk": 0.4}).answers[0]
        >>> with nl.Ledger("practice.db") as ledger:
        ...     ledger.lookup("A1").offered == first.offered, ledger.verify().ok
        (True, True)
    """

    def __init__(
        self, location: PathLike, key: PathLike | None = None, functions: Functions | None = None
    ) -> None:
        self.journal = Journal(location, key, functions)
        self.key_fingerprint, self.key_path = self.journal.key_fingerprint, self.journal.key_path

    @classmethod
    def open(
        cls,
        location: PathLike,
        policy: Policy | PathLike,
        *,
        scorecard: Scorecard | PathLike | None = None,
        capacity: int | None = None,
        practice: bool = False,
        case_matters: bool = False,
        key: PathLike | None = None,
        by: str | None = None,
    ) -> "Ledger":
        """Start a lottery, with a new key. `Ledger` has an example.

        Args:
            location: A new SQLite file, or a postgresql:// URL.
            policy: A design's policy, or the path of a saved one.
            scorecard: A scorecard, or its path, to seal. Arrivals then bring answers, and needlot scores them.
            capacity: Close the lottery after this many offers.
            practice: Mark the ledger, and all its answers, as practice.
            case_matters: Ids that differ only in capitals are different people, as Salesforce's are.
            key: Where to write the key, if not in its usual place.
            by: Who is doing this, for the record.
        """
        policy = _as_policy(policy)
        details = _details(policy, _as_scorecard(scorecard), capacity, bool(practice), case_matters)
        start(location, details, keys.new_key(), key, by)
        return cls(location, key, policy.allocator.functions)

    def __repr__(self) -> str:
        return f"<{'Practice ledger' if self.practice else 'Ledger'} {self.journal.store.name}>"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Let go of the database. The lottery itself stays open."""
        self.journal.store.close()

    @property
    def practice(self) -> bool:
        """Whether this ledger is for practice only."""
        return self.journal.practice

    @property
    def policy(self) -> Policy:
        """The policy in force."""
        return self.journal.policy

    @property
    def scorecard(self) -> Scorecard | None:
        """The scorecard in force, if one was sealed."""
        return self.journal.version.scorecard

    @property
    def tokens(self) -> Tokens:
        """The credentials with which people and systems use this ledger's service."""
        return Tokens(self.journal.store)

    def assign(
        self,
        people: Data,
        id: str = "id",
        *,
        household: str | None = None,
        slots: int | None = None,
        keep: str | Sequence[str] = (),
        distinct: str | Sequence[str] | None = None,
        missing: ByColumn | None = None,
        by: str | None = None,
    ) -> Assignment:
        """Draw everyone who is new, all or nothing, and give everyone's answer once it is committed.

        Args:
            people: A table, a path, or one person as a dict, with ids and the policy's columns. With a
                scorecard, its questions take the place of the score.
            id: The column of ids. A person who is already recorded gets their first answer again.
            household: The column of households, whose members share one draw.
            slots: Fill exactly this many places among the new.
            keep: Further columns to record, in this batch and in every later one that has them.
            distinct: Ids that only look like others, and are different people.
            missing: Codes that mean unknown, by column: `{"age": [98, 99]}`.
            by: Who is doing this, for the record.
        """
        slots, batch = (
            opt.SLOTS.optional(slots),
            read_batch(self.journal.version, people, id, household, keep, distinct, missing),
        )
        warnings = [*keys.exposure(self.key_path)]
        done = assign(self.journal, batch, slots, by)
        return replace(done, warnings=[*batch.table.notes, *warnings, *done.warnings])

    def check(
        self,
        people: Data,
        id: str = "id",
        *,
        household: str | None = None,
        slots: int | None = None,
        keep: str | Sequence[str] = (),
        distinct: str | Sequence[str] | None = None,
        missing: ByColumn | None = None,
        by: str | None = None,
    ) -> BatchCheck:
        """Say what `assign` would read, and refuse what it would refuse. Nobody is drawn, and nothing is written.

        Args:
            people, id, household, slots, keep, distinct, missing, by: As for `assign`.
        """
        slots, batch = (
            opt.SLOTS.optional(slots),
            read_batch(self.journal.version, people, id, household, keep, distinct, missing),
        )
        found = check(self.journal, batch, slots, by)
        return replace(found, warnings=[*batch.table.notes, *keys.exposure(self.key_path), *found.warnings])

    def lookup(self, id: str) -> Answer:
        """The answer of the person with this `id`, or an `UnknownPersonError`. Nothing is drawn."""
        with self.journal.store.reading() as connection:
            entry = histories(connection, [id])[0][0]
            self.journal.check_seals(connection, [entry])
        return Answer.of(entry, True, self.practice)

    def note(
        self,
        id: str | Sequence[str],
        kind: str,
        reason: str,
        *,
        received: bool | None = None,
        by: str | None = None,
    ) -> int:
        """Add a note, and say how many were added. The draw stands, and a repeated note is not added again.

        Args:
            id: One person's id, or a list of them.
            kind: "override", "withdrawal", "correction" or "take-up".
            reason: Why, for the record.
            received: Whether they had the service. If not given, yes for take-up, and the opposite of the
                offer for an override.
            by: Who is doing this, for the record.
        """
        kind, reason = opt.KIND.check(kind), opt.REASON.check(reason)
        if received not in (None, True, False):
            raise FieldError(f"received is {received!r}. Give True or False.", "received")
        with self.journal.appending(by) as turn:
            add_notes(turn, id if isinstance(id, list | tuple) else [id], kind, reason, received)
        return len(turn.chain.entries)

    def amend(
        self,
        policy: Policy | PathLike | None,
        reason: str,
        *,
        scorecard: Scorecard | PathLike | None = None,
        capacity: int | None = None,
        case_matters: bool = False,
        by: str | None = None,
    ) -> int:
        """Start a version with a new policy, scorecard or capacity, and give its number. Earlier chances stand.

        Args:
            policy: The new policy or its path; None keeps the one in force.
            reason: Why, for the record.
            scorecard: A scorecard, or its path, to score later arrivals; None keeps any that is in force.
            capacity: The new limit on all offers, those made already included.
            case_matters: From now on, ids that differ only in capitals are different people. Later versions keep it.
            by: Who is doing this, for the record.
        """
        given, reason = None if policy is None else _as_policy(policy), opt.REASON.check(reason)
        card = _as_scorecard(scorecard)
        with self.journal.appending(by) as turn:
            chain, version, current = turn.chain, turn.version, turn.policy
            details = _details(
                given or current,
                card or version.scorecard,
                version.capacity if capacity is None else capacity,
                version.practice,
                case_matters or version.case_matters,
            )
            if details == _details(
                current, version.scorecard, version.capacity, version.practice, version.case_matters
            ):
                raise NeedlotError(
                    Message(
                        "That is what version {} says already. Give a new {}, {} or {}.",
                        version.number,
                        opt.POLICY,
                        opt.SCORECARD,
                        opt.CAPACITY,
                    )
                )
            if capacity is not None and capacity < chain.head.offers:
                raise NeedlotError(
                    Message(
                        "{} is {:,}, but {:,} places are given. Raise it.",
                        opt.CAPACITY,
                        capacity,
                        chain.head.offers,
                    )
                )
            chain.add("amend", details | {"reason": reason})
        self.journal.functions = {**(self.journal.functions or {}), **(given or current).allocator.functions}
        return chain.head.policy_version

    def verify(self, head: str | None = None) -> Verification:
        """Replay every seal, chance and draw. `head`, from an earlier verification, also exposes a cut-off tail."""
        return verify(self.journal.store, self.journal.key, self.journal.functions, head)

    def backup(self, out: PathLike) -> Verification:
        """Copy the ledger, while draws go on, and verify the copy. If that fails, no copy is left.

        Args:
            out: A new SQLite file, or the postgresql:// URL of a database with no ledger. The key is not copied.
        """
        return backup(self.journal, out)

    def status(self, arrivals_per_month: float | None = None) -> Status:
        """Is the lottery going as designed? `arrivals_per_month` sets the pace for the projected date."""
        return status(read_record(self.journal.store), arrivals_per_month)

    def export(self) -> pl.DataFrame:
        """The analysis table: one row for each person."""
        return read_record(self.journal.store).people

    def plan(self) -> str:
        """The analysis plan, as it stood at opening."""
        return report.analysis_plan(self.journal.versions()[0], self.key_fingerprint)


def read_batch(
    version: Version,
    people: Data,
    id: str,
    household: str | None = None,
    keep: str | Sequence[str] = (),
    distinct: str | Sequence[str] | None = None,
    missing: ByColumn | None = None,
) -> Batch:
    named = [opt.ID.check(id), *([] if household is None else [opt.HOUSEHOLD.check(household)])]
    kept = opt.KEEP.check(keep)
    table = read_table(declaring(people, missing), [*named, *kept], optional=version.columns, everything=True)
    return Batch.of(table, id, household, kept, [distinct] if isinstance(distinct, str) else distinct or ())


def _details(
    policy: Policy, scorecard: Scorecard | None, capacity: int | None, practice: bool, case_matters: bool
) -> dict[str, Any]:
    return version_details(policy, capacity, practice, scorecard) | (
        {"case_matters": True} if case_matters else {}
    )


def _as_scorecard(scorecard: Scorecard | PathLike | None) -> Scorecard | None:
    if isinstance(scorecard, str | os.PathLike):
        return Scorecard.load(scorecard)
    return (
        None if scorecard is None else as_instance(scorecard, Scorecard, "a Scorecard, or a saved one's path")
    )


def _as_policy(policy: Policy | PathLike) -> Policy:
    if isinstance(policy, str | os.PathLike):
        return Policy.load(policy)
    return as_instance(policy, Policy, "design.policy, or a saved policy's path")
