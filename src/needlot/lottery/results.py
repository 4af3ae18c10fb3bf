"""The answers that a ledger gives."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from types import MappingProxyType
from typing import Any, NamedTuple

import polars as pl

from needlot.ids import unwrap_id
from needlot.lottery.rules.events import Arrived, Entry
from needlot.lottery.rules.state import Draw
from needlot.names import fold
from needlot.shown import Summarisable, report
from needlot.tables import Table

RECEIPT_DIGITS = 16


class _FirstRecord(NamedTuple):
    id: str
    probability: float
    offered: bool
    repeat: bool
    basis: str
    household: str | None
    policy_version: int
    time: str
    practice: bool


class Answer(_FirstRecord):
    """One person's first record, and where they stand now.

    Attributes:
        id, household: The person, and their household if one was given.
        probability: The chance that they had.
        offered: Whether the draw offered them a place. On a waiting list it does not: offers come later.
        repeat: Whether they were recorded already, so that nothing was drawn now.
        basis: How it was decided: "draw", "slots", "ticket" (a waiting list), "household" or "closed".
        policy_version, time: Under which version of the policy, and when.
        practice: Whether the ledger is for practice.
        standing: Where they, or their household, stand now: "waiting", "offered", "accepted", "declined",
            "unreachable", "served by override", "left", "ended", "not offered", "ineligible" or "died".
        receipt: A code for their entry, which `Ledger.verify` can look for.
        duplicate_of: If this id is a duplicate, the earlier one. The rest of the answer is then that id's.
        score: The score that the ledger's scorecard gave them; None if they brought their own.
        unmatched: The answers that the scorecard had no points of their own for.
        differs: The columns in which what was just sent differed from what was recorded for them.
    """

    # No fields of the tuple, which programs unpack into nine.
    standing: str = ""
    receipt: str = ""
    duplicate_of: str | None = None
    score: float | None = None
    unmatched: Mapping[str, str] = MappingProxyType({})
    differs: tuple[str, ...] = ()

    def _asdict(self) -> dict[str, Any]:
        more = {name: list(value) if name == "differs" else value for name, value in vars(self).items()}
        return super()._asdict() | more

    @classmethod
    def of(
        cls,
        entry: Entry[Arrived],
        repeat: bool,
        practice: bool,
        standing: str,
        differs: Sequence[str] = (),
        given: str | None = None,
    ) -> "Answer":
        """For needlot's own use: the answer that a person's entry records. `given` is the id that found it."""
        event, person = entry.event, entry.event.applicant
        answer = cls(
            unwrap_id(given or person.id),
            event.chance,
            event.offered,
            repeat,
            str(event.basis),
            person.household and unwrap_id(person.household),
            entry.version,
            entry.time,
            practice,
        )
        answer.standing, seal = str(standing), entry.digest
        answer.receipt = f"{seal[:4]}-{seal[4:8]}-{seal[8:12]}-{seal[12:RECEIPT_DIGITS]}"
        if given not in (None, person.id):
            answer.duplicate_of = unwrap_id(person.id)
        if person.answers:
            answer.score, answer.unmatched = person.need, person.unmatched or {}
        if differs:
            answer.differs = tuple(differs)
        return answer


@dataclass(frozen=True, repr=False)
class Assignment(Summarisable):
    """`answers` has one for each row of the batch, in its order. All are committed."""

    answers: list[Answer]
    practice: bool
    warnings: list[str]
    _batch: Table
    _id_columns: tuple[str, ...]
    _score_column: str | None = None

    @property
    def table(self) -> pl.DataFrame:
        """The answers, then any score that needlot computed, then the batch's other columns and the standing."""
        frame = pl.DataFrame(
            dict(zip(Answer._fields, map(list, zip(*self.answers, strict=True)), strict=True)),
            schema_overrides={"household": pl.String},
        ).cast({pl.Boolean: pl.Int8})
        if name := self._score_column:
            name = f"input_{name}" if fold(name) in frame.columns else name
            frame = frame.with_columns(pl.Series(name, [each.score for each in self.answers], pl.Float64))
        taken = {fold(name) for name in (*frame.columns, *self._id_columns, "standing")}
        given = self._batch.with_columns()
        if not any(fold(name) == "input_standing" for name in given.columns):
            own = [
                name for name in given.columns if fold(name) == "standing" and name not in self._id_columns
            ]
            given = given.rename({name: f"input_{name}" for name in own})
        standings = pl.Series("standing", [answer.standing for answer in self.answers], pl.String)
        return frame.hstack([*(column for column in given if fold(column.name) not in taken), standings])

    def to_dict(self) -> dict[str, Any]:
        """The batch's counts, ready for JSON. It holds nobody's id."""
        new = [answer for answer in self.answers if not answer.repeat]
        return {
            "people": len(self.answers),
            "new": len(new),
            "repeats": len(self.answers) - len(new),
            "offered": sum(answer.offered for answer in new),
            "places": sum(answer.offered and answer.basis != "household" for answer in new),
            "waiting": sum(answer.standing == "waiting" for answer in new),
            "after_closing": sum(answer.basis == "closed" for answer in new),
            "practice": self.practice,
        }

    def summary(self) -> "report.Summary":
        return report.assignment_summary(self)


@dataclass(frozen=True, repr=False)
class BatchCheck(Summarisable):
    """What `Ledger.check` read in a batch that `assign` would accept. It holds no draw, and nobody's id.

    Attributes:
        people, new, repeats: The rows of people; those who would be recorded; and the rest.
        households, new_households: The households named, and those of them that have no draw yet.
        first_row, last_row: Where the people start and end, as the file's editor counts rows.
        skipped_rows: Rows between those two that were not read as people. `warnings` names any others.
        lowest_score, highest_score: Among the new people; None if there are none.
        kept: The further columns that would be recorded.
        practice: Whether the ledger is for practice.
        warnings: What the file and the batch gave cause to say.
        blank_answers, unseen_answers: With a scorecard: by question, how many of the new people left it blank,
            or gave a label that the scorecard does not list.
        first_arrival, last_arrival: The range of the new people's days of arrival, if a column gave them.
    """

    people: int
    new: int
    repeats: int
    households: int
    new_households: int
    first_row: int
    last_row: int
    skipped_rows: int
    lowest_score: float | None
    highest_score: float | None
    kept: list[str]
    practice: bool
    warnings: list[str]
    blank_answers: dict[str, int] = field(default_factory=dict)
    unseen_answers: dict[str, int] = field(default_factory=dict)
    first_arrival: str | None = None
    last_arrival: str | None = None

    def to_dict(self) -> dict[str, Any]:
        """Every field by name, ready for JSON."""
        return asdict(self)

    def summary(self) -> "report.Summary":
        return report.check_summary(self)


class Offer(NamedTuple):
    """One place, offered to one person or household.

    Attributes:
        id, household: The person, and their household if they have one. Its members share the place.
        place: The place's number. Places are numbered from 1, in the order in which they were opened.
        date: The day of the offer, such as "2027-03-01".
    """

    id: str
    place: int
    date: str
    household: str | None

    @classmethod
    def of(cls, draw: Draw, place: int, day: datetime.date) -> "Offer":
        """For needlot's own use: an offer to this draw."""
        return cls(draw.contact, place, str(day), draw.joined or draw.member(draw.contact).household)


@dataclass(frozen=True, repr=False)
class Offers(Summarisable):
    """What `Ledger.offer` did. All of it is committed.

    Attributes:
        offers: The offers, in the order in which they were made.
        waiting: How many people or households still wait.
        held: How many places are still free.
        repeat: Whether the reference was used before, so that these are its offers and nothing was done now.
        opened: How many new places this step opened.
        practice: Whether the ledger is for practice.
        warnings: What the step gave cause to say.
    """

    offers: list[Offer]
    waiting: int
    held: int
    repeat: bool = False
    opened: int = 0
    practice: bool = False
    warnings: list[str] = field(default_factory=list)

    @property
    def table(self) -> pl.DataFrame:
        """One row for each offer."""
        schema = {"id": pl.String, "place": pl.Int64, "date": pl.String, "household": pl.String}
        return pl.DataFrame(self.offers, schema=schema, orient="row")

    def to_dict(self) -> dict[str, Any]:
        """The offers and the counts, ready for JSON."""
        return {
            "offers": [each._asdict() for each in self.offers],
            "waiting": self.waiting,
            "held": self.held,
            "opened": self.opened,
            "repeat": self.repeat,
            "practice": self.practice,
        }

    def summary(self) -> "report.Summary":
        return report.offers_summary(self)
