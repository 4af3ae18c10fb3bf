"""What a caseworker should know before a draw, and beside an old one. Nothing here draws or writes."""

import json
from dataclasses import dataclass
from typing import Any

from needlot.lottery import store
from needlot.lottery.arrivals import Batch
from needlot.lottery.intake import Intake
from needlot.lottery.journal import Journal
from needlot.lottery.notes import histories
from needlot.lottery.results import Answer
from needlot.lottery.scored import exported
from needlot.options.lottery import NOTES


@dataclass(frozen=True)
class Screening:
    """A recorded person has an `answer`; a new one has `inputs`, as they would be recorded."""

    answer: Answer | None
    inputs: dict[str, Any]
    shares_a_draw: bool
    brings_a_draw: bool
    closed: bool
    unmatched: dict[str, str]
    score_column: str | None


def screen(journal: Journal, one: Batch) -> Screening:
    policy, version = journal.policy, journal.versions()[-1]
    with journal.store.reading() as connection:
        intake = Intake.of(journal, connection, one, version, policy)
        recorded, new, homes = intake.recorded, intake.new, intake.households
        offers = store.last_two(connection)[-1].offers
    details: dict[str, Any] = {"inputs": new.inputs[0] if new else {}}
    if new and new.scored:
        details |= new.scored.details(0)
    return Screening(
        None if new else Answer.of(recorded[one.ids[0]], True, journal.practice),
        exported(details, version.scorecard),
        one.households[0] in homes.draws,
        bool(homes.brought),
        version.is_full(offers),
        details.get("unmatched", {}),
        version.computed_score,
    )


def notes_on(journal: Journal, answer: Answer) -> list[str]:
    """The kind and date of each note."""
    with journal.store.reading() as connection:
        (history,) = histories(connection, [answer.id])
    found = [(json.loads(note.details)["note"], note.time[:10]) for note in history[1:]]
    return [f"{kind} ({date})" for kind, date in found if kind in NOTES]


def groups_used(journal: Journal, answer: Answer) -> list[str]:
    """The columns of groups that the answer's policy looked at."""
    return list(journal.versions()[answer.policy_version - 1].policy.groups)
