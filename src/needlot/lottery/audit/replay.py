"""Check that each entry is the one that the rules give, from the key, the policy and the entries before it."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date
from functools import partial
from itertools import groupby
from typing import Any, assert_never

from needlot.ids import normalize_id
from needlot.lottery.audit.batches import BadEntry as BadEntry
from needlot.lottery.audit.batches import BatchChecker
from needlot.lottery.chances import chance_under, people_of
from needlot.lottery.rules import decide, events, refusals, repair
from needlot.lottery.rules.codec import EntryRow, MalformedRow, UnknownKind, decode
from needlot.lottery.rules.draw import scheme
from needlot.lottery.rules.events import Applicant, Arrived, Basis, Entry, Event, NewInputs
from needlot.lottery.rules.memory import MemoryState
from needlot.lottery.rules.reducer import apply
from needlot.lottery.rules.state import OUT, STEPS, Draw
from needlot.lottery.version import Version
from needlot.policy.policy import Policy
from needlot.policy.terms import Functions

# Users' own functions may round differently on another machine. needlot's arithmetic does not.
_TOLERANCE_WITH_FUNCTIONS = 1e-7
_WRONG_SCORE = "its score is not the one that the scorecard gives to its answers"
_WRONG_OFFER = "its offer is not the one that the draw gives"
_WRONG_COUNT = "the count of places given is wrong"
_MALFORMED = "it lacks something that its kind of entry must hold"
_NOT_WHOLE = "a batch with a fixed number of places is not whole"


class Replay:
    """Give it every page in order. It raises `BadEntry` for the first entry that fails."""

    def __init__(self, key: bytes, functions: Functions | None) -> None:
        self.state = MemoryState()
        self.last = EntryRow(0, "", "", "", 0, 0, "")  # the last row whose seal was checked
        self.first_needing: dict[int, int] = {}  # by ledger format, the first entry that needs it
        self.versions: dict[int, Version] = {}
        self._key, self._functions = key, functions
        self._policies: dict[int, Policy] = {}
        self._batches = BatchChecker(chance_under(self._policies.__getitem__))
        self._references: set[tuple[type, str]] = set()
        self._slots: events.SlotsFixed | None = None  # while its batch is incomplete
        self._slot_entries: list[Entry[Arrived]] = []
        # The offers that the request being replayed has yet to make.
        self._matches: Iterator[tuple[int, Draw]] = iter(())
        self._rest: Iterator[Event] = iter(())  # what else the last step, or its undoing, must record

    def check_page(self, page: list[EntryRow]) -> None:
        entries = []
        try:
            for row in page:
                entries.append(self._unseal(row))
        finally:
            # A fault among the sealed entries comes before a later broken seal.
            self._check_entries(entries, {row.number: row.offers for row in page})

    def check_end(self) -> None:
        if not self.last.number or self._slots or next(self._rest, None):
            raise BadEntry(self.last.number + 1, "it was removed")

    def _unseal(self, row: EntryRow) -> Entry[Event]:
        """Check the row's number, seal and index columns, and decode it."""
        if not isinstance(row.number, int) or row.number > self.last.number + 1:
            raise BadEntry(self.last.number + 1, "it was removed, or moved from its place")
        if not row.is_sealed(self._key, self.last.digest):
            raise BadEntry(row.number, "it was altered, or the entries here were reordered")
        for id, like in ((row.person, row.person_like), (row.household, row.household_like)):
            if like != (id and normalize_id(id)):
                raise BadEntry(row.number, "it is filed under another id, so a return would not find it")
        self.last = row
        try:
            return decode(row)
        except UnknownKind:
            raise BadEntry(row.number, "it is of a kind that this version of needlot cannot replay") from None
        except MalformedRow:
            raise BadEntry(row.number, _MALFORMED) from None

    def _require(self, holds: object, problem: str) -> None:
        """Fail the entry that is being checked, unless `holds`."""
        if not holds:
            raise BadEntry(self.state.entries + 1, problem)

    def _check_entries(self, entries: list[Entry[Any]], offers: dict[int, int]) -> None:
        """The entries are sealed, so a fault here is the key holder's or the program's."""
        # A policy is much faster on many people at once, so it is applied to each run of arrivals.
        for (is_arrival, by_slots), group in groupby(entries, _kind_of_run):
            run, shift = list(group), self._slots.shift if self._slots else 0.0
            people = [entry.event.applicant for entry in run if is_arrival]
            expected = self._evaluate(len(self.versions), people, shift)
            for entry in run:
                self._require(by_slots == bool(self._slots), _NOT_WHOLE)
                try:
                    self._check_entry(entry, expected)
                    apply(self.state, entry)
                except (KeyError, TypeError):
                    raise BadEntry(entry.number, _MALFORMED) from None
                if self.state.offers != offers[entry.number]:
                    raise BadEntry(entry.number, _WRONG_COUNT)
                self.first_needing.setdefault(entry.format, entry.number)

    def _evaluate(
        self, version: int, people: Sequence[Applicant | NewInputs], shift: float
    ) -> Iterator[tuple[float, float]]:
        """Yield each person's need and chance under a version. Under a scorecard, check their score first."""
        policy, card = self._policies[version], self.versions[version].scorecard
        read = people_of(policy, [person.inputs for person in people])
        needs, chances = read.need.tolist(), policy.allocator.chances(read, shift).tolist()
        if card:
            asked = set(card.columns)
            answers = [
                person.answers for person in people if person.answers and person.answers.keys() == asked
            ]
            scores = iter(card.risk_of(answers).tolist() if answers else ())
        for person, need, chance in zip(people, needs, chances, strict=True):
            if card:
                self._require(set(person.answers or ()) == asked and next(scores) == need, _WRONG_SCORE)
            yield need, chance

    def _is_close(self, version: int, chance: float, recorded: float) -> bool:
        has_functions = self._policies[version].allocator.functions
        return abs(chance - recorded) <= (_TOLERANCE_WITH_FUNCTIONS if has_functions else 0.0)

    def _check_entry(self, entry: Entry[Any], expected: Iterator[tuple[float, float]]) -> None:
        event: Event = entry.event
        is_opening = isinstance(event, events.Opened)
        self._require(is_opening == (entry.number == 1), "it is not the ledger's one opening")
        # An older needlot that is still running can add entries until it meets a version that it cannot read.
        is_outdated = self.versions and self.state.terms.time_zone and entry.format < 3
        self._require(not is_outdated, "it has an older format than the version in force")
        # One request's entries share a format. Under a later one, a place that it left held may have a match.
        if not isinstance(event, events.PlaceOffered) or entry.format != self.state.format:
            self._matches = iter(())
        self.state.format = entry.format
        if due := next(self._rest, None):
            self._require(event == due, "it is not what must follow the entry before it")
            return
        match event:
            case Arrived():
                self._check_arrival(entry, *next(expected))
            case events.Opened() | events.Amended():
                self._check_terms(Version.of(entry), event)
            case events.Seeded():
                self._check_decision(event, lambda: decide.seed(self.state, event.digits), "its seed")
            case events.ReferenceUsed():
                self._check_reference(event)
            case events.SlotsFixed():
                self._slots, self._slot_entries = event, []
            case events.HouseholdLinked():
                self._check_link(event)
            case events.PlacesOpened():
                self._check_opening(event)
            case events.PlaceOffered():
                self._check_offer(event)
            case events.StepTaken():
                self._check_step(event, entry.format, entry.day)
            case events.StepUndone():
                self._check_decision(
                    event, lambda: repair.undo(self.state, event.given, event.reason), "its undoing"
                )
            case events.PlaceClosed():
                close = partial(repair.close, self.state, event.place, event.reason, entry.day)
                self._check_decision(event, close, "its closing of a place")
            case events.ArrivalCorrected():
                said = event.member, event.arrived, event.reason, entry.day
                self._check_decision(
                    event, lambda: repair.correct_arrival(self.state, *said), "its day of arrival"
                )
            case events.HouseholdJoined():
                draw = self._draw_of(event)
                is_possible = draw.on_list and draw.present and event.household in self.state.households
                self._require(
                    is_possible and draw.joined != event.household, "it joins a household that it cannot"
                )
            case events.PlaceInherited():
                self._require(False, "it passes on a place that no step gave up")
            case events.NoteAdded():
                self._check_note(event)
            case events.InputsCorrected():
                self._check_correction(event)
            case _:
                assert_never(event)

    def _check_decision(self, event: Event, decision: Callable[[], Iterable[Event]], what: str) -> None:
        """The event must be the first that the decision gives, and any others must follow it."""
        try:
            self._rest = iter(decision())
            due = next(self._rest, None)
        except refusals.RuleRefusal:
            due = None
        self._require(event == due, f"{what} is not what the rules give")

    def _check_step(self, event: events.StepTaken, format: int, today: date) -> None:
        self._require(
            event.kind in self._draw_of(event).allowed_steps(event.subject),
            f"its step ({event.kind}) was not possible from where the person stood",
        )
        if format >= 4 or STEPS[event.kind].leads_to in OUT:
            request = decide.NoteRequest(event.kind, event.reason, None, event.of)

            def reply() -> list[Event]:
                decide.validate_note(self.state, request)
                return decide.reply(self.state, event.subject, request, event.date, today)

            self._check_decision(event, reply, f"its step ({event.kind})")

    def _draw_key(self) -> bytes:
        self._require(not self.state.lacks_seed, "it draws someone before the public seed was recorded")
        return decide.draw_key(self.state, self._key)

    def _check_terms(self, version: Version, event: events.Opened | events.Amended) -> None:
        self._require(version.number == len(self.versions) + 1, "it does not have the next version's number")
        self.versions[version.number] = version
        self._policies[version.number] = Policy(version.policy, self._functions)
        self._require(
            version.order == self.versions[1].order, "it changes the order in which places are given"
        )
        is_kept = version.public_seed == self.versions[1].public_seed
        self._require(
            is_kept and getattr(event, "scheme", scheme(version)) == scheme(version),
            "it changes the draw scheme",
        )

    def _check_arrival(self, entry: Entry[Arrived], need: float, chance: float) -> None:
        event, person, version = entry.event, entry.event.applicant, len(self.versions)
        key = self._draw_key()
        self._require(entry.version == version, "it does not name the version in force")
        self._require(person.id not in self.state.people, "it is a second draw for one person")
        shared = self.state.households.get(person.household or "")
        if event.basis is Basis.HOUSEHOLD:
            self._require(shared == event.draw, "it shares a draw that was not made for its household")
        else:
            self._require(not shared, "it is a second draw for one household")
            self._require(event.draw == entry.number, "it is drawn on its own, but names another's draw")
        if self._is_close(version, chance, event.chance):
            chance = event.chance
        # A waiting list has no batch with a fixed number of places, so there the ticket is checked as usual.
        by_slots = self._slots and not self.state.terms.order
        due = event if by_slots else decide.first_answer(self.state, key, person, chance, event.batch or 0)
        self._require(
            (person.need, event.chance) == (need, chance if by_slots else due.chance),
            "its chance is not the one that the policy gives",
        )
        self._require(event.offered == due.offered, _WRONG_OFFER)
        self._require(
            (event.basis, event.ticket, event.on_list)
            == (due.basis, due.ticket, bool(self.state.terms.order)),
            "its ticket is not its household's"
            if shared
            else "its ticket is not the one that the draw gives",
        )
        self._batches.check(self.state, key, entry, chance, marks_late=max(self.first_needing) > 1)
        if self._slots:
            self._slot_entries.append(entry)
            if len(self._slot_entries) == self._slots.draws:
                self._check_slots(self._slots.slots)

    def _check_slots(self, slots: int) -> None:
        """The offers of a batch with a fixed number of places are known only once it is whole."""
        entries, self._slots = self._slot_entries, None
        offers = decide.slot_offers(
            self._draw_key(), {entry.event.person: entry.event.chance for entry in entries}
        )
        for entry, offered in zip(entries, offers, strict=True):
            if entry.event.offered != offered:
                raise BadEntry(entry.number, _WRONG_OFFER)
        self._require(sum(offers) == slots, _WRONG_COUNT)

    def _check_link(self, event: events.HouseholdLinked) -> None:
        self._require(event.person in self.state.people, "it shares a draw that was not made")
        due = decide.link_households(self.state, [(event.person, event.household)], event.household_column)
        self._require(due, "it is a second draw for one household")
        self._require(due == [event], "it shares a draw that was not made")

    def _check_opening(self, event: events.PlacesOpened) -> None:
        self._require(self.state.terms.order and event.count >= 0, "it opens places that cannot be opened")
        self._check_reference(event)
        self._matches = decide.match_places(self.state, event)

    def _check_reference(self, event: events.PlacesOpened | events.ReferenceUsed) -> None:
        if event.reference is not None:
            used = type(event), event.reference
            self._require(used not in self._references, "it acts a second time under one reference")
            self._references.add(used)

    def _check_offer(self, event: events.PlaceOffered) -> None:
        draw = self._draw_of(event)
        self._require(event.place in self.state.free, "it offers a place that was not free")
        if (due := next(self._matches, None)) is None:
            # This offer starts a request that opened no place, and so has no entry of its own.
            self._matches = decide.match_places(self.state, None)
            due = next(self._matches, None)
        self._require(
            not due or due[0] >= event.place,
            "its offer is out of order: an earlier place was to be offered first",
        )
        self._require(
            due == (event.place, draw),
            "its offer is out of order: it is not to the first who was waiting for it",
        )

    def _check_note(self, event: events.NoteAdded) -> None:
        self._require(event.person in self.state.people, "it is about someone who has no draw")
        try:
            is_allowed = not decide.is_step(self.state, event.kind)
        except refusals.RuleRefusal:
            is_allowed = False
        self._require(is_allowed, f"its step ({event.kind}) is not one that this kind of lottery has")

    def _check_correction(self, event: events.InputsCorrected) -> None:
        draw, new = self._draw_of(event), event.new
        self._require(
            self.state.people.get(new.member) == draw.number,
            "it corrects someone who does not share that draw",
        )
        old = draw.member(new.member).inputs
        for column in old.keys() | new.inputs.keys():
            change = [old.get(column), new.inputs.get(column)]
            self._require(
                change[0] == change[1] or new.changed.get(column) == change,
                "what it says was changed is not what was changed",
            )
        need, _ = next(self._evaluate(draw.member(new.member).version, [new], 0.0))
        self._require(new.need == need, "its corrected need is not the one that its inputs give")
        chance = decide.corrected_chance(self.state, new, chance_under(self._policies.__getitem__))
        self._require(
            self._is_close(draw.version, chance, event.chance),
            "its corrected chance is not the one that the policy gives",
        )
        due = decide.correct(self.state, self._draw_key(), new, event.chance, event.reason, event.date)
        self._require(event.ticket == due.ticket, "its corrected ticket is not the one that the draw gives")
        self._require(event.offered == due.offered, "its corrected offer is not the one that the draw gives")

    def _draw_of(
        self, event: events.PlaceOffered | events.StepTaken | events.InputsCorrected | events.Repair
    ) -> Draw:
        draw = self.state.draws.get(event.draw)
        self._require(
            draw and draw.lead == event.person, "it is not filed under the person whose draw it names"
        )
        return self.state.draws[event.draw]


def _kind_of_run(entry: Entry[Event]) -> tuple[bool, bool]:
    event = entry.event
    return (True, event.basis is Basis.SLOTS) if isinstance(event, Arrived) else (False, False)
