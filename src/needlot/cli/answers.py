"""Hand over a batch's answers. Once its draws are committed, nothing may leave the user without them."""

from pathlib import Path

import polars as pl

from needlot.cli.output import emit_table, print_stderr, show, warn
from needlot.errors import NeedlotError
from needlot.lottery.intake.batch import Batch
from needlot.lottery.results import Answer, Assignment
from needlot.names import quoted
from needlot.tables.writing import csv_bytes, table_bytes

# Polars reports some values that it cannot convert by a panic, which is no Exception.
_FAILURES = (Exception, pl.exceptions.PanicException)


def rehearse_answers(batch: Batch, out: Path | None, score_column: str | None = None) -> None:
    """Render the table with blank answers, so that what cannot be written is refused before anyone is drawn."""
    blanks = [
        Answer(id, 0.0, False, False, "", home, 0, "", False)
        for id, home in zip(batch.ids, batch.households, strict=True)
    ]
    frame = Assignment(blanks, False, [], batch.table, batch.id_columns, score_column).table
    try:
        _render(frame, out)
    except NeedlotError as error:
        raise NeedlotError(error.message + " Nobody was drawn.") from None
    except _FAILURES:
        for column in frame:
            try:
                _render(column.to_frame(), out)
            except _FAILURES:
                raise NeedlotError(
                    f"Column {quoted(column.name)} of {batch.table.source} has a value that cannot be written beside "
                    "the answers, such as a date past the year 9999. Nobody was drawn. Correct or remove the column."
                ) from None
        raise


def _render(frame: pl.DataFrame, out: Path | None) -> bytes:
    return table_bytes(frame, out) if out else csv_bytes(frame)


def give_answers(done: Assignment, out: Path | None, people: Path, as_json: bool) -> None:
    try:
        if out or not as_json:
            emit_table(done.table, out, people)
    except _FAILURES as error:
        if out is None:
            raise
        _report(done, None, as_json, with_table=True)
        cause = error.message if isinstance(error, NeedlotError) else f"{out} could not be written."
        raise NeedlotError(
            cause
            + " The draws are recorded, and their answers are printed instead. Run the command again for "
            "the same answers in a file."
        ) from None
    _report(done, out, as_json, with_table=False)


def _report(done: Assignment, out: Path | None, as_json: bool, with_table: bool) -> None:
    if out or as_json:
        answers = {} if out else {"answers": [answer._asdict() for answer in done.answers]}
        show(done.summary(), done.to_dict() | answers, as_json)
        return
    if with_table:
        emit_table(done.table, None)
    for line in done.summary().parts:
        print_stderr(str(line))
    warn(done.warnings)
