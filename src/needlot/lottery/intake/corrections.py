"""Read corrected values as an arrival's are read, and merge them with the values that stand."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from needlot.errors import FieldError
from needlot.lottery.intake.applicants import needs_of, read_inputs
from needlot.lottery.intake.scorecard import score_arrivals, unmatched_answers
from needlot.lottery.rules.events import NewInputs
from needlot.lottery.storage.stored_state import RecordedPerson
from needlot.lottery.version import Version
from needlot.names import fold, listed, quoted, suggestion
from needlot.options import Message
from needlot.options import lottery as opt
from needlot.policy.policy import Policy
from needlot.scoring.scorecard import Scorecard
from needlot.tables import Table
from needlot.tables.headers import matching_columns
from needlot.tables.values.cells import cell_text


class CorrectionRequest(NamedTuple):
    row: int
    person: RecordedPerson
    change: Mapping[str, object]


def read_corrections(
    requests: list[CorrectionRequest],
    policy_of: Callable[[int], Policy],
    kept: Sequence[str],
    source: Table | None,
) -> tuple[dict[str, NewInputs], list[str]]:
    """Return each person's new values, by id, and any warnings.

    The values are read by the version under which the person was recorded.
    """
    source = source or Table("The correction", {}, np.arange(1, len(requests) + 1, dtype=np.int32))
    by_columns: dict[tuple[int, tuple[str, ...]], list[CorrectionRequest]] = defaultdict(list)
    for request in requests:
        change = _resolve_columns(request, kept)
        by_columns[request.person.version.number, tuple(sorted(change))].append(
            request._replace(change=change)
        )
    groups = (_read_group(group, policy_of(number), source) for (number, _), group in by_columns.items())
    found = {new.member: new for group in groups for new in group}
    unmatched = (
        each for new in found.values() for each in (new.unmatched or {}).items() if each[0] in new.changed
    )
    warnings = [
        f"The scorecard does not list the label given for {quoted(name)}, so it gets the points for any other label. "
        "Check its spelling."
        for name, why in dict.fromkeys(unmatched)
        if why == "unseen"
    ]
    return found, [*dict.fromkeys(source.notes), *warnings]


def _resolve_columns(request: CorrectionRequest, kept: Sequence[str]) -> dict[str, object]:
    """Return the change, with its columns spelt as the ledger spells them."""
    version = request.person.version
    if not request.change:
        raise FieldError("A correction needs a column and its right value. Give one.", "set", row=request.row)
    spelt = {fold(name): name for name in (*kept, *request.person.member.inputs, *version.columns)}
    names = [name for name in spelt.values() if name != version.computed_score]
    change: dict[str, object] = {}
    for given, value in request.change.items():
        found = [names[at] for at in matching_columns(str(given), names)]
        if len(found) != 1 or fold(found[0]) in _fixed_columns(request.person) - set(
            map(fold, version.columns)
        ):
            problem = _column_problem(str(given), request.person, version, names)
            raise FieldError(problem, str(given), row=request.row)
        if found[0] in change:
            raise FieldError(f"{quoted(found[0])} is given twice. Give it once.", found[0], row=request.row)
        change[found[0]] = value
    return change


def _fixed_columns(person: RecordedPerson) -> set[str]:
    """Return the folded names of the columns that cannot be corrected."""
    columns = person.entry.event.applicant.columns
    return {fold(name) for name in ("id", "household", columns.household, columns.arrived) if name}


def _column_problem(given: str, person: RecordedPerson, version: Version, names: list[str]) -> str:
    if fold(given) in ("arrived", fold(person.entry.event.applicant.columns.arrived or "arrived")):
        return Message("{} is the day of arrival. Correct it with {}.", quoted(given), opt.ARRIVED)
    if fold(given) in _fixed_columns(person):
        return (
            f"{quoted(given)} cannot be corrected: a draw rests on its id and household. If the person is recorded "
            "under two ids, record a note of the kind duplicate."
        )
    if fold(given) == fold(version.computed_score or ""):
        return (
            f"This ledger computes {quoted(given)}. Correct the answers instead: {listed(version.columns)}."
        )
    return f"This person's record has no column {quoted(given)}.{suggestion(given, names)} It has {listed(names)}."


def _read_group(group: list[CorrectionRequest], policy: Policy, source: Table) -> list[NewInputs]:
    """Read requests that all change the same columns, under the same version."""
    version = group[0].person.version
    changing, card = set(map(fold, group[0].change)), version.scorecard
    answers = _answers(group, version, card, source) if card else [{} for _ in group]
    rows = [dict(each.person.member.inputs) for each in group]
    if card:
        for row, risk in zip(rows, card.risk_of(answers).tolist(), strict=True):
            row[policy.file.rules.score.column] = risk
    asked = set(map(fold, version.columns))
    kept = [name for name in group[0].change if fold(name) not in asked or _is_kept(name, rows, policy)]
    table = _table(source, group, [*policy.columns, *kept], rows)
    people, read = read_inputs(table, policy, kept)
    unmatched, needs = unmatched_answers(card, answers) if card else answers, needs_of(people)
    found = []
    for at, (request, row) in enumerate(zip(group, rows, strict=True)):
        spelt = {fold(name): name for name in row}
        for name, value in read[at].items():
            if fold(name) in changing and (fold(name) in spelt or value != ""):
                row[spelt.get(fold(name), name)] = value
        member = request.person.member
        old, new = (member.answers or {}) | member.inputs, answers[at] | row
        changed = {name: [old.get(name), value] for name, value in new.items() if value != old.get(name)}
        found.append(
            NewInputs(member.id, needs[at], row, answers[at] or None, unmatched[at] or None, changed)
        )
    return found


def _is_kept(name: str, rows: list[dict[str, Any]], policy: Policy) -> bool:
    """A scorecard's question may be a kept column too."""
    return fold(name) not in map(fold, policy.columns) and any(fold(name) in map(fold, row) for row in rows)


def _answers(
    group: list[CorrectionRequest], version: Version, card: Scorecard, source: Table
) -> list[dict[str, Any]]:
    changing = set(map(fold, group[0].change))
    days = np.array([each.person.counted_from for each in group], "datetime64[D]")
    # The other questions are left blank here, so that their recorded answers are not judged again.
    table = _table(source, group, card.columns, [{} for _ in group])
    _, answers, _ = score_arrivals(table, card, version.computed_score or "", days)
    return [
        (each.person.member.answers or {})
        | {name: answer for name, answer in own.items() if fold(name) in changing}
        for each, own in zip(group, answers, strict=True)
    ]


def _table(
    source: Table, group: list[CorrectionRequest], names: list[str], current: list[dict[str, Any]]
) -> Table:
    """Return the columns `names`, with each person's corrected value or else their current one."""
    table = source.take(np.isin(np.arange(1, len(source) + 1), [each.row for each in group]))
    changing, columns = {fold(name): name for name in group[0].change}, {}
    unchanged = tuple(name for name in names if fold(name) not in changing)
    for name in names:
        if name in unchanged:
            values = [{fold(key): value for key, value in row.items()}.get(fold(name)) for row in current]
            # A recorded number stays a number, whatever decimal mark the correction has.
            is_number = all(isinstance(value, float) for value in values)
            columns[name] = pl.Series(name, values if is_number else list(map(cell_text, values)))
        elif table.has(name):
            columns[table.name(name)] = table.columns[table.name(name)]
        else:
            columns[name] = pl.Series(name, [cell_text(each.change[changing[fold(name)]]) for each in group])
    codes = {name: each for name, each in table.codes.items() if name in columns and name not in unchanged}
    return replace(table, columns=columns, codes=codes, all_real=(*table.all_real, *unchanged))
