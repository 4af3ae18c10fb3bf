"""Put people's inputs right."""

from collections.abc import Mapping
from functools import cache
from typing import Any

from needlot.errors import FieldError, NeedlotError
from needlot.lottery.chances import chance_under
from needlot.lottery.intake.corrections import CorrectionRequest, read_corrections
from needlot.lottery.intake.lookup import find_people
from needlot.lottery.results import Answer
from needlot.lottery.rules import decide
from needlot.lottery.rules.draw import in_key_order
from needlot.lottery.storage.journal import OpenLedger
from needlot.options import lottery as opt
from needlot.policy.policy import Policy


def correct(
    ledger: OpenLedger, changes: Mapping[Any, Mapping[str, object]], reason: str, by: str | None
) -> list[Answer]:
    """Correct everyone, or nobody. An answer is a `repeat` if nothing changed; else `differs` says what did."""
    reason = opt.REASON.check(reason)
    if not changes:
        raise NeedlotError("There is nobody to correct. Give an id, a column and its right value.")
    with ledger.journal.transaction(by) as transaction:
        state = transaction.state
        people = find_people(state, list(changes))
        if len({person.id for person in people}) < len(changes):
            raise FieldError("One person's id is given twice, in two spellings. Give it once.", "id")
        state.load_shifts()

        @cache
        def policy_of(version: int) -> Policy:
            return Policy(state.version_numbered(version).policy, ledger.journal.functions)

        requests = list(map(CorrectionRequest, range(1, len(people) + 1), people, changes.values()))
        new = read_corrections(requests, policy_of, state.earlier_columns().kept)
        for id in in_key_order(transaction.key, [id for id in new if new[id].changed]):
            chance = decide.corrected_chance(state, new[id], chance_under(policy_of))
            transaction.record([decide.correct(state, transaction.key, new[id], chance, reason, state.today)])
    return [
        Answer.of(
            person.entry,
            not new[person.id].changed,
            state.terms.practice,
            state.draws[person.draw.number].standing,
            list(new[person.id].changed),
        )
        for person in people
    ]
