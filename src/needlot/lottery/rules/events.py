"""The events that a ledger records: one frozen class for each kind.

A *draw* belongs to one person or one household. Its number is that of the entry that made it, and its *lead* is
the person of that entry.
"""

from dataclasses import dataclass
from datetime import date
from enum import StrEnum
from functools import lru_cache
from typing import Any, Generic, NamedTuple, TypeVar

from needlot.periods import Duration

Json = dict[str, Any]
Only = tuple[tuple[str, str], ...]  # columns, each with the value that a person must have in it
FORMAT = 4  # the ledger format of new entries
# A large ledger has few distinct days, so they share their objects.
parse_day = lru_cache(maxsize=10_000)(date.fromisoformat)


class Order(StrEnum):
    """How a waiting list is sorted."""

    TICKET = "ticket"
    DATE = "date"


class Basis(StrEnum):
    """How a person's first answer was decided."""

    DRAW = "draw"  # by their own random number
    SLOTS = "slots"  # by pivotal sampling, in a batch with a fixed number of places
    TICKET = "ticket"  # they joined a waiting list
    HOUSEHOLD = "household"  # they share their household's draw
    CLOSED = "closed"  # the capacity was used up, so there was no draw


class NoteKind(StrEnum):
    """What staff can record after a draw. `state.STEPS` says what each kind of step does."""

    OVERRIDE = "override"
    WITHDRAWAL = "withdrawal"
    CORRECTION = "correction"  # only a remark: `InputsCorrected` is the event that changes inputs
    TAKE_UP = "take-up"
    ACCEPTED = "accepted"
    DECLINED = "declined"
    UNREACHABLE = "unreachable"
    PASSED = "passed"
    LEFT = "left"
    RETURNED = "returned"
    ENDED = "ended"
    INELIGIBLE = "ineligible"
    DIED = "died"
    DUPLICATE = "duplicate"


class Standing(StrEnum):
    WAITING = "waiting"
    OFFERED = "offered"
    ACCEPTED = "accepted"
    OVERRIDDEN = "served by override"
    DECLINED = "declined"
    UNREACHABLE = "unreachable"
    LEFT = "left"
    ENDED = "ended"
    NOT_OFFERED = "not offered"
    INELIGIBLE = "ineligible"
    DIED = "died"
    DUPLICATE = "duplicate"


@dataclass(frozen=True, kw_only=True)
class LotteryTerms:
    """The settings of one version of a lottery. `order` is None in a yes/no lottery."""

    policy_json: Json
    scorecard_json: Json | None = None
    capacity: int | None = None
    practice: bool = False
    case_matters: bool = False
    order: Order | None = None
    line: str = "whole"  # or "yearly": the groups in which a list is analysed
    outcome: str | None = None
    within: Duration | None = None
    time_zone: str | None = None  # None before ledger format 3
    public_seed: str | None = None  # how the seed will be chosen, under draw scheme 2

    def is_full(self, offers: int) -> bool:
        return self.capacity is not None and offers >= self.capacity


class BatchColumns(NamedTuple):
    """How a batch's table was read. It decides nothing, but later batches are checked against it."""

    household: str | None = None
    arrived: str | None = None
    absent: tuple[str, ...] = ()  # columns that earlier batches kept, and that this one lacks
    labelled: tuple[str, ...] = ()  # "person" or "household", if that id was read from a value label


class Applicant(NamedTuple):
    """A new person, as the agency described them."""

    id: str
    household: str | None
    need: float
    inputs: Json  # what the policy read, and then the columns kept for the analysis
    answers: Json | None = None  # to the scorecard's questions, if there is a scorecard
    unmatched: Json | None = None  # the answers that were blank, or had a label that it does not list
    arrived: date | None = None  # if not given, it is the day of the entry
    counted_from: date | None = None  # without `arrived`: the day from which answers' dates were counted
    columns: BatchColumns = BatchColumns()
    distinct: bool = False  # staff said that their id, or their household's, only looks like another


@dataclass(frozen=True, slots=True)
class Opened:
    """The lottery began."""

    terms: LotteryTerms
    key_fingerprint: str
    scheme: int


@dataclass(frozen=True, slots=True)
class Seeded:
    """The public seed became known, so draws can begin."""

    digits: str


@dataclass(frozen=True, slots=True)
class Amended:
    """New terms apply to later arrivals."""

    terms: LotteryTerms
    reason: str


@dataclass(frozen=True, slots=True)
class ReferenceUsed:
    """A request gave this reference, so that sending it again records nothing. `request` is a hash of what it asked."""

    reference: str
    request: str


@dataclass(frozen=True, slots=True)
class SlotsFixed:
    """The next `draws` people share exactly `slots` places. `shift` moves their chances to that sum."""

    slots: int
    draws: int
    shift: float


@dataclass(frozen=True, slots=True)
class Arrived:
    """A new person got their first answer. `late` means that their household was drawn in an earlier batch."""

    applicant: Applicant
    draw: int
    basis: Basis
    chance: float
    offered: bool = False
    on_list: bool = False
    ticket: float | None = None
    late: bool = False
    batch: int | None = None  # from format 3, the number of its batch's first entry

    @property
    def person(self) -> str:
        return self.applicant.id


@dataclass(frozen=True, slots=True)
class HouseholdLinked:
    """A recorded person came back in a new household, whose members share that person's draw."""

    person: str
    household: str
    draw: int
    chance: float
    offered: bool
    household_column: str | None


@dataclass(frozen=True, slots=True)
class HouseholdJoined:
    """A draw on a list keeps its ticket, but shares one place with this household's others. `person` is the lead."""

    person: str
    draw: int
    household: str
    household_column: str | None


@dataclass(frozen=True, slots=True)
class PlacesOpened:
    """A waiting list gained `count` places, for people who meet all the conditions in `only`."""

    count: int
    only: Only
    date: date
    reference: str | None


@dataclass(frozen=True, slots=True)
class PlaceClosed:
    """A place is never offered again. Whoever has it keeps it."""

    place: int
    reason: str
    date: date


@dataclass(frozen=True, slots=True)
class PlaceOffered:
    """A place was offered to a draw. `person` is the lead."""

    person: str
    draw: int
    place: int
    date: date
    reference: str | None


@dataclass(frozen=True, slots=True)
class StepTaken:
    """A draw's standing changed, as by a reply. `person` is the lead, and `member` another who gave the reply."""

    person: str
    draw: int
    kind: NoteKind
    reason: str | None
    received: bool | None
    date: date
    member: str | None = None
    of: str | None = None  # the earlier id of a duplicate
    regains: bool = False  # in a yes/no lottery, someone who returned has their offer back

    @property
    def subject(self) -> str:
        return self.member or self.person


@dataclass(frozen=True, slots=True)
class PlaceInherited:
    """The entry before this one took `source` off the list, and this draw is theirs or their household's.

    It now has their `standing` and `place`, as of `date`. If `standing` is None, it gained nothing.
    """

    person: str
    draw: int
    source: str
    standing: Standing | None
    place: int | None
    date: date


@dataclass(frozen=True, slots=True)
class StepUndone:
    """The entry numbered `step` was cancelled, which left the draw with this standing and place.

    `person` is the lead, and `given` is the id that the request named.
    """

    person: str
    draw: int
    given: str
    step: int
    standing: Standing
    place: int | None
    reason: str


@dataclass(frozen=True, slots=True)
class ArrivalCorrected:
    """A member's day of arrival was put right. `person` is the lead."""

    person: str
    draw: int
    member: str
    arrived: date
    reason: str


@dataclass(frozen=True, slots=True)
class NoteAdded:
    """An undated note on one person, as ledger format 1 had."""

    person: str
    kind: NoteKind
    reason: str | None
    received: bool | None


class NewInputs(NamedTuple):
    """All of one member's values after a correction. `changed` has each changed column's old and new value."""

    member: str
    need: float
    inputs: Json
    answers: Json | None
    unmatched: Json | None
    changed: Json


@dataclass(frozen=True, slots=True)
class InputsCorrected:
    """A member's inputs were put right, which gave the draw this chance, offer and ticket. `person` is the lead."""

    person: str
    draw: int
    new: NewInputs
    reason: str
    date: date
    chance: float
    offered: bool
    on_list: bool
    ticket: float | None


Repair = HouseholdJoined | PlaceInherited | StepUndone | ArrivalCorrected
PersonEvent = Arrived | HouseholdLinked | PlaceOffered | StepTaken | NoteAdded | InputsCorrected | Repair
Event = Opened | Seeded | Amended | ReferenceUsed | SlotsFixed | PlacesOpened | PlaceClosed | PersonEvent
E_co = TypeVar("E_co", bound=Event, covariant=True)


class Entry(NamedTuple, Generic[E_co]):
    """An event, with its place in the ledger and who recorded it.

    `time` is ISO text, in UTC, and `day` is that moment's day in the ledger's time zone. An entry always replays
    by the rules of its own `format`.
    """

    number: int
    time: str
    actor: str
    version: int  # of the terms in force
    event: E_co
    day: date
    format: int = FORMAT
    digest: str = ""


_NAMES = {
    Arrived: "arrived",
    PlaceOffered: "offer",
    InputsCorrected: "corrected",
    HouseholdJoined: "join",
    PlaceInherited: "inherit",
    StepUndone: "undo",
    ArrivalCorrected: "arrival",
}


def name_of(event: Event) -> str:
    """Return a note's kind, or the short name of another event in a person's history."""
    if isinstance(event, StepTaken | NoteAdded):
        return str(event.kind)
    return _NAMES.get(type(event), "")
