"""needlot score"""

from needlot.cli.command import command
from needlot.cli.common import JSON, READING, file, file_argument
from needlot.cli.output import emit_table, progress, show
from needlot.options import Given, Message, Option
from needlot.options import scoring as opt
from needlot.options.kinds import FileName
from needlot.report.summary import Summary

HISTORY = file_argument("HISTORY", "Past people, with the outcome that each had.")
OUT = Option(
    "out", FileName(), "The table with scores added: the history, or else the second table.", required=True
)
APPLY = Option("apply", FileName("PEOPLE"), "A second table to score.")


@command(
    HISTORY,
    sections={
        "Usual options": (opt.OUTCOME, OUT, opt.ID, opt.EXCLUDE, APPLY, JSON),
        "Further options": (opt.GROUP, opt.HOLDOUT, opt.DROP_MISSING, opt.COLUMN, opt.SEED),
        **READING,
    },
    example="needlot score history.csv --outcome returned --id client_id --out scored.csv",
)
def score(given: Given) -> None:
    """Build a need score from a history of outcomes."""
    from needlot.scoring import fitting
    from needlot.tables import read_table
    from needlot.tables.writing import check_table_target

    history, apply = given[HISTORY], given.get(APPLY)
    check_table_target(given[OUT], (history, apply))
    people = apply and read_table(file(apply, given), everything=True)
    if people:
        people.refuse_taken(given[opt.COLUMN], Message("Name the new score with {}.", opt.COLUMN))
    with progress() as advance:
        scoring = fitting.score(file(history, given), **given.keywords(opt.PLAIN), progress=advance)
    emit_table(scoring.apply(people) if people else scoring.table, given[OUT], history, apply)
    summary = scoring.summary()
    more = scoring.surprises(people) if people else []
    show(Summary(summary.parts, [*summary.warnings, *more]), scoring.to_dict(), given[JSON])
