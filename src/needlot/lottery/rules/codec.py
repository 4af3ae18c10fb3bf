"""Convert entries to and from stored rows. Decoding a row and encoding it again gives the same bytes.

The order of the keys in `details` is part of the format: the seal covers it, and an index relies on it.
"""

import hmac
import json
from collections.abc import Sequence
from datetime import date
from typing import Any, NamedTuple, assert_never

from pydantic_core import from_json

from needlot.ids import normalize_id
from needlot.lottery.rules import events
from needlot.lottery.rules.events import (
    Basis,
    Entry,
    Event,
    Json,
    LotteryTerms,
    NoteKind,
    Order,
    Standing,
    parse_day,
)
from needlot.periods import Duration

FORMATS = range(1, events.FORMAT + 1)
_to_json = json.JSONEncoder(
    separators=(",", ":"), ensure_ascii=False, allow_nan=False, check_circular=False, default=date.isoformat
).encode
_OFFERED = {0: False, 1: True}


class EntryRow(NamedTuple):
    """A row of the table `needlot_entries`."""

    number: int
    kind: str
    time: str
    actor: str
    policy_version: int
    offers: int  # `State.offers` after this entry
    details: str
    person: str | None = None
    person_like: str | None = None
    household: str | None = None
    household_like: str | None = None
    basis: str | None = None
    decided_by: int | None = None
    need: float | None = None
    probability: float | None = None
    offered: int | None = None
    digest: str = ""

    def seal(self, key: bytes, previous: str) -> str:
        """Return the digest that this row must have, given the digest of the row before it."""
        exact = [None if value is None else f"{value:.17g}" for value in (self.need, self.probability)]
        fields = [*self[:13], *exact, self.offered]
        return hmac.digest(key, f"chain-v1:{previous}:{_to_json(fields)}".encode(), "sha256").hex()

    def is_sealed(self, key: bytes, previous: str) -> bool:
        try:
            return self.digest == self.seal(key, previous)
        except (TypeError, ValueError):  # damage can leave anything in any column
            return False


class MalformedRow(Exception):
    """The row lacks something that its kind must hold."""


class UnknownKind(MalformedRow):
    """The row is of a kind that this version of needlot does not know."""


def _old_format(event: Event) -> int:
    """Return the format of an entry that does not state its own: the lowest that has this event."""
    match event:
        case events.Opened(terms) | events.Amended(terms):
            is_new = terms.scorecard_json or terms.order or terms.outcome or terms.within
            return 2 if is_new or terms.policy_json["version"] != 1 else 1
        case events.SlotsFixed() | events.Arrived() | events.HouseholdLinked() | events.NoteAdded():
            return 1
    return 2


def encode(entry: Entry[Event], offers: int) -> EntryRow:
    """Return the entry's row, without its digest."""
    kind, details, columns = _encode_event(entry.event)
    if entry.format >= 3:
        details |= {"format": entry.format, "day": entry.day}
    for name in ("person", "household"):
        if columns.get(name):
            columns[f"{name}_like"] = normalize_id(columns[name])
    return EntryRow(
        entry.number, kind, entry.time, entry.actor, entry.version, offers, _to_json(details), **columns
    )


def _encode_event(event: Event) -> tuple[str, Json, Json]:
    """Return the kind, the details, and the other columns."""
    match event:
        case events.Arrived(applicant=person):
            columns = {"household": person.household, "basis": event.basis.value, "need": person.need}
            return "person", _encode_arrival(event), _answer_columns(event) | columns
        case events.Opened():
            further = {"key_fingerprint": event.key_fingerprint, "scheme": event.scheme}
            return "open", encode_terms(event.terms) | further, {}
        case events.Amended():
            return "amend", encode_terms(event.terms) | {"reason": event.reason}, {}
        case events.ReferenceUsed():
            return "request", _pick(event, "reference", "request"), {}
        case events.SlotsFixed():
            return "slots", _pick(event, "slots", "draws", "shift"), {}
        case events.HouseholdLinked():
            details = {"note": "household", "reason": "Returned in it", "received": None}
            columns = _answer_columns(event) | {"household": event.household}
            return "note", details | _pick(event, "household_column"), columns
        case events.PlacesOpened():
            only = event.only[0] if len(event.only) == 1 else event.only or None
            return "places", _pick(event, "reference", "count") | {"only": only, "date": event.date}, {}
        case events.PlaceOffered():
            return "offer", _pick(event, "place", "date", "reference"), _draw_columns(event)
        case events.StepTaken():
            step = {"note": event.kind} | _pick(event, "reason", "received", "date")
            return "note", step | _if_set(**_pick(event, "member", "of", "regains")), _draw_columns(event)
        case events.NoteAdded():
            return "note", {"note": event.kind} | _pick(event, "reason", "received"), _pick(event, "person")
        case events.InputsCorrected(new=new):
            fixed = _pick(new, "member", "inputs") | _if_set(answers=new.answers, unmatched=new.unmatched)
            fixed |= {"changed": new.changed} | _pick(event, "reason", "date") | _ticket(event)
            return "correction", fixed, _answer_columns(event) | {"need": new.need}
        case events.Seeded():
            return "seed", _pick(event, "digits"), {}
        case events.PlaceClosed():
            return "close", {"closed": event.place} | _pick(event, "reason", "date"), {}
        case events.HouseholdJoined():
            return "join", _pick(event, "household_column"), _draw_columns(event) | _pick(event, "household")
        case events.PlaceInherited():
            return "inherit", _pick(event, "place", "standing", "source", "date"), _draw_columns(event)
        case events.StepUndone():
            return "undo", _pick(event, "place", "standing", "step", "given", "reason"), _draw_columns(event)
        case events.ArrivalCorrected():
            return "arrival", _pick(event, "member", "arrived", "reason"), _draw_columns(event)
        case _:
            assert_never(event)


def encode_terms(terms: LotteryTerms) -> Json:
    # With a scorecard the policy has another key. An older needlot that is still running then fails, where it
    # would otherwise go on drawing on scores that people typed.
    details: Json = {"policy": terms.policy_json}
    if terms.scorecard_json:
        details = {"scored_policy": terms.policy_json, "scorecard": terms.scorecard_json}
    return (details | _pick(terms, "capacity", "practice")) | _if_set(
        case_matters=terms.case_matters,
        order=terms.order,
        line=terms.order and terms.line,
        outcome=terms.outcome,
        within=terms.within and str(terms.within),
        time_zone=terms.time_zone,
        public_seed=terms.public_seed,
    )


def _encode_arrival(event: events.Arrived) -> Json:
    person, columns = event.applicant, event.applicant.columns
    return {
        "inputs": person.inputs,
        **_if_set(
            answers=person.answers,
            unmatched=person.unmatched,
            household_column=person.household and columns.household,
        ),
        **_ticket(event),
        **_if_set(
            arrived=person.arrived,
            counted_from=person.counted_from,
            late=event.late,
            absent=columns.absent,
            labelled=columns.labelled,
            arrived_column=columns.arrived,
            batch=event.batch,
            distinct=person.distinct,
        ),
    }


def _pick(source: object, *names: str) -> Json:
    return {name: getattr(source, name) for name in names}


def _if_set(**values: object) -> Json:
    return {name: value for name, value in values.items() if value}


def _ticket(event: events.Arrived | events.InputsCorrected) -> Json:
    return {"ticket": event.ticket} if event.on_list else {}


def _draw_columns(event: Any) -> Json:
    return {"person": event.person, "decided_by": event.draw}


def _answer_columns(event: events.Arrived | events.HouseholdLinked | events.InputsCorrected) -> Json:
    return _draw_columns(event) | {"probability": event.chance, "offered": int(event.offered)}


def decode(row: EntryRow) -> Entry[Event]:
    # `from_json` shares equal strings between rows, which keeps a large replay small.
    try:
        details = from_json(row.details)
        event, day = _decode_event(row, details), parse_day(details.get("day") or row.time[:10])
        format = details.get("format") or _old_format(event)
        if format not in FORMATS:
            raise UnknownKind
        return Entry(row.number, row.time, row.actor, row.policy_version, event, day, format, row.digest)
    except (KeyError, TypeError, ValueError, AttributeError):
        raise MalformedRow from None


def decode_values(details: Sequence[str]) -> list[tuple[Json, Json | None]]:
    """Return just the inputs and answers of many people's rows. It is several times faster than `decode`."""
    return [(each["inputs"], each.get("answers")) for each in from_json(f"[{','.join(details)}]")]


def _decode_event(row: Any, details: Json) -> Event:
    person, draw = row.person, row.decided_by
    match row.kind:
        case "person":
            return events.Arrived(
                _decode_applicant(row, details),
                draw,
                Basis(row.basis),
                row.probability,
                _OFFERED[row.offered],
                "ticket" in details,
                details.get("ticket"),
                details.get("late", False),
                details.get("batch"),
            )
        case "open":
            return events.Opened(_decode_terms(details), details["key_fingerprint"], details["scheme"])
        case "amend":
            return events.Amended(_decode_terms(details), details["reason"])
        case "request":
            return events.ReferenceUsed(details["reference"], details["request"])
        case "slots":
            return events.SlotsFixed(details["slots"], details["draws"], details["shift"])
        case "places":
            pairs = details["only"] or []
            only = (tuple(pairs),) if pairs and isinstance(pairs[0], str) else tuple(map(tuple, pairs))
            return events.PlacesOpened(
                details["count"], only, parse_day(details["date"]), details["reference"]
            )
        case "offer":
            return events.PlaceOffered(
                person, draw, details["place"], parse_day(details["date"]), details["reference"]
            )
        case "note" if row.household:
            return events.HouseholdLinked(
                person,
                row.household,
                draw,
                row.probability,
                _OFFERED[row.offered],
                details["household_column"],
            )
        case "note":
            said = NoteKind(details["note"]), details["reason"], details["received"]
            if draw is None:
                return events.NoteAdded(person, *said)
            more = details.get("member"), details.get("of"), details.get("regains", False)
            return events.StepTaken(person, draw, *said, parse_day(details["date"]), *more)
        case "correction":
            values = details["inputs"], details.get("answers"), details.get("unmatched")
            return events.InputsCorrected(
                person,
                draw,
                events.NewInputs(details["member"], row.need, *values, details["changed"]),
                details["reason"],
                parse_day(details["date"]),
                row.probability,
                _OFFERED[row.offered],
                "ticket" in details,
                details.get("ticket"),
            )
        case "seed":
            return events.Seeded(details["digits"])
        case "close":
            return events.PlaceClosed(details["closed"], details["reason"], parse_day(details["date"]))
        case "join":
            return events.HouseholdJoined(person, draw, row.household, details["household_column"])
        case "inherit":
            gained = details["standing"] and Standing(details["standing"]), details["place"]
            return events.PlaceInherited(person, draw, details["source"], *gained, parse_day(details["date"]))
        case "undo":
            left = Standing(details["standing"]), details["place"]
            return events.StepUndone(
                person, draw, details["given"], details["step"], *left, details["reason"]
            )
        case "arrival":
            day = parse_day(details["arrived"])
            return events.ArrivalCorrected(person, draw, details["member"], day, details["reason"])
    raise UnknownKind


def _decode_terms(details: Json) -> LotteryTerms:
    return LotteryTerms(
        policy_json=details["scored_policy" if "scorecard" in details else "policy"],
        scorecard_json=details.get("scorecard"),
        capacity=details["capacity"],
        practice=details["practice"],
        case_matters=details.get("case_matters", False),
        order=Order(details["order"]) if "order" in details else None,
        line=details.get("line", "whole"),
        outcome=details.get("outcome"),
        within=Duration.parse(details.get("within", "")),
        time_zone=details.get("time_zone"),
        public_seed=details.get("public_seed"),
    )


def _decode_applicant(row: Any, details: Json) -> events.Applicant:
    get = details.get
    return events.Applicant(
        row.person,
        row.household,
        row.need,
        details["inputs"],
        get("answers"),
        get("unmatched"),
        parse_day(details["arrived"]) if "arrived" in details else None,
        parse_day(details["counted_from"]) if "counted_from" in details else None,
        events.BatchColumns(
            get("household_column"),
            get("arrived_column"),
            tuple(get("absent", ())),
            tuple(get("labelled", ())),
        ),
        get("distinct", False),
    )
