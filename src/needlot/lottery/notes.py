"""What happened to a person after their draw, which stands."""

import datetime
import json
from collections.abc import Sequence
from typing import Any

import sqlalchemy as sql

from needlot.errors import FieldError, UnknownPersonError
from needlot.lottery import entries
from needlot.lottery.arriving.arrivals import composed
from needlot.lottery.arriving.id_index import IdIndex
from needlot.lottery.entries import Entry
from needlot.lottery.journal import Turn
from needlot.lottery.standing import LIST_ONLY, STEPS, Standing, after, draw_histories, folded
from needlot.names import quoted
from needlot.options import Message
from needlot.options import lottery as opt
from needlot.tables import read_table
from needlot.tables.ids.column import read_ids
from needlot.tables.ids.likeness import likeness, likenesses, unwrapped

Day = datetime.date | str
_ON_A_LIST = {"take-up": "accepted", "withdrawal": "left"}
_ANSWER = "needs an offer that has no answer yet"
_NEEDS = dict.fromkeys(("accepted", "declined", "passed"), _ANSWER) | {
    "unreachable": "is for someone who is waiting, or whose offer has no answer yet",
    "left": "is for someone who is waiting, or whose offer has no answer yet",
    "returned": "is for someone who declined, could not be reached, left, or ended their service",
    "ended": "is for someone who accepted a place, or is served by override",
    "override": "is for someone who has not accepted a place",
}


def add_notes(
    turn: Turn,
    ids: Sequence[object],
    kind: str,
    reason: str | None,
    received: bool | None,
    dates: Day | Sequence[Day | None] | None = None,
) -> None:
    """`dates` is one day for all, or one for each id. A step that repeats a draw's last adds nothing."""
    on_list, days = turn.version.order is not None, _days(dates, len(ids))
    is_step = kind in STEPS or (on_list and kind == "override")
    _refuse_misfit(kind, on_list, reason)
    if is_step:
        _add_steps(turn, ids, kind, reason, _received(kind, received), days)
        return
    if any(days):
        raise FieldError(
            Message(
                "A note of {} takes no {} here. Leave that out, or put it in the reason.", kind, opt.DATE
            ),
            "date",
        )
    for history in histories(turn.connection, ids):
        first, last = history[0], history[-1]
        usual = {"take-up": True, "override": not first.offered}.get(kind)
        if kind == "override" and any(entry.kind == "correction" and entry.offered for entry in history):
            usual = False
        details = {"note": kind, "reason": reason, "received": usual if received is None else bool(received)}
        if json.loads(last.details) != details:
            turn.chain.add("note", details, person=first.person, person_like=first.person_like)


def _days(dates: Day | Sequence[Day | None] | None, count: int) -> list[str | None]:
    each = [dates] * count if dates is None or isinstance(dates, str | datetime.date) else list(dates)
    if len(each) != count:
        raise FieldError(
            f"There are {len(each):,} dates for {count:,} ids. Give one date, or one each.", "date"
        )
    return [None if day is None else opt.DATE.check(day).isoformat() for day in each]


def _refuse_misfit(kind: str, on_list: bool, reason: str | None) -> None:
    if on_list and kind in _ON_A_LIST:
        raise FieldError(
            f"A waiting list has no note of {kind}. Record '{_ON_A_LIST[kind]}' instead.", "kind"
        )
    if not on_list and kind in LIST_ONLY:
        raise FieldError(
            f"'{kind}' is for a waiting list, and this is a yes/no lottery. To depart from its answer, record "
            "an override.",
            "kind",
        )
    if not reason and kind in opt.NEED_A_REASON:
        raise FieldError(Message("A note of '{}' needs its reason. Give {}.", kind, opt.REASON), "reason")


def _received(kind: str, given: bool | None) -> bool | None:
    """A step says by itself whether the service was had, and nothing may contradict it."""
    implied = {"accepted": True, "override": True, "declined": False}.get(kind)
    if given is not None and bool(given) != (kind in ("accepted", "override", "ended")):
        raise FieldError(
            Message(
                "{} contradicts a note of '{}'. Leave it out, or record what did happen, such as 'declined', "
                "'passed' or 'ended'.",
                opt.RECEIVED,
                kind,
            ),
            "received",
        )
    return implied


def _add_steps(
    turn: Turn,
    ids: Sequence[object],
    kind: str,
    reason: str | None,
    received: bool | None,
    days: list[str | None],
) -> None:
    names, today = _names(ids), entries.now().date().isoformat()
    people = {id: history[0] for id, history in _histories(turn.connection, names).items()}
    draws = draw_histories(turn.connection, people.values())
    turn.check_seals({*people.values(), *(entry for history in draws.values() for entry in history)})
    standings = {draw: folded(history) for draw, history in draws.items()}
    for row, (id, day) in enumerate(zip(names, days, strict=True)):
        person = people[id]
        lead = draws[person.decided_by or 0][0]
        now = standings[lead.number]
        if now.last == kind:
            continue
        _refuse_impossible(id, now, kind, day, row if len(names) > 1 else None)
        details: dict[str, Any] = {"note": kind, "reason": reason, "received": received}
        details["date"] = day or max(today, now.since)
        if person.number != lead.number:
            details["member"] = unwrapped(person.person or "")
        entry = turn.chain.add(
            "note",
            details,
            places=-now.frees_capacity(kind),
            person=lead.person,
            person_like=lead.person_like,
            decided_by=lead.number,
        )
        standings[lead.number] = after(now, entry)


def _refuse_impossible(id: str, now: Standing, kind: str, day: str | None, row: int | None) -> None:
    stands = f"The standing of {quoted(id)} is '{now.name}', since {now.since}."
    if kind not in now.steps:
        rule = f"A note of '{kind}' {_NEEDS[kind]}. Nothing was recorded."
        steps = " or ".join(f"'{step}'" for step in now.steps or ["override"])
        remedy = f"Check the id, or record {steps}."
        if now.name == "waiting" and _NEEDS[kind] == _ANSWER:
            remedy = "Check the id, or wait until `lottery offer` reaches them."
        raise FieldError(f"{stands} {rule} {remedy}", "kind", f"{rule} Look up the person's standing.", row)
    if day and day < now.since:
        rule = "A step cannot be dated before the person's arrival, or before the step that it follows."
        before = f"their arrival on {now.arrived}" if day < now.arrived else "that"
        raise FieldError(
            f"{stands} The date {day} is before {before}. Nothing was recorded. Give {now.since} or a later day.",
            "date",
            f"{rule} Give a later date, or none.",
            row,
        )


def _names(given: Sequence[object]) -> list[str]:
    return list(map(composed, read_ids(read_table({"id": list(given)}, ["id"]), "id").to_list()))


def histories(connection: sql.Connection, given: Sequence[object]) -> list[list[Entry]]:
    """Each person's record, then all that is filed under them."""
    return list(_histories(connection, _names(given)).values())


def _histories(connection: sql.Connection, ids: list[str]) -> dict[str, list[Entry]]:
    found: dict[str, list[Entry]] = {id: [] for id in ids}
    index = IdIndex(connection, "person")
    known = index.spelt_like(likenesses(found))
    recorded = {entry.person: id for id, entry in known.items() if id in found}
    for entry in index.entries(known[id].person_like or "" for id in recorded.values()):
        if entry.person in recorded:
            found[recorded[entry.person]].append(entry)
    for id in (id for id, history in found.items() if not history):
        near = [f" Did you mean {quoted(other)}?" for other in known if likeness(other) == likeness(id)]
        rule = "Nobody in the ledger has this id." + (
            " One differs only in case, spacing, hyphens or leading zeros." if near else ""
        )
        raise UnknownPersonError(
            f"Nobody in the ledger has the id {quoted(id)}.{''.join(near[:1])} Check it.", "id", rule
        )
    return found
