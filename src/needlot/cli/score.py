"""needlot score"""

from pathlib import Path
from typing import Annotated

from needlot.cli.common import AsJson, Reading, Text, argument, emit_table, flag, option, progress, show


def score(
    *,
    history: Annotated[Path, argument("HISTORY", "Past people, with the outcome that each had.")],
    outcome: Annotated[str, option("The yes/no column of the bad outcome.", "COL")],
    out: Annotated[Path, option("The history with scores added; with --apply, PEOPLE instead.", "FILE")],
    id: Annotated[Text, option("The column of ids. One id's rows stay in one fold.", "COL")] = None,
    exclude: Annotated[Text, option("Columns not to predict from.", "COL,COL")] = None,
    apply: Annotated[Path | None, option("A second table to score.", "PEOPLE")] = None,
    group: Annotated[Text, option("Also judge the score within these groups.", "COL")] = None,
    holdout: Annotated[
        Text, option("Score only this share, with models fitted to the rest.", "SHARE")
    ] = None,
    seed: Annotated[int, option("Fixes the folds and the forest.", "N")] = 0,
    column: Annotated[str, option("The new column's name.", "NAME")] = "risk",
    drop_missing: Annotated[bool, flag("--drop-missing", "Do not learn from rows with no outcome.")] = False,
    as_json: AsJson = False,
    reading: Reading,
) -> None:
    """Build a need score from a history of outcomes."""
    from needlot.report.summary import Summary
    from needlot.scoring import fitting
    from needlot.tables import read_table
    from needlot.tables.writing import check_table_target

    check_table_target(out, (history, apply))
    people = apply and read_table(reading.file(apply), everything=True)
    if people:
        people.refuse_taken(column, "Name the new score with --column.")
    with progress() as advance:
        scoring = fitting.score(
            reading.file(history),
            outcome,
            id=id,
            exclude=exclude or (),
            group=group,
            holdout=holdout,
            seed=seed,
            drop_missing=drop_missing,
            column=column,
            progress=advance,
        )
    emit_table(scoring.apply(people) if people else scoring.table, out, history, apply)
    summary = scoring.summary()
    more = scoring.surprises(people) if people else []
    show(Summary(summary.parts, [*summary.warnings, *more]), scoring.to_dict(), as_json)
