"""Where a draw stands now: a pure fold of the entries that are filed under its lead."""

import json
from collections.abc import Iterable
from typing import Any, NamedTuple

import sqlalchemy as sql

from needlot.lottery.entries import Entry
from needlot.lottery.storage import store

WAITING, OFFERED, ACCEPTED, OVERRIDDEN = "waiting", "offered", "accepted", "served by override"
NOT_OFFERED = "not offered"
_GONE = ("declined", "unreachable", "left", "ended")
NAMES = (WAITING, OFFERED, ACCEPTED, OVERRIDDEN, *_GONE, NOT_OFFERED)

# The kinds of note that came with format 2, and the standings that each may follow.
STEPS = {
    "accepted": (OFFERED,),
    "declined": (OFFERED,),
    "unreachable": (OFFERED, WAITING),
    "passed": (OFFERED,),
    "left": (OFFERED, WAITING),
    "returned": _GONE,
    "ended": (ACCEPTED, OVERRIDDEN),
}
LIST_ONLY = ("passed", "returned")
_ON_A_LIST = STEPS | {"override": (WAITING, OFFERED, NOT_OFFERED, *_GONE)}
_YES_OR_NO = {kind: before for kind, before in STEPS.items() if kind not in LIST_ONLY}


class Standing(NamedTuple):
    """Dates are ISO days, which sort as text."""

    name: str
    place: int | None  # on a list, the place that is on offer or held
    since: str
    ticket: float | None
    probability: float
    arrived: str = ""
    on_list: bool = False
    passed: tuple[int, ...] = ()  # the places for which it was passed over
    last: str = ""  # the last step: "offer", or a kind of note
    won: bool = False  # yes/no: the lottery offered a place, at first or on a correction
    counted: bool = False  # yes/no: that offer still counts under the capacity

    @property
    def steps(self) -> list[str]:
        """The kinds of note that may come next. A yes/no lottery's released kinds always may."""
        rules = _ON_A_LIST if self.on_list else _YES_OR_NO
        return [kind for kind, before in rules.items() if self.name in before]

    def frees_capacity(self, kind: str) -> bool:
        """Whether a note of this kind lowers the ledger's count of offers."""
        return not self.on_list and self.name == OFFERED and kind in ("declined", "unreachable", "left")


def start(lead: Entry) -> Standing:
    details, chance = json.loads(lead.details), lead.probability or 0.0
    day = details.get("arrived") or lead.time[:10]
    if lead.basis == "ticket":
        return Standing(_in_line(details["ticket"]), None, day, details["ticket"], chance, day, True)
    won = bool(lead.offered)
    return Standing(OFFERED if won else NOT_OFFERED, None, day, None, chance, day, won=won, counted=won)


def after(standing: Standing, entry: Entry) -> Standing:
    """What an entry makes of a standing. Whether it was allowed is for `Standing.steps` to say."""
    if entry.kind not in ("offer", "note", "correction"):
        return standing
    details = json.loads(entry.details)
    day = details.get("date") or max(entry.time[:10], standing.since)
    if entry.kind == "offer":
        return standing._replace(name=OFFERED, place=details["place"], since=day, last="offer")
    kind = details.get("note")
    if entry.kind == "correction":
        now = _corrected(standing, entry, details)
    elif kind in STEPS or (standing.on_list and kind == "override"):
        return _stepped(standing, kind)._replace(since=day, last=kind)
    else:
        now = standing._replace(name=_after_released(standing, kind, details.get("received")))
        now = now if now.name == standing.name else now._replace(last=kind)
    return now if now.name == standing.name else now._replace(since=max(day, standing.since))


def _in_line(ticket: float | None) -> str:
    return NOT_OFFERED if ticket is None else WAITING


def _stepped(standing: Standing, kind: str) -> Standing:
    if kind == "accepted":
        return standing._replace(name=ACCEPTED)
    if kind == "passed" and standing.place is not None:
        standing = standing._replace(passed=(*standing.passed, standing.place))
    name = _in_line(standing.ticket) if kind in LIST_ONLY else OVERRIDDEN if kind == "override" else kind
    counted = standing.counted and not standing.frees_capacity(kind)
    return standing._replace(name=name, place=None, counted=counted)


def _corrected(standing: Standing, entry: Entry, details: dict[str, Any]) -> Standing:
    now = standing._replace(probability=entry.probability or 0.0, ticket=details.get("ticket"))
    if now.on_list:
        return now._replace(name=_in_line(now.ticket)) if now.name in (WAITING, NOT_OFFERED) else now
    if entry.offered and not now.won:
        return now._replace(name=OFFERED if now.name == NOT_OFFERED else now.name, won=True, counted=True)
    return now


def _after_released(standing: Standing, kind: str | None, received: bool | None) -> str:
    if kind == "withdrawal":
        return "left"
    if kind not in ("take-up", "override"):
        return standing.name
    if received is not False:
        return ACCEPTED if kind == "take-up" else OVERRIDDEN
    if kind == "override":
        return standing.name if standing.name in _GONE else NOT_OFFERED
    if standing.name in (ACCEPTED, OVERRIDDEN):
        # The service was not had after all, so the lottery's answer is what is left.
        return OFFERED if standing.counted else NOT_OFFERED
    return standing.name


def folded(history: list[Entry]) -> Standing:
    """`history` is the lead's entry, then all that is filed under them."""
    standing = start(history[0])
    for entry in history[1:]:
        standing = after(standing, entry)
    return standing


def draw_histories(connection: sql.Connection, entries: Iterable[Entry]) -> dict[int, list[Entry]]:
    """By draw, for the draws that these entries belong to: the lead's entry, then all that is filed under them."""
    given = list(entries)
    leads = {entry.number: entry for entry in given if entry.number == entry.decided_by}
    others = {entry.decided_by for entry in given if entry.decided_by} - leads.keys()
    leads |= {entry.number: entry for entry in store.among(connection, "number", others)}
    found = {lead.person: [lead] for lead in leads.values()}
    for entry in store.among(connection, "person_like", (lead.person_like for lead in leads.values())):
        if entry.kind != "person" and entry.person in found:
            found[entry.person].append(entry)
    return {history[0].number: history for history in found.values()}


def standings(connection: sql.Connection, people: Iterable[Entry]) -> dict[int, Standing]:
    """By the number of the draw, which is each person's `decided_by`."""
    return {draw: folded(history) for draw, history in draw_histories(connection, people).items()}
