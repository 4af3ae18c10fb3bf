"""needlot lottery note, correct and lookup: what happens to a person after their draw."""

import datetime
from collections import Counter
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from needlot.cli.command import command
from needlot.cli.common import JSON, READING, file
from needlot.cli.lottery import LEDGER, WHO, connect, ledger_summary
from needlot.cli.output import show
from needlot.errors import NeedlotError
from needlot.lottery.options import KIND
from needlot.names import fold, quoted
from needlot.options import Option, OptionValues, input_error
from needlot.options import lottery as opt
from needlot.options.kinds import FileName, Names, Text

if TYPE_CHECKING:
    from needlot.tables import Table

PERSON_ID = Option("id", Text("ID"), "The person's id.", required=True)
ID_OR_COLUMN = replace(PERSON_ID, help="The person's id; or, with a table of people, its column of ids.")
PEOPLE = Option("people", FileName(), "Do this for everyone in this table.")
REASON = replace(
    opt.REASON, required=False, help="Why, for the record. Of a list's steps, only passed needs one."
)
DATE = Option("date", Text("DATE"), "The day, if not today; or, with a table of people, its column of days.")
VALUES = Option(
    "set",
    Text("COL=VALUE"),
    "A column and its right value; or, with a table of people, a column to take from it.",
    required=True,
    repeatable=True,
)


def _read_people(given: OptionValues, *columns: str) -> tuple["Table", list[str]]:
    from needlot.lottery.intake.batch import raise_on_doubts
    from needlot.tables import read_table
    from needlot.tables.ids.column import read_ids

    raise_on_doubts(table := read_table(file(given[PEOPLE], given), [given[ID_OR_COLUMN], *columns]))
    return table, read_ids(table, given[ID_OR_COLUMN], for_ever=True).to_list()


@command(
    LEDGER,
    sections={
        "Usual options": (ID_OR_COLUMN, KIND, REASON, DATE, opt.RECEIVED, PEOPLE, JSON),
        **WHO,
        **READING,
    },
    example="needlot lottery note list.db --id A-1042 --kind accepted --date 2027-03-01",
)
def note(given: OptionValues) -> None:
    """Record what happened after a draw. The draw stands."""
    from needlot.lottery.queries import is_waiting_list
    from needlot.report.lottery.notes import NEVER_FREE_A_PLACE
    from needlot.report.lottery.person import future_warnings

    ids, days = _ids_and_days(given)
    received = given[opt.RECEIVED] == "yes" if opt.RECEIVED in given else None
    with connect(given) as ledger:
        added = ledger.note(
            ids, received=received, date=days or None, **given.keywords((KIND, REASON, opt.BY))
        )
        same = f" Already recorded: {len(set(ids)) - added:,}." if added < len(set(ids)) else ""
        lines = [f"Notes added: {added:,}.{same}"]
        if added and is_waiting_list(ledger) and given[KIND] not in NEVER_FREE_A_PLACE:
            lines.append("Run `needlot lottery offer` to offer any place that is now free.")
        summary = ledger_summary(ledger, *lines, warnings=future_warnings(days))
        show(summary, {"added": added, "practice": ledger.practice}, given[JSON])


def _ids_and_days(given: OptionValues) -> tuple[list[str], list[datetime.date]]:
    from needlot.tables.dates import read_dates

    when = given.get(DATE)
    if PEOPLE in given and when is not None and any(map(str.isalpha, when)):
        table, ids = _read_people(given, when)
        return ids, read_dates(table, when).tolist()
    ids = _read_people(given)[1] if PEOPLE in given else [given[ID_OR_COLUMN]]
    return ids, [] if when is None else [opt.DATE.check(when)] * len(ids)


@command(
    LEDGER,
    sections={"Usual options": (ID_OR_COLUMN, VALUES, opt.REASON, PEOPLE, JSON), **WHO, **READING},
    example='needlot lottery correct list.db --id A-1042 --set risk=0.72 --reason "Typed as 0.27"',
)
def correct(given: OptionValues) -> None:
    """Put right what was recorded of a person. It is no second draw."""
    from needlot.lottery.commands.correct import correct
    from needlot.lottery.queries import version_in_force
    from needlot.report.lottery.person import correction_summary

    changes = _changes_from_table(given) if PEOPLE in given else {given[ID_OR_COLUMN]: _typed_changes(given)}
    with connect(given) as ledger:
        answers = correct(ledger, changes, given[opt.REASON], given.get(opt.BY))
        figures = {"answers": [answer._asdict() for answer in answers], "practice": ledger.practice}
        show(correction_summary(answers, version_in_force(ledger)), figures, given[JSON])


def _typed_changes(given: OptionValues) -> dict[str, Any]:
    pairs = opt.SET.each(given.each(VALUES))
    [(column, times)] = Counter(fold(column) for column, _ in pairs).most_common(1)
    if times > 1:
        raise input_error("{} names {} more than once. Give it one value.", opt.SET, quoted(column))
    return {column: value or None for column, value in pairs}


def _changes_from_table(given: OptionValues) -> dict[str, dict[str, Any]]:
    columns = [column for each in given.each(VALUES) for column in Names().check(VALUES, each)]
    if not columns or any("=" in column for column in columns):
        raise input_error(
            "With {}, {} names the columns to take, as in {}.", PEOPLE, VALUES, VALUES.set_to("risk")
        )
    table, ids = _read_people(given, *columns)
    values = {}
    for column in columns:
        table.refuse_errors(column)
        values[column] = table.text(column).to_list()
    changes: dict[str, dict[str, Any]] = {}
    for row, id in enumerate(ids):
        change = {column: values[column][row] for column in columns}
        if changes.setdefault(id, change) != change:
            raise NeedlotError(
                f"{table.source} gives different values for the id {quoted(id)}. Keep one row."
            )
    return changes


@command(
    LEDGER,
    sections={"Usual options": (PERSON_ID, JSON, opt.KEY)},
    example="needlot lottery lookup list.db --id A-1042",
)
def lookup(given: OptionValues) -> None:
    """Show where a person stands, and what was recorded of them."""
    from needlot.lottery.queries import find_case
    from needlot.report.lottery.person import lookup_summary

    with connect(given) as ledger:
        case = find_case(ledger, given[PERSON_ID])
    show(lookup_summary(case), case.answer._asdict() | {"recorded": case.values}, given[JSON])


COMMANDS = (note, correct, lookup)
