"""Put people's inputs right."""

from collections.abc import Mapping
from functools import cache, partial
from typing import Any

from needlot.errors import FieldError, NeedlotError
from needlot.lottery.chances import chance_under
from needlot.lottery.commands.references import earlier_use
from needlot.lottery.intake.corrections import CorrectionRequest, read_corrections
from needlot.lottery.intake.lookup import find_people
from needlot.lottery.intake.spellings import unknown_value_warnings
from needlot.lottery.results import Answer
from needlot.lottery.rules import decide
from needlot.lottery.rules.draw import key_order
from needlot.lottery.rules.events import InputsCorrected
from needlot.lottery.storage.journal import OpenLedger
from needlot.lottery.storage.stored_state import RecordedPerson, StoredState
from needlot.options import lottery as opt
from needlot.policy.policy import Policy
from needlot.tables import Table

_OUTDATED = "This request was recorded before, so nothing was done now. A later correction stands."


def correct(
    ledger: OpenLedger,
    changes: Mapping[Any, Mapping[str, object]],
    reason: str,
    reference: str | None,
    by: str | None,
    source: Table | None = None,
) -> tuple[list[Answer], list[str]]:
    """Correct everyone, or nobody, and return their answers and any warnings.

    An answer is a `repeat` if nothing changed; else `differs` says what did. `source` is the table from which the
    changes came, with a row for each. It says how their numbers, dates and codes are read.
    """
    reason = opt.REASON.check(reason)
    if not changes:
        raise NeedlotError("There is nobody to correct. Give an id, a column and its right value.")
    with ledger.journal.transaction(by) as transaction:
        state = transaction.state
        people = find_people(state, list(changes))
        if len({person.id for person in people}) < len(changes):
            raise FieldError("One person's id is given twice, in two spellings. Give it once.", "id")
        asked = [
            (person.id, {str(name): change[name] for name in change})
            for person, change in zip(people, changes.values(), strict=True)
        ]
        if earlier := earlier_use(transaction, reference, "correct", asked, reason):
            # That request's own entries follow its reference, with at most one for each person.
            is_outdated = any(
                isinstance(entry.event, InputsCorrected) and entry.number > earlier.number + len(people)
                for person in people
                for entry in state.histories[person.draw.number]
            )
            return [_answer(state, person, []) for person in people], [_OUTDATED] * is_outdated
        state.load_shifts()

        @cache
        def policy_of(version: int) -> Policy:
            return Policy(state.version_numbered(version).policy, ledger.journal.functions)

        requests = list(map(CorrectionRequest, range(1, len(people) + 1), people, changes.values()))
        new, warnings = read_corrections(requests, policy_of, state.earlier_columns().kept, source)
        for id in sorted((id for id in new if new[id].changed), key=partial(key_order, transaction.key)):
            chance = decide.corrected_chance(state, new[id], chance_under(policy_of))
            transaction.record([decide.correct(state, transaction.key, new[id], chance, reason, state.today)])
        warnings += unknown_value_warnings(
            state, [{name: each.inputs.get(name, "") for name in each.changed} for each in new.values()]
        )
    return [_answer(state, person, list(new[person.id].changed)) for person in people], warnings


def _answer(state: StoredState, person: RecordedPerson, changed: list[str]) -> Answer:
    standing = state.draws[person.draw.number].standing
    return Answer.of(person.entry, not changed, state.terms.practice, standing, changed)
