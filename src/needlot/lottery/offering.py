"""Open places on a waiting list, and offer each free place to the first who waits for it."""

import datetime
import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import polars as pl

from needlot.errors import FieldError
from needlot.lottery import conditions, entries, queue
from needlot.lottery.arriving.kept import kept_before
from needlot.lottery.candidates import Candidate, FreePlace, Line, Sealed
from needlot.lottery.conditions import LONGEST, Condition, condition_of
from needlot.lottery.entries import Entry
from needlot.lottery.journal import Journal, Turn
from needlot.lottery.standing import OFFERED
from needlot.names import fold, listed, quoted, suggestion
from needlot.options import Message
from needlot.options import lottery as opt
from needlot.options.message import OptionName
from needlot.shown import Shown, report

_PAGE = 5000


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
    def of(cls, entry: Entry, lead: Entry) -> "Offer":
        """For needlot's own use: the offer that a ledger's entry holds."""
        details = json.loads(entry.details)
        return cls(lead.person or "", details["place"], details["date"], lead.household)


@dataclass(frozen=True, repr=False)
class Offers(Shown):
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


@dataclass(frozen=True)
class _Request:
    count: int
    only: tuple[str, str] | None
    date: str | None
    reference: str | None

    @property
    def condition(self) -> Condition | None:
        return condition_of(self.only)


def offer(
    journal: Journal,
    places: int | None = 0,
    only: object = None,
    date: datetime.date | str | None = None,
    reference: str | None = None,
    by: str | None = None,
) -> Offers:
    """Open `places`, then offer every free place. With `only` and no places, just those with that condition."""
    day = opt.DATE.optional(date)
    request = _Request(
        opt.PLACES.optional(places) or 0,
        opt.ONLY.optional(only),
        day.isoformat() if day else None,
        opt.REFERENCE.optional(reference),
    )
    _refuse_long(opt.REFERENCE, [request.reference or ""])
    _refuse_long(opt.ONLY, request.only or ())
    with journal.appending(by) as turn:
        if not turn.version.order:
            raise FieldError(
                Message(
                    "This is a yes/no lottery, which answers each person on arrival and has no list to offer "
                    "places from. For that, open a new ledger with {}.",
                    opt.WAITING_LIST,
                ),
                "places",
            )
        sealed = Sealed(journal, turn.connection)
        if request.reference and (earlier := sealed.opened_under(request.reference)):
            return _repeated(sealed, turn, earlier, request)
        return _offer(sealed, turn, request)


def awaiting(journal: Journal) -> list[Offer]:
    """The offers that have no answer yet, in the order in which they were made. A yes/no lottery has none."""
    if not journal.version.order:
        return []
    with journal.store.reading() as connection:
        places = queue.places_that_are(connection, OFFERED)
        histories = Sealed(journal, connection).histories(place.draw or 0 for place in places).values()
    last = [([e for e in history if e.kind == "offer"][-1:], history[0]) for history in histories]
    return [Offer.of(found[0], lead) for found, lead in sorted(last) if found]


def _refuse_long(option: OptionName, texts: Sequence[str]) -> None:
    if any(max(len(text), len(fold(text))) > LONGEST for text in texts):
        raise FieldError(Message("{} is too long. Give at most {} characters.", option, LONGEST), option.name)


def _offer(sealed: Sealed, turn: Turn, request: _Request) -> Offers:
    connection, today = turn.connection, entries.now().date().isoformat()
    warnings = _check_condition(turn, request)
    opened, free = queue.count_places(connection), sealed.free_places()
    free += [
        FreePlace(opened + 1 + at, request.condition, request.date or today) for at in range(request.count)
    ]
    in_play = free
    if request.only and not request.count:
        in_play = [place for place in free if place.condition == request.condition]
        if not in_play:
            warnings.append(Message("No free place has that condition. To open some, give {}.", opt.PLACES))
    pairs = _match(sealed, turn.version.order or "", in_play)
    sealed.refuse_held([place.place for place, _ in pairs])
    # `Sealed` finds these entries by their first field, so the order of the fields matters.
    if request.count or request.reference or (request.only and pairs):
        terms = {"count": request.count, "only": request.only, "date": request.date or today}
        turn.chain.add("places", {"reference": request.reference} | terms)
    offers = []
    for place, (lead, standing) in pairs:
        day = _day(request.date, today, place, standing.since)
        details = {"place": place.place, "date": day, "reference": request.reference}
        turn.chain.add(
            "offer",
            details,
            places=1,
            person=lead.person,
            person_like=lead.person_like,
            decided_by=lead.number,
        )
        offers.append(Offer(lead.person or "", place.place, day, lead.household))
    if request.date and request.date > today:
        warnings.append(f"The date {request.date} is in the future.")
    waiting, held = queue.count_waiting(connection) - len(offers), len(free) - len(offers)
    return Offers(offers, waiting, held, False, request.count, turn.version.practice, warnings)


def _match(sealed: Sealed, order: str, places: list[FreePlace]) -> list[tuple[FreePlace, Candidate]]:
    wanted = Counter(place.condition for place in places)
    lines = {
        condition: Line(sealed, order, condition, min(count, _PAGE)) for condition, count in wanted.items()
    }
    pairs, given = [], set[int]()
    for place in places:
        if candidate := lines[place.condition].take(place.place, given):
            given.add(candidate.lead.number)
            pairs.append((place, candidate))
    return pairs


def _day(typed: str | None, today: str, place: FreePlace, waiting_since: str) -> str:
    if typed is None:
        return max(today, place.since, waiting_since)
    if typed < place.since:
        problem = f"place {place.place:,} has been free only since {place.since}"
    elif typed < waiting_since:
        # Neither their id nor their date, which would tell who is next.
        problem = "the next person in line arrived, or came back to the list, after that day"
    else:
        return typed
    remedy = "Nothing was recorded. Give a later date, or none."
    raise FieldError(
        Message("{} is {}, but {}. {}", opt.DATE, typed, problem, remedy),
        "date",
        f"An offer cannot be dated before its place was free, or before its person was waiting. {remedy}",
    )


def _check_condition(turn: Turn, request: _Request) -> list[str]:
    if not request.only:
        return []
    connection, (column, value) = turn.connection, request.only
    condition, watched = Condition.of(column, value), conditions.watched(connection)
    recorded = [*turn.version.policy.columns, *kept_before(connection, turn.version)]
    if condition.name not in (*watched, *map(fold, recorded)):
        remedy = Message("To record a column, give {} when people are assigned.", opt.KEEP)
        raise FieldError(
            Message(
                "{} names the column {}, which is not recorded.{} The ledger has {}. {}",
                opt.ONLY,
                quoted(column),
                suggestion(column, recorded),
                listed(recorded),
                remedy,
            ),
            "only",
            "A place's condition must be on a column that is recorded. " + remedy,
        )
    if not condition.value:
        raise FieldError(Message("{} needs a value that is not blank.", opt.ONLY), "only")
    if request.count:
        conditions.watch(connection, condition.name, turn.chain.head.number)
    elif condition.name not in watched:
        return []
    if conditions.is_known(connection, condition):
        return []
    near = suggestion(value, conditions.known_values(connection, condition.name))
    return [
        f"Nobody has had {quoted(value)} in the column {quoted(column)}.{near} A place with this condition is "
        "held until someone does."
    ]


def _repeated(sealed: Sealed, turn: Turn, opening: Entry, request: _Request) -> Offers:
    was = json.loads(opening.details)
    same_places = (was["count"], condition_of(was["only"])) == (request.count, request.condition)
    if not same_places or request.date not in (None, was["date"]):
        only = f", only for {quoted('='.join(was['only']))}" if was["only"] else ""
        remedy = "Give the same terms to see its offers again, or a new reference for a new step."
        raise FieldError(
            f"The reference {quoted(request.reference)} was used with other terms (new places: {was['count']:,}"
            f"{only}; date: {was['date']}). {remedy}",
            "reference",
            f"This reference was used with other terms. {remedy}",
        )
    made = _offers_under(sealed, opening, request.reference)
    leads = {lead.number: lead for lead in sealed.entries(entry.decided_by or 0 for entry in made)}
    offers = [Offer.of(entry, leads[entry.decided_by or 0]) for entry in made]
    waiting, free = queue.count_waiting(turn.connection), queue.places_that_are(turn.connection, queue.FREE)
    return Offers(offers, waiting, len(free), True, 0, turn.version.practice)


def _offers_under(sealed: Sealed, opening: Entry, reference: str | None) -> list[Entry]:
    """They follow it at once, since they were committed with it."""
    made: list[Entry] = []
    while True:
        first = opening.number + 1 + len(made)
        page = sealed.entries(range(first, first + len(made) + 8))
        for entry in page:
            if entry.kind != "offer" or json.loads(entry.details)["reference"] != reference:
                return made
            made.append(entry)
        if not page:
            return made
