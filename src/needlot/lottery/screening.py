"""What a caseworker should know before a draw, and beside an old one. Nothing here draws or writes."""

import json
from dataclasses import dataclass
from typing import Any

from needlot.lottery.arriving.arrivals import Batch
from needlot.lottery.arriving.intake import Intake
from needlot.lottery.current import Current, Values
from needlot.lottery.journal import Journal
from needlot.lottery.notes import histories
from needlot.lottery.results import Answer
from needlot.lottery.scored import exported
from needlot.lottery.standing import draw_histories
from needlot.lottery.storage import store
from needlot.options.lottery import NOTES


@dataclass(frozen=True)
class Screening:
    """A recorded person has an `answer`; a new one has `inputs`, as they would be recorded, and `values`, as typed."""

    answer: Answer | None
    inputs: dict[str, Any]
    shares_a_draw: bool
    brings_a_draw: bool
    closed: bool
    unmatched: dict[str, str]
    score_column: str | None
    waiting_list: bool
    values: dict[str, Any]

    @property
    def differs(self) -> tuple[str, ...]:
        """The columns in which a recorded person's new row disagrees with their record."""
        return self.answer.differs if self.answer else ()


def screen(journal: Journal, one: Batch) -> Screening:
    policy, version = journal.policy, journal.versions()[-1]
    with journal.store.reading() as connection:
        intake = Intake.of(journal, connection, one, version, policy)
        recorded, new, homes = intake.recorded, intake.new, intake.households
        offers = store.last_two(connection)[-1].offers
    details: dict[str, Any] = {"inputs": new.inputs[0] if new else {}}
    values = details["inputs"]
    if new and new.scored:
        details |= new.scored.details(0)
        (day,) = new.arrived or new.counted_from or [""]
        values = Values(values, details["answers"], day).as_typed(version)
    answer = None
    if entry := recorded.get(one.ids[0]):
        answer = Answer.of(
            entry, True, journal.practice, intake.current.standing(entry), intake.differs.get(0, ())
        )
    return Screening(
        answer,
        exported(details, version.scorecard),
        one.households[0] in homes.draws,
        bool(homes.brought),
        version.is_full(offers),
        details.get("unmatched", {}),
        version.computed_score,
        version.order is not None,
        values,
    )


def look_up(journal: Journal, id: object) -> Answer:
    """A recorded person's first answer, and their standing now."""
    with journal.store.reading() as connection:
        entry = histories(connection, [id])[0][0]
        standing = Current(journal, connection, [entry]).standing(entry)
    return Answer.of(entry, True, journal.practice, standing)


def notes_on(journal: Journal, answer: Answer) -> list[str]:
    """The kind and date of each note."""
    with journal.store.reading() as connection:
        person, *own = histories(connection, [answer.id])[0]
        (shared,) = draw_histories(connection, [person]).values()
    notes = [(note, json.loads(note.details)) for note in sorted({*own, *shared}) if note.kind == "note"]
    # A dated step is the whole household's.
    found = [
        (details["note"], details.get("date") or note.time[:10])
        for note, details in notes
        if note.person == person.person or note.decided_by
    ]
    return [f"{kind} ({date})" for kind, date in found if kind in NOTES]
