"""Draw a batch's new people, and chain their entries."""

import datetime
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from needlot import words
from needlot.arrays import Floats
from needlot.errors import FieldError
from needlot.lottery.arriving import differences
from needlot.lottery.arriving.arrivals import Batch, Newcomers
from needlot.lottery.arriving.households import Households
from needlot.lottery.arriving.intake import Intake
from needlot.lottery.arriving.kept import arrived_before
from needlot.lottery.current import Current
from needlot.lottery.draw import Pivot, ticket, uniform
from needlot.lottery.entries import Chain, Entry, Version, now
from needlot.lottery.journal import Journal, Turn
from needlot.lottery.results import Answer, Assignment, BatchCheck
from needlot.lottery.standing import NOT_OFFERED, OFFERED, WAITING, start
from needlot.names import listed
from needlot.options import Message
from needlot.options import lottery as opt
from needlot.policy.people import People
from needlot.policy.policy import Policy
from needlot.tables.ids.likeness import likeness

_FURTHEST_SHIFT = 1e30


def assign(
    journal: Journal, batch: Batch, slots: int | None, by: str | None, senders: Sequence[str] = ()
) -> Assignment:
    """`senders`, one for each row, are recorded in place of `by`."""
    with journal.appending(by) as turn:
        chain, practice = turn.chain, turn.version.practice
        chain.senders = dict(zip(batch.ids, senders, strict=False))
        intake = Intake.of(journal, turn.connection, batch, turn.version, turn.policy)
        if senders and batch.arrived:
            # A request's field is no column that a later file could have.
            intake = replace(intake, arrived_column=arrived_before(turn.connection))
        # The service's callers cannot send a kept column, so they are not told that it is absent.
        warnings = _warnings(intake, slots, about_absent=not senders) + _draw(chain, intake, turn, slots)
        entries = {entry.person or "": entry for entry in chain.entries} | intake.recorded
        answers, seen = [], set(intake.recorded)
        for at, person in enumerate(batch.ids):
            entry, differs = entries[person], intake.differs.get(at, ())
            standing = _standing(entry, intake.current, turn.version)
            answers.append(Answer.of(entry, person in seen, practice, standing, differs))
            seen.add(person)
    return Assignment(answers, practice, warnings, batch.table, batch.id_columns, turn.version.computed_score)


def _standing(person: Entry, current: Current, version: Version) -> str:
    if person.decided_by in current.standings:
        return current.standing(person)
    if version.order:
        return WAITING if person.probability else NOT_OFFERED
    return OFFERED if person.offered else NOT_OFFERED


def check(journal: Journal, batch: Batch, slots: int | None, by: str | None) -> BatchCheck:
    """Go through all that `assign` does, but on a chain that has no key and is thrown away."""
    with journal.appending(by) as turn:
        intake = Intake.of(journal, turn.connection, batch, turn.version, turn.policy)
    _draw(Chain(b"", turn.chain.head, by), intake, turn, slots)
    new, column = intake.new, turn.policy.file.rules.score.column
    scores = [inputs[column] for inputs in new.inputs] if new else []
    homes, rows = set(filter(None, batch.households)), batch.table.rows
    return BatchCheck(
        people=len(batch.ids),
        new=len(scores),
        repeats=len(batch.ids) - len(scores),
        households=len(homes),
        new_households=len(homes - set(intake.households.draws)),
        first_row=int(rows[0]),
        last_row=int(rows[-1]),
        skipped_rows=int(rows[-1] - rows[0]) + 1 - len(rows),
        lowest_score=min(scores, default=None),
        highest_score=max(scores, default=None),
        kept=intake.kept,
        practice=turn.version.practice,
        warnings=_warnings(intake, slots, about_absent=True),
        blank_answers=new.scored.counts("blank") if new and new.scored else {},
        unseen_answers=new.scored.counts("unseen") if new and new.scored else {},
        first_arrival=min(new.arrived) if new and new.arrived else None,
        last_arrival=max(new.arrived) if new and new.arrived else None,
    )


def _draw(chain: Chain, intake: Intake, turn: Turn, slots: int | None) -> list[str]:
    if slots and turn.version.order:
        raise FieldError(
            Message(
                "This is a waiting list, so {} cannot fill places on arrival. Leave it out, and then open "
                "places with `needlot lottery offer`.",
                opt.SLOTS,
            ),
            "slots",
        )
    intake.households.record(chain)
    if not intake.new:
        return []
    marks = {
        "absent": intake.absent,
        "labelled": intake.batch.labelled,
        "arrived_column": intake.arrived_column,
    }
    marks = {name: values for name, values in marks.items() if values}
    return Drawing(
        chain, intake.new, turn.policy, turn.version, intake.households, intake.current, marks
    ).run(slots)


def _warnings(intake: Intake, slots: int | None, about_absent: bool) -> list[str]:
    batch, new, found = intake.batch, intake.new, list(intake.households.warnings)
    any_repeat = not new or len(new.ids) < len(batch.ids)
    if new and new.scored:
        found += new.scored.warnings()
    found += differences.warning(batch.table, intake.differs)
    # It is already tomorrow somewhere.
    latest = (now().date() + datetime.timedelta(1)).isoformat()
    if new and (ahead := sum(day > latest for day in new.arrived or ())):
        found.append(f"New people whose day of arrival is in the future: {ahead:,}. Check the dates.")
    if intake.arrived_column and not batch.arrived and about_absent:
        found.append(
            f"Earlier batches gave days of arrival in {listed([intake.arrived_column])}. This one has none, so its "
            "new people are dated today."
        )
    if batch.keep and any_repeat:
        found.append(
            Message("{} records columns for new people alone. A returning person's record stands.", opt.KEEP)
        )
    if intake.absent and about_absent:
        found.append(
            f"Earlier batches kept {listed(intake.absent)} for the analysis. This one lacks that, so its new people "
            "have blanks there."
        )
    if slots and (not new or all(home in intake.households.draws for home in new.households)):
        found.append(
            Message(
                "{} is {:,}, but nobody in this batch needs a new draw, so it fills no places.",
                opt.SLOTS,
                slots,
            )
        )
    elif slots and any_repeat:
        found.append(
            f"The {slots:,} places were for new draws alone. Offers that repeats hold are not among them."
        )
    return found


@dataclass
class Drawing:
    chain: Chain
    new: Newcomers
    policy: Policy
    version: Version
    households: Households
    current: Current
    marks: Mapping[str, object]  # further details for each person's entry

    def run(self, slots: int | None) -> list[str]:
        """Record everyone, and give any warnings."""
        new, key = self.new, self.chain.key
        p = self.policy.allocator.chances(new.people).tolist()
        leads = self._leads(p)
        # The key, and not the file, says who comes first when the last places go.
        leads.sort(key=lambda at: (uniform(key, new.ids[at], "order"), new.ids[at]))
        if self.version.order and new.arrived:
            leads.sort(key=new.arrived.__getitem__)
        entries = (
            self._by_slots(leads, slots) if slots and leads else [self._alone(at, p[at]) for at in leads]
        )
        homes = self.households.draws | {entry.household: entry for entry in entries if entry.household}
        overruled = 0
        for at in sorted(set(range(len(p))) - set(leads), key=new.ids.__getitem__):
            lead = homes[new.households[at] or ""]
            chance = lead.probability or 0.0
            held = self._first_ticket(lead) if self.version.order else None
            self._record(at, "household", chance, bool(lead.offered), lead.decided_by, held)
            overruled += p[at] in (0, 1) and p[at] != (chance if self.version.order else lead.offered)
        other = "another chance" if self.version.order else "the other answer"
        warning = f"People whom the policy always or never serves, but whose household has {other}"
        return [f"{warning}: {overruled:,}. To depart from that, add an override note."] if overruled else []

    def _first_ticket(self, shared: Entry) -> float | None:
        earlier = self.current.histories.get(shared.decided_by or 0)
        return start(earlier[0] if earlier else shared).ticket

    def _alone(self, at: int, chance: float) -> Entry:
        if self.version.order:
            held = ticket(uniform(self.chain.key, self.new.ids[at]), chance)
            return self._record(at, "ticket", chance, False, held=held)
        if self.version.is_full(self.chain.head.offers):
            return self._record(at, "closed", 0.0, False)
        return self._record(at, "draw", chance, uniform(self.chain.key, self.new.ids[at]) < chance)

    def _leads(self, p: list[float]) -> list[int]:
        """Those who are drawn: everyone alone, and in each new household the member with the best chance."""
        new = self.new
        best: dict[str, int] = {}
        members = [at for at, home in enumerate(new.households) if home and home not in self.households.draws]
        for at in sorted(members, key=lambda at: (-p[at], -new.people.need[at], new.ids[at])):
            best.setdefault(new.households[at] or "", at)
        return [*(at for at, home in enumerate(new.households) if home is None), *best.values()]

    def _by_slots(self, leads: list[int], slots: int) -> list[Entry]:
        capacity = self.version.capacity
        if capacity is not None and slots > (left := max(capacity - self.chain.head.offers, 0)):
            raise FieldError(
                Message("{} is {:,}, but the capacity leaves {:,} places. Lower it.", opt.SLOTS, slots, left),
                "slots",
            )
        people = self.new.people.take(np.array(leads))
        shift = shift_for(self.policy, people, slots)
        p = dict(zip(leads, self.policy.allocator.chances(people, shift).tolist(), strict=True))
        # In order of chance, so that the places are spread over the levels of need as the chances say.
        leads = sorted(leads, key=p.__getitem__)
        pivot: Pivot[int] = Pivot()
        settled = [
            pair for at in leads for pair in pivot.meet(at, p[at], uniform(self.chain.key, self.new.ids[at]))
        ]
        offered = dict(settled + pivot.finish())
        self.chain.add("slots", {"slots": slots, "draws": len(leads), "shift": shift})
        return [self._record(at, "slots", p[at], offered[at]) for at in leads]

    def _record(
        self,
        at: int,
        basis: str,
        chance: float,
        offered: bool,
        decided_by: int | None = None,
        held: float | None = None,
    ) -> Entry:
        id, home = self.new.ids[at], self.households.as_recorded(self.new.households[at])
        fields: dict[str, Any] = {"person": id, "person_like": likeness(id), "household": home}
        return self.chain.add(
            "person",
            {"inputs": self.new.inputs[at]}
            | (self.new.scored.details(at) if self.new.scored else {})
            | ({"household_column": self.households.column} if home else {})
            | ({"ticket": held} if self.version.order else {})
            | ({"arrived": self.new.arrived[at]} if self.new.arrived else {})
            | ({"counted_from": self.new.counted_from[at]} if self.new.counted_from else {})
            | ({"late": True} if self.new.households[at] in self.households.draws else {})
            | dict(self.marks),
            places=int(offered and decided_by is None),
            household_like=home and likeness(home),
            basis=basis,
            decided_by=decided_by or self.chain.head.number + 1,
            # Adding zero turns -0.0, which SQLite would not give back, into 0.0.
            need=float(self.new.people.need[at]) + 0.0,
            probability=chance,
            offered=int(offered),
            **fields,
        )


def shift_for(policy: Policy, people: People, slots: int) -> float:
    """The change in the price of a place at which the chances sum to `slots`."""

    def excess(shift: float) -> float:
        chances: Floats = policy.allocator.chances(people, shift)
        return float(chances.sum()) - slots

    least, most = slots + excess(_FURTHEST_SHIFT), slots + excess(-_FURTHEST_SHIFT)
    if not least - 1e-9 <= slots <= most + 1e-9:
        low, high, gamma = math.ceil(least - 1e-9), math.floor(most + 1e-9), policy.file.rules.gamma
        can = f"from {low:,} to {high:,} places" if low <= high else "no whole number of places"
        raise FieldError(
            Message(
                "{} is {:,}, but with chances kept within {}-{} the {:,} new draws can fill {}. Change {} or "
                "the batch, or amend to a lower gamma.",
                opt.SLOTS,
                slots,
                words.share(gamma),
                words.share(1 - gamma),
                len(people),
                can,
                opt.SLOTS,
            ),
            "slots",
        )
    reach = 1.0
    while reach < _FURTHEST_SHIFT and not excess(-reach) + 1e-9 >= 0 >= excess(reach) - 1e-9:
        reach *= 16
    below, above = -reach, reach
    for _ in range(200):
        middle = (below + above) / 2
        if abs(over := excess(middle)) < 1e-10 or middle in (below, above):
            break
        below, above = (middle, above) if over > 0 else (below, middle)
    return middle
