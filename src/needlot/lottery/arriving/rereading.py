"""Read corrected values just as an arrival's are read, and set them among those that stand."""

import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from needlot.errors import FieldError
from needlot.lottery.arriving.arrivals import read_inputs
from needlot.lottery.current import Values
from needlot.lottery.entries import Entry, Version
from needlot.lottery.scored import score_arrivals, scored_from
from needlot.names import fold, listed, quoted, suggestion
from needlot.policy.policy import Policy
from needlot.scoring.scorecard import Scorecard
from needlot.tables import Table
from needlot.tables.headers import matching
from needlot.tables.values.cells import cell_text


class Request(NamedTuple):
    row: int
    person: Entry
    values: Values
    change: Mapping[str, object]


@dataclass(frozen=True)
class Reread:
    """`changed` has each column's old and new value. `scoring` is what an entry records of a scorecard's answers."""

    values: Values
    changed: dict[str, list[Any]]
    need: float
    scoring: dict[str, Any]


def reread(
    requests: list[Request], versions: dict[int, Version], policies: dict[int, Policy], kept: Sequence[str]
) -> dict[Entry, Reread]:
    """Each person is read by the version under which they were recorded. `kept` names the columns kept by now."""
    alike: dict[tuple[int, tuple[str, ...]], list[Request]] = defaultdict(list)
    for request in requests:
        number = request.person.policy_version
        change = _named(request, versions[number], kept)
        alike[number, tuple(sorted(change))].append(request._replace(change=change))
    found: dict[Entry, Reread] = {}
    for (number, _), group in alike.items():
        found |= zip(
            (each.person for each in group), _read(group, versions[number], policies[number]), strict=True
        )
    return found


def _named(request: Request, version: Version, kept: Sequence[str]) -> dict[str, object]:
    """The change, with its columns spelt as the ledger spells them."""
    if not request.change:
        raise FieldError("A correction needs a column and its right value. Give one.", "set", row=request.row)
    spelt = {fold(name): name for name in (*kept, *request.values.inputs, *version.columns)}
    names = [name for name in spelt.values() if name != version.computed_score]
    change: dict[str, object] = {}
    for given, value in request.change.items():
        found = [names[at] for at in matching(str(given), names)]
        if len(found) != 1 or fold(found[0]) in _fixed(request.person) - set(map(fold, version.columns)):
            problem = _why_not(str(given), request.person, version, names)
            raise FieldError(problem, str(given), row=request.row)
        if found[0] in change:
            raise FieldError(f"{quoted(found[0])} is given twice. Give it once.", found[0], row=request.row)
        change[found[0]] = value
    return change


def _fixed(person: Entry) -> set[str]:
    details = json.loads(person.details)
    names = ("id", "household", details.get("household_column"), details.get("arrived_column"))
    return {fold(name) for name in names if name}


def _why_not(given: str, person: Entry, version: Version, names: list[str]) -> str:
    if fold(given) in {*_fixed(person), "arrived"}:
        return (
            f"{quoted(given)} cannot be corrected: a draw rests on its id, household and day of arrival. Record "
            "the mistake in a note of the kind correction."
        )
    if fold(given) == fold(version.computed_score or ""):
        return (
            f"This ledger computes {quoted(given)}. Correct the answers instead: {listed(version.columns)}."
        )
    return f"This person's record has no column {quoted(given)}.{suggestion(given, names)} It has {listed(names)}."


def _read(group: list[Request], version: Version, policy: Policy) -> list[Reread]:
    """These requests all change the same columns."""
    changing, card = set(map(fold, group[0].change)), version.scorecard
    answers = _answers(group, version, card) if card else [{} for _ in group]
    rows = [dict(each.values.inputs) for each in group]
    if card:
        for row, risk in zip(rows, card.risk_of(answers).tolist(), strict=True):
            row[policy.file.rules.score.column] = risk
    asked = set(map(fold, version.columns))
    kept = [name for name in group[0].change if fold(name) not in asked or _is_kept(name, rows, policy)]
    table = _table(group, [*policy.columns, *kept], rows)
    people, read = read_inputs(table, policy, kept)
    scored = scored_from(card, answers) if card else None
    found = []
    for at, (request, row) in enumerate(zip(group, rows, strict=True)):
        spelt = {fold(name): name for name in row}
        for name, value in read[at].items():
            if fold(name) in changing and (fold(name) in spelt or value != ""):
                row[spelt.get(fold(name), name)] = value
        old, new = request.values.answers | request.values.inputs, answers[at] | row
        changed = {name: [old.get(name), value] for name, value in new.items() if value != old.get(name)}
        values = replace(request.values, inputs=row, answers=answers[at])
        found.append(
            Reread(values, changed, float(people.need[at]) + 0.0, scored.details(at) if scored else {})
        )
    return found


def _is_kept(name: str, rows: list[dict[str, Any]], policy: Policy) -> bool:
    """A scorecard's question may be a kept column too."""
    return fold(name) not in map(fold, policy.columns) and any(fold(name) in map(fold, row) for row in rows)


def _answers(group: list[Request], version: Version, card: Scorecard) -> list[dict[str, Any]]:
    changing = set(map(fold, group[0].change))
    days = np.array([each.values.counted_from for each in group], "datetime64[D]")
    # The other questions are left blank here, so that their recorded answers are not judged again.
    table = _table(group, card.columns, [{} for _ in group])
    _, scored = score_arrivals(table, card, version.computed_score or "", days)
    return [
        each.values.answers | {name: answer for name, answer in own.items() if fold(name) in changing}
        for each, own in zip(group, scored.answers, strict=True)
    ]


def _table(group: list[Request], names: list[str], standing: list[dict[str, Any]]) -> Table:
    """The columns `names`: each person's corrected value, or else the one that stands."""
    rows = [
        {fold(name): value for name, value in (*row.items(), *each.change.items())}
        for each, row in zip(group, standing, strict=True)
    ]
    columns = {
        name: pl.Series(name, [cell_text(row.get(fold(name))) for row in rows], pl.String) for name in names
    }
    unchanged = tuple(name for name in names if fold(name) not in map(fold, group[0].change))
    return Table(
        "The correction", columns, np.array([each.row for each in group], np.int32), all_real=unchanged
    )
