"""Check a lottery's SQLite backup against its key, by the rules in needlot's docs/ledger.md.
It needs only Python's standard library. It exits with 0 if all holds, 1 on a fault, and 2 if it could not check.
"""

import argparse
import bisect
import hashlib
import hmac
import json
import re
import sqlite3
import unicodedata
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

LIMITS = """Taken as given: the chances, scores and dates; what staff typed, such as households and whom to undo;
and in a yes/no lottery, what follows a draw (but not a correction's offer) and the count of places in use.
Not checked: ids that look alike, which member was drawn for a household, references, indexes and working tables.
Only --head can show that the latest entries were not cut off."""
COLUMNS = """number, kind, time, actor, policy_version, offers, details, person, person_like, household,
household_like, basis, decided_by, need, probability, offered, digest"""
SERVED, EXITS = {"accepted", "served by override"}, {"ineligible", "died", "duplicate"}
HOLDING, GONE = SERVED | {"offered"}, {"declined", "unreachable", "left", "ended"}
PRESENT = HOLDING | GONE | {"waiting", "not offered"}
# The standings that each kind of step may follow.
FOLLOWS = dict.fromkeys(("accepted", "declined", "passed"), {"offered"})
FOLLOWS |= dict.fromkeys(("unreachable", "left"), {"offered", "waiting"})
FOLLOWS |= {"ended": SERVED, "returned": GONE | {"ineligible"}, "override": PRESENT - SERVED}
FOLLOWS |= {"ineligible": PRESENT, "died": PRESENT | {"ineligible"}}
FOLLOWS["duplicate"] = FOLLOWS["died"] | {"died"}
WRONG_OFFER = "its offer is not the one that the draw gives"
Entry = dict[str, Any]  # an entry's columns, together with the keys of its details


class Fault(Exception):
    """Its arguments are the cause and, if that is not the entry being checked, the number of the one at fault."""


def require(holds: object, cause: str, *number: int) -> None:
    if not holds:
        raise Fault(cause, *number)


@lru_cache(maxsize=None, typed=True)
def comparable(value: object, format: int) -> str:
    """Return a value in the form in which a place's condition compares it."""
    text = str(int(value) if isinstance(value, float) and value.is_integer() else value)
    text = re.sub(r"[\s\u00ad\u200b-\u200f\u2060\ufeff]", "", unicodedata.normalize("NFKC", text).casefold())
    if format >= 3 and (number := re.fullmatch(r"\+?(-?)0*([0-9]+)(?:(?:\.|,(?![0-9]{3}))([0-9]*))?", text)):
        return f"{number[1]}{number[2]}.{number[3] or ''}".rstrip("0").rstrip(".")
    answers = {"y": "1", "yes": "1", "true": "1", "n": "0", "no": "0", "false": "0"}
    return answers.get(text, text) if format >= 3 else text


@dataclass(eq=False)
class Draw:
    first: Entry  # the lead's entry
    won: bool  # in a yes/no lottery; the other fields are for a waiting list
    standing: str = "waiting"  # without a ticket, the ledger calls this "not offered"
    rank: tuple[float, int, str] | None = None  # its position in the line, if it has a ticket
    place: int | None = None
    joined: str | None = None
    passed: tuple[int | None, ...] = ()
    members: dict[str, Entry] = field(default_factory=dict)  # each id's inputs
    exits: dict[int, tuple[str, str]] = field(default_factory=dict)  # by entry, the id and the kind
    latest: "tuple[int, Draw] | None" = None  # the top of its stack: an entry, and the draw before it

    def exit_of(self, id: str) -> str | None:
        return dict(self.exits.values()).get(id)

    def present(self) -> list[Entry]:
        return [inputs for id, inputs in self.members.items() if not self.exit_of(id)]

    def push(self, number: int) -> None:
        self.latest = number, replace(self, members=dict(self.members), exits=dict(self.exits))


class Draws:
    """Check the seed, and each draw and ticket. `on_KIND` checks an entry of that kind, and applies it."""

    def __init__(self, key: bytes, terms: Entry) -> None:
        self.key, self.terms, self.order, self.seeded = key, terms, terms.get("order"), terms["scheme"] == 1
        self.format, self.offers = 1, 0
        self.people: dict[str, Draw] = {}
        self.households: dict[str, Draw] = {}
        self.line: list[tuple[float, int, str]] = []  # every draw's rank, in order
        self.due: list[Entry] = []  # what the next entries must hold
        self.slots: list[Entry] = []  # the latest `slots` entry, and its people so far
        self.turn: tuple[Any, ...] = ()  # of the latest draw, within its batch

    def check(self, e: Entry) -> None:
        kind, draw, due = e["kind"], self.people.get(e["person"]), self.due.pop() if self.due else {}
        self.format = e.get("format", 2)
        require(due.items() <= e.items(), "it is not what must follow the entry before it")
        require(not (draw and kind == "person"), "it is a second draw for one person")
        require(not draw or e["decided_by"] in (None, draw.first["number"]), "it names another's draw")
        require(due or not (e["basis"] == "slots" or (self.order and kind == "inherit")), "nothing led to it")
        if kind in ("open", "amend"):
            is_kept = all(e.get(name) == self.terms.get(name) for name in ("order", "public_seed"))
            require(is_kept and e.get("scheme") in (None, 1 + ("public_seed" in e)), "it changes the draw")
            self.terms = e
        elif kind == "seed":
            require(not self.seeded and re.fullmatch("[0-9]{20,}", e["digits"]), "its seed is not allowed")
            self.key, self.seeded = hmac.digest(self.key, f"seed-v1:{e['digits']}".encode(), "sha256"), True
        elif kind == "slots" and not self.order:
            self.slots, self.due = [e], [{"kind": "person", "basis": "slots"}] * e["draws"]
        elif kind == "note" and e["household"]:
            require(e["household"] not in self.households, "it is a second draw for one household")
            self.households[e["household"]] = self.people[e["person"]]
        elif kind == "arrival":
            require(draw and e["member"] in draw.members, "it corrects someone who does not share that draw")
        elif kind != "request" and (self.order or kind not in ("note", "inherit", "undo")):
            getattr(self, f"on_{kind}")(e, draw)
        self.offers = e["offers"]

    def number(self, id: str, purpose: str = "draw") -> float:
        return int(hmac.digest(self.key, f"{purpose}-v1:{id}".encode(), "sha256").hex()[:13], 16) / 2**52

    def has_room(self) -> bool:
        return self.terms["capacity"] is None or self.offers < self.terms["capacity"]

    def on_person(self, e: Entry, _: None) -> None:
        require(self.seeded, "it draws someone before the public seed was recorded")
        if draw := self.households.get(e["household"]):
            for name in ("decided_by", "probability", "offered", "ticket"):
                require(e.get(name) == draw.first.get(name), "it does not share its household's draw")
            if draw.standing in EXITS:
                draw.standing, draw.latest = "waiting", None
        else:
            self.check_draw(e)
            self.set_ticket(e, draw := Draw(e, bool(e["offered"])))
        self.people[e["person"]], draw.members[e["person"]] = draw, e["inputs"]
        self.households |= {e["household"]: draw} if e["household"] else {}

    def check_draw(self, e: Entry) -> None:
        require(e["decided_by"] == e["number"], "it names another's draw")
        if e["basis"] == "slots":
            self.slots.append(e)
            if not self.due:
                self.check_slots(*self.slots)
        else:
            basis = "ticket" if self.order else "draw" if self.has_room() else "closed"
            wins = basis == "draw" and self.number(e["person"]) < e["probability"]
            require((e["basis"], e["offered"]) == (basis, wins), WRONG_OFFER)
        if self.format >= 3:
            first = e.get("arrived", "") if self.order else e["probability"] * (e["basis"] == "slots")
            last, self.turn = self.turn, (e["batch"], first, self.number(e["person"], "order"))
            require(last <= self.turn, "its batch is not in the order that the key gives")

    def check_slots(self, batch: Entry, *people: Entry) -> None:
        """Ordered pivotal sampling. Its offers are known only once the batch is whole."""
        offers, carrier, c = {e["number"]: e["probability"] == 1 for e in people}, 0, 0.0
        for e in (e for e in people if 0 < e["probability"] < 1):
            p, u, settled = e["probability"], self.number(e["person"]), e["number"]
            if not carrier or u < ((1 - p) / (2 - (c + p)) if c + p >= 1 else p / (c + p)):
                carrier, settled = settled, carrier
            offers[settled], c = c + p >= 1, (c + p) % 1
        offers[carrier] = c > 0.5
        for e in people:
            require(e["offered"] == offers[e["number"]], WRONG_OFFER, e["number"])
        require(sum(offers.values()) == batch["slots"], "its batch gives another number of places")

    def set_ticket(self, e: Entry, draw: Draw) -> None:
        u, p = self.number(e["person"]), e["probability"]
        ticket = u * (1 - p) / ((1 - u) * p) if self.order and p else None
        require(e.get("ticket") == ticket, "its ticket is not the one that the draw gives")
        if draw.rank:
            del self.line[bisect.bisect_left(self.line, draw.rank)]
            draw.rank = None
        if ticket is not None:
            draw.rank = ticket if self.order == "ticket" else ticket >= 1, e["decided_by"], e["person"]
            bisect.insort(self.line, draw.rank)

    def on_correction(self, e: Entry, draw: Draw) -> None:
        require(e["person"] == draw.first["person"] and e["member"] in draw.members, "it is misfiled")
        least = {"draw": 0, "slots": draw.first["probability"]}.get(draw.first["basis"], 1)
        draw.won |= self.has_room() and least <= self.number(e["person"]) < e["probability"]
        require(e["offered"] == draw.won, WRONG_OFFER)
        self.set_ticket(e, draw)
        draw.members[e["member"]] = e["inputs"]


class WaitingList(Draws):
    """Also check that each place is free when it is given, and that it is offered to the first who waits for it."""

    def __init__(self, key: bytes, terms: Entry) -> None:
        super().__init__(key, terms)
        self.conditions: dict[int, Any] = {}  # by place
        self.free, self.closed = set[int | None](), set[int | None]()
        self.joiners: dict[str | None, set[Draw]] = {}  # by household, the draws that ever joined it
        self.scope: tuple[int, Any] = 0, None  # the entry that may be an offer under these conditions alone

    def labels(self, pairs: Any) -> set[tuple[str, str]]:
        return {(comparable(column, 1), comparable(value, self.format)) for column, value in pairs}

    def partners(self, draw: Draw, household: str | None) -> list[Draw]:
        joined = (each for each in self.joiners.get(household, ()) if each.joined == household)
        return sorted((each for each in joined if each is not draw), key=lambda each: each.first["number"])

    def holder(self, draw: Draw) -> Draw:
        """Return the draw whose standing this one shares, or else itself."""
        others = [] if draw.standing in HOLDING | EXITS else self.partners(draw, draw.joined)
        return next((each for each in others if each.standing in HOLDING), draw)

    def next_for(self, place: int) -> Draw | None:
        wanted = self.labels(self.conditions[place])
        for draw in (self.people[lead] for _, _, lead in self.line):
            waits = draw.standing == "waiting" and self.holder(draw) is draw and place not in draw.passed
            if waits and wanted <= self.labels(pair for inputs in draw.present() for pair in inputs.items()):
                return draw
        return None

    def move(self, draw: Draw, standing: str, place: int | None) -> None:
        self.free |= {draw.place} - self.closed
        self.free -= {place, None}
        draw.standing, draw.place = standing, place

    def on_places(self, e: Entry, _: None) -> None:
        only = [e["only"]] if e["only"] and isinstance(e["only"][0], str) else e["only"] or []
        new = range(len(self.conditions) + 1, len(self.conditions) + 1 + e["count"])
        self.conditions |= dict.fromkeys(new, only)
        self.free.update(new)
        self.scope = e["number"] + 1, only and not new and self.labels(only)

    def on_close(self, e: Entry, _: None) -> None:
        require(e["closed"] in self.conditions and e["closed"] not in self.closed, "its place was not open")
        self.closed.add(e["closed"])
        self.free.discard(e["closed"])

    def on_offer(self, e: Entry, draw: Draw) -> None:
        require((place := e["place"]) in self.free, "it offers a place that was not free")
        wanted = self.labels(self.conditions[place])
        self.scope = e["number"] + 1, self.scope == (e["number"], wanted) and wanted
        for other in (other for other in self.free if other and other < place):
            is_aside = self.scope[1] and wanted != self.labels(self.conditions[other])
            require(is_aside or not self.next_for(other), "an earlier place was to be offered first")
        require(self.next_for(place) is draw, "its offer is not to the first who was waiting for it")
        self.move(draw, "offered", place)
        draw.latest = None

    def on_join(self, e: Entry, draw: Draw) -> None:
        is_possible = draw.present() and e["household"] in self.households and e["household"] != draw.joined
        require(is_possible, "it joins a household that it cannot")
        draw.push(e["number"])
        draw.joined = e["household"]
        self.joiners.setdefault(draw.joined, set()).add(draw)

    def on_note(self, e: Entry, draw: Draw) -> None:
        kind, id = str(e["note"]), str(e.get("member", e["person"]))
        if kind == "correction":  # only a remark
            return
        own = self.people[id]
        is_personal = (exit := own.exit_of(id)) or kind in EXITS
        standing = exit or ("not offered" if draw.standing == "waiting" and not draw.rank else draw.standing)
        require(draw is (own if is_personal else self.holder(own)), "it names another's draw")
        require(standing in FOLLOWS[kind], f"its step ({kind}) was not possible")
        draw.push(e["number"])
        if kind in EXITS:
            draw.exits[e["number"]] = id, kind
            self.expect_heir(draw, id, e["of"] if kind == "duplicate" else None)
        elif exit:
            draw.exits = {number: each for number, each in draw.exits.items() if each[0] != id}
        if not (is_personal and draw.present() and draw.standing not in EXITS):  # else the household goes on
            draw.passed += (draw.place,) * (kind == "passed")
            leads_to = {"passed": "waiting", "returned": "waiting", "override": "served by override"}
            self.move(draw, leads_to.get(kind, kind), draw.place if kind == "accepted" else None)

    def expect_heir(self, draw: Draw, id: str, of: str | None) -> None:
        gains = draw.standing in HOLDING and not draw.present()
        heirs = [each for each in self.partners(draw, draw.joined) if gains and self.holder(each) is draw]
        require(not of or next(each for each in self.people if each in (id, of)) != id, "its id is earlier")
        if of and not heirs:
            heirs, kept = [self.people[of]], SERVED if draw.standing in SERVED else HOLDING
            gains &= not heirs[0].exit_of(of) and self.holder(heirs[0]).standing not in kept
        due = {"standing": draw.standing if gains else None, "place": draw.place if gains else None}
        self.due = [{"kind": "inherit", "person": h.first["person"], "source": id} | due for h in heirs[:1]]

    def on_inherit(self, e: Entry, draw: Draw) -> None:
        draw.push(e["number"])
        if e["standing"]:
            self.move(draw, e["standing"], e["place"])

    def on_undo(self, e: Entry, draw: Draw) -> None:
        step, old = draw.latest or (e["step"] if draw.exits.pop(e["step"], ()) else 0, draw)
        require(step == e["step"], "it cancels an entry that is not the latest step")
        is_shared = any(each.standing in HOLDING for each in self.partners(draw, old.joined))
        is_lost = old.place != draw.place and (is_shared or old.place not in self.free)
        has_newcomer = old.standing in EXITS and len(draw.members) > len(old.members)
        waits = has_newcomer or (is_lost and old.standing == "offered")
        self.move(draw, "waiting" if waits else old.standing, None if is_lost else old.place)
        standing = "not offered" if draw.standing == "waiting" and not draw.rank else draw.standing
        require((e["standing"], e["place"]) == (standing, draw.place), "its result breaks the rules")
        draw.joined, draw.passed, draw.exits, draw.latest = old.joined, old.passed, old.exits, old.latest


def check(rows: sqlite3.Cursor, key: bytes, head: str) -> str:
    """Check every entry in order, and return the head. `head` is an earlier one, a receipt, or empty."""
    number, digest, replay, has_head = 1, "", None, not head
    try:
        for row in rows:
            require(row["number"] == number, "it was removed, or moved from its place")
            fields = [*row[:13], *(each if each is None else f"{each:.17g}" for each in row[13:15]), row[15]]
            text = json.dumps(fields, separators=(",", ":"), ensure_ascii=False)
            digest = hmac.digest(key, f"chain-v1:{digest}:{text}".encode(), "sha256").hex()
            require(row["digest"] == digest, "it was altered, or the entries here were reordered")
            e = json.loads(row["details"]) | dict(row)
            require((e["kind"] == "open") == (number == 1), "it is not the ledger's one opening")
            replay = replay or (WaitingList if "order" in e else Draws)(key, e)
            replay.check(e)
            has_head, number = has_head or head in (f"{number}:{digest}", digest, digest[:16]), number + 1
        require(replay and not replay.due, "it was removed")
        require(has_head, "no entry before it has that head or receipt, so the ledger may have been cut off")
    except Fault as fault:
        raise Fault(*fault.args, number) from None
    except (LookupError, TypeError, ValueError, AttributeError):
        raise Fault("it does not hold what an entry of its kind must", number) from None
    return f"{number - 1}:{digest}"


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__, epilog=LIMITS)
    parser.add_argument("backup", type=Path, help="a SQLite copy of the ledger, which is only read")
    parser.add_argument("key", type=Path, help="the key's file")
    parser.add_argument("--head", help="an earlier head, or a notice's receipt, that must still be there")
    given = parser.parse_args(arguments)
    head = re.sub(r"[\s-]", "", given.head or "").lower()
    if given.head is not None and not re.fullmatch("[0-9a-f]{16}|([0-9]+:)?[0-9a-f]{64}", head):
        parser.error("--head must be a whole head (NUMBER:DIGEST), or the receipt on a notice")
    try:
        key = bytes.fromhex("".join(re.findall("needlot-key-v1 (.{64})", given.key.read_text("latin-1"))))
        with closing(sqlite3.connect(f"{given.backup.resolve().as_uri()}?mode=ro", uri=True)) as database:
            database.row_factory = sqlite3.Row
            format, fingerprint = database.execute("select * from needlot_ledger").fetchone()
            if format > 4 or fingerprint != hashlib.sha256(key).hexdigest():
                raise ValueError("it needs a later checker" if format > 4 else "that is not its key")
            head = check(database.execute(f"select {COLUMNS} from needlot_entries order by 1"), key, head)
    except (OSError, ValueError, TypeError, sqlite3.Error) as error:
        parser.exit(2, f"Could not check {given.backup}: {error}\n")
    except Fault as fault:
        print(f"Entry {fault.args[1]} fails: {fault.args[0]}.")
        return 1
    print(f"All holds{', with the head or receipt given' * bool(given.head)}.", end=" ")
    print(f"The key's fingerprint is {fingerprint}, and the head is {head}.\n{LIMITS}")
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
