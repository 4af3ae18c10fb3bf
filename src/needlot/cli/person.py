"""needlot lottery note, correct and lookup: what happens to a person after their draw."""

import datetime
from collections import Counter
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from needlot.cli.command import command
from needlot.cli.common import JSON, READING, file
from needlot.cli.lottery import LEDGER, WHO, connect, marked
from needlot.cli.output import show
from needlot.errors import NeedlotError
from needlot.lottery.options import KIND
from needlot.names import fold, quoted
from needlot.options import Option, OptionValues, input_error
from needlot.options import lottery as opt
from needlot.options.kinds import FileName, Names, Text

if TYPE_CHECKING:
    from needlot.tables import Table

ONE = Option("id", Text("ID"), "The person's id.", required=True)
WHOSE = replace(ONE, help="The person's id; or, with a table of people, its column of ids.")
MANY = Option("people", FileName(), "Do this for everyone in this table.")
WHY = replace(
    opt.REASON, required=False, help="Why, for the record. Of a list's steps, only passed needs one."
)
WHEN = Option("date", Text("DATE"), "The day, if not today; or, with a table of people, its column of days.")
VALUES = Option(
    "set",
    Text("COL=VALUE"),
    "A column and its right value; or, with a table of people, a column to take from it.",
    required=True,
    repeatable=True,
)


def _people(given: OptionValues, *columns: str) -> tuple["Table", list[str]]:
    from needlot.lottery.intake.batch import refuse_doubts
    from needlot.tables import read_table
    from needlot.tables.ids.column import read_ids

    refuse_doubts(table := read_table(file(given[MANY], given), [given[WHOSE], *columns]))
    return table, read_ids(table, given[WHOSE], for_ever=True).to_list()


@command(
    LEDGER,
    sections={"Usual options": (WHOSE, KIND, WHY, WHEN, opt.RECEIVED, MANY, JSON), **WHO, **READING},
    example="needlot lottery note list.db --id A-1042 --kind accepted --date 2027-03-01",
)
def note(given: OptionValues) -> None:
    """Record what happened after a draw. The draw stands."""
    from needlot.lottery.queries import is_waiting_list
    from needlot.report.lottery.person import future_warnings

    ids, days = _ids_and_days(given)
    received = given[opt.RECEIVED] == "yes" if opt.RECEIVED in given else None
    with connect(given) as ledger:
        added = ledger.note(ids, received=received, date=days or None, **given.keywords((KIND, WHY, opt.BY)))
        same = f" Already recorded: {len(set(ids)) - added:,}." if added < len(set(ids)) else ""
        lines = [f"Notes added: {added:,}.{same}"]
        if added and is_waiting_list(ledger) and given[KIND] not in ("accepted", "correction"):
            lines.append("Run `needlot lottery offer` to offer any place that is now free.")
        summary = marked(ledger, *lines, warnings=future_warnings(days))
        show(summary, {"added": added, "practice": ledger.practice}, given[JSON])


def _ids_and_days(given: OptionValues) -> tuple[list[str], list[datetime.date]]:
    from needlot.tables.dates import read_dates

    when = given.get(WHEN)
    if MANY in given and when is not None and any(map(str.isalpha, when)):
        table, ids = _people(given, when)
        return ids, read_dates(table, when).tolist()
    ids = _people(given)[1] if MANY in given else [given[WHOSE]]
    return ids, [] if when is None else [opt.DATE.check(when)] * len(ids)


@command(
    LEDGER,
    sections={"Usual options": (WHOSE, VALUES, opt.REASON, MANY, JSON), **WHO, **READING},
    example='needlot lottery correct list.db --id A-1042 --set risk=0.72 --reason "Typed as 0.27"',
)
def correct(given: OptionValues) -> None:
    """Put right what was recorded of a person. It is no second draw."""
    from needlot.lottery.commands.correct import correct
    from needlot.lottery.queries import version_in_force
    from needlot.report.lottery.person import correction_summary

    changes = _from_table(given) if MANY in given else {given[WHOSE]: _typed(given)}
    with connect(given) as ledger:
        answers = correct(ledger, changes, given[opt.REASON], given.get(opt.BY))
        figures = {"answers": [answer._asdict() for answer in answers], "practice": ledger.practice}
        show(correction_summary(answers, version_in_force(ledger)), figures, given[JSON])


def _typed(given: OptionValues) -> dict[str, Any]:
    pairs = opt.SET.each(given.each(VALUES))
    [(column, times)] = Counter(fold(column) for column, _ in pairs).most_common(1)
    if times > 1:
        raise input_error("{} names {} more than once. Give it one value.", opt.SET, quoted(column))
    return {column: value or None for column, value in pairs}


def _from_table(given: OptionValues) -> dict[str, dict[str, Any]]:
    columns = [column for each in given.each(VALUES) for column in Names().check(VALUES, each)]
    if not columns or any("=" in column for column in columns):
        raise input_error(
            "With {}, {} names the columns to take, as in {}.", MANY, VALUES, VALUES.set_to("risk")
        )
    table, ids = _people(given, *columns)
    values = {column: _values(table, column) for column in columns}
    changes: dict[str, dict[str, Any]] = {}
    for row, id in enumerate(ids):
        change = {column: values[column][row] for column in columns}
        if changes.setdefault(id, change) != change:
            raise NeedlotError(
                f"{table.source} gives different values for the id {quoted(id)}. Keep one row."
            )
    return changes


def _values(table: "Table", column: str) -> list[Any]:
    table.refuse_errors(column)
    return table.text(column).to_list()


@command(
    LEDGER,
    sections={"Usual options": (ONE, JSON, opt.KEY)},
    example="needlot lottery lookup list.db --id A-1042",
)
def lookup(given: OptionValues) -> None:
    """Show where a person stands, and what was recorded of them."""
    from needlot.lottery.queries import find_case
    from needlot.report.lottery.person import lookup_summary

    with connect(given) as ledger:
        case = find_case(ledger, given[ONE])
    summary = lookup_summary(case.answer, case.values, case.version)
    show(summary, case.answer._asdict() | {"recorded": case.values}, given[JSON])


COMMANDS = (note, correct, lookup)
