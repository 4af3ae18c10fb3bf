"""Put people's inputs right."""

import datetime
from collections.abc import Mapping, Sequence
from functools import cache, partial
from typing import Any

from needlot.errors import FieldError, NeedlotError
from needlot.ids import unwrap_id
from needlot.lottery.chances import chance_under
from needlot.lottery.commands.references import earlier_use
from needlot.lottery.dates import future_warnings, implausible
from needlot.lottery.intake.corrections import CorrectionRequest, read_corrections
from needlot.lottery.intake.lookup import find_people
from needlot.lottery.intake.spellings import unknown_value_warnings
from needlot.lottery.queries import answer_of
from needlot.lottery.results import Answer
from needlot.lottery.rules import decide, refusals, repair
from needlot.lottery.rules.draw import key_order
from needlot.lottery.rules.events import ArrivalCorrected, InputsCorrected
from needlot.lottery.storage.journal import OpenLedger, Transaction
from needlot.names import quoted
from needlot.options import lottery as opt
from needlot.policy.policy import Policy
from needlot.policy.terms import Functions
from needlot.tables import Table

_OUTDATED = "This request was recorded before, so nothing was done now. A later correction stands."


def correct(
    ledger: OpenLedger,
    changes: Mapping[Any, Mapping[str, object]],
    reason: str,
    reference: str | None,
    by: str | None,
    source: Table | None = None,
    arrivals: Sequence[datetime.date] = (),
) -> tuple[list[Answer], list[str]]:
    """Correct everyone, or nobody, and return their answers and any warnings.

    An answer is a `repeat` if nothing changed; else `differs` says what did. `source` is the table from which the
    changes came, with a row for each. It says how their numbers, dates and codes are read. `arrivals`, if
    given, has each one's right day of arrival.
    """
    reason = opt.REASON.check(reason)
    if not changes:
        raise NeedlotError("There is nobody to correct. Give an id, a column and its right value.")
    with ledger.journal.transaction(by) as transaction:
        state = transaction.state
        people = find_people(state, list(changes))
        if len({person.id for person in people}) < len(changes):
            raise FieldError("One person is given twice, in two spellings or under both ids. Give one.", "id")
        asked = [
            (person.id, {str(name): change[name] for name in change})
            for person, change in zip(people, changes.values(), strict=True)
        ]
        if earlier := earlier_use(transaction, reference, "correct", asked, reason, *arrivals):
            # That request's own entries follow its reference, with at most one of each kind for each person.
            is_outdated = any(
                isinstance(entry.event, InputsCorrected | ArrivalCorrected)
                and entry.number > earlier.number + len(people) * (bool(arrivals) + any(changes.values()))
                for person in people
                for entry in state.histories[person.draw.number]
            )
            return [answer_of(state, person) for person in people], [_OUTDATED] * is_outdated
        changed: dict[str, list[str]] = {person.id: [] for person in people}
        warnings = future_warnings(arrivals, state.today)
        if any(changes.values()) or not arrivals:
            requests = list(map(CorrectionRequest, range(1, len(people) + 1), people, changes.values()))
            changed, cautions = _correct_inputs(
                transaction, requests, reason, source, ledger.journal.functions
            )
            warnings += cautions
        elif source:
            warnings += dict.fromkeys(source.notes)
        for at, (person, day) in enumerate(zip(people, arrivals, strict=False)):
            changed[person.id] += _correct_arrival(
                transaction, person.id, day, reason, at if arrivals[1:] else None
            )
    return [answer_of(state, each, not changed[each.id], changed[each.id]) for each in people], warnings


def _correct_inputs(
    transaction: Transaction,
    requests: list[CorrectionRequest],
    reason: str,
    source: Table | None,
    functions: Functions | None,
) -> tuple[dict[str, list[str]], list[str]]:
    """Return each person's changed columns, and any warnings."""
    state, key = transaction.state, transaction.draw_key
    state.load_shifts()

    @cache
    def policy_of(version: int) -> Policy:
        return Policy(state.version_numbered(version).policy, functions)

    new, warnings = read_corrections(requests, policy_of, state.earlier_columns().kept, source)
    for id in sorted((id for id in new if new[id].changed), key=partial(key_order, key)):
        chance = decide.corrected_chance(state, new[id], chance_under(policy_of))
        transaction.record([decide.correct(state, key, new[id], chance, reason, state.today)])
    warnings += unknown_value_warnings(
        state, [{name: each.inputs.get(name, "") for name in each.changed} for each in new.values()]
    )
    return {id: list(each.changed) for id, each in new.items()}, warnings


def _correct_arrival(
    transaction: Transaction, id: str, day: datetime.date, reason: str, row: int | None
) -> list[str]:
    """Return ["arrived"] if that changed."""
    try:
        correction = repair.correct_arrival(transaction.state, id, day, reason, transaction.state.today)
    except refusals.ImplausibleDay:
        raise implausible(day, row) from None
    except refusals.ArrivalTooLate as refusal:
        rule = "Nobody arrives after that, so nothing was recorded. Give an earlier day, or undo the step."
        first = f"{quoted(unwrap_id(id))} has an offer or a step dated {refusal.first_move}, which is before {day}."
        raise FieldError(
            f"{first} {rule}", "arrived", f"They have an earlier offer or step. {rule}", row
        ) from None
    transaction.record(correction)
    return ["arrived"] if correction else []
