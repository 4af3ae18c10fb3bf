"""What commands print and write."""

import json
import os
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from needlot.errors import NeedlotError
from needlot.options.message import as_flag, spelled
from needlot.report.common.summary import Summary
from needlot.shown import Progress
from needlot.words import printable

if TYPE_CHECKING:
    import polars as pl

    from needlot.lottery.results import Assignment, Offers


def print_stderr(text: str) -> None:
    """Print a message to standard error, with options spelt as flags."""
    print(printable(spelled(text, as_flag)), file=sys.stderr)


def warn(warnings: Iterable[str]) -> None:
    for warning in dict.fromkeys(warnings):
        print_stderr("Warning: " + warning)


def show(summary: Summary, figures: Mapping[str, Any], as_json: bool) -> None:
    """Print a result as text or as JSON. Its warnings go to standard error."""
    if as_json:
        # The summary of a status includes its warnings in the text, so take them from the figures.
        warnings = summary.warnings or figures.get("warnings", [])
        print(json.dumps(_with_flags({**figures, "warnings": warnings}), indent=2, allow_nan=False))
    else:
        print(summary.spelled(as_flag).text(), flush=True)
    warn(summary.warnings)


def _with_flags(value: object) -> object:
    if isinstance(value, Mapping):
        return {key: _with_flags(each) for key, each in value.items()}
    if isinstance(value, list | tuple | Iterator):
        return list(map(_with_flags, value))
    return spelled(value, as_flag) if isinstance(value, str) else value


def write_out(contents: Mapping[Path, bytes], *inputs: str | Path | None) -> None:
    """Write the files and say so. None of them may replace one of the `inputs`."""
    from needlot.tables.writing import write_files

    write_files(contents, inputs)
    names = [path.name for path in contents]
    listed = ", ".join(names) if len(names) < 8 else f"{len(names)} files"
    folder = os.path.commonpath([path.parent for path in contents])
    print_stderr(f"Wrote {listed}" + (f" to {folder}" if folder else ""))


def emit_table(frame: "pl.DataFrame", out: Path | None, *inputs: str | Path | None) -> None:
    """Write the table to `out`, or print it as CSV if `out` is None."""
    from needlot.tables.writing import csv_bytes, write_table

    if out is None:
        sys.stdout.flush()
        sys.stdout.buffer.write(csv_bytes(frame, for_excel=False))
        sys.stdout.buffer.flush()
    else:
        write_table(frame, out, inputs)
        print_stderr(f"Wrote {len(frame):,} row{'' if len(frame) == 1 else 's'} to {out}")


def emit_recorded(
    result: "Assignment | Offers",
    summary: Summary,
    figures: Mapping[str, Any],
    out: Path | None,
    as_json: bool,
    remedy: str,
    *inputs: Path,
    **rows: object,
) -> None:
    """Write or print a table that the ledger has committed. Printed as JSON, it has the `rows` too.

    The user must never be left without it. If `out` cannot be written, print it, and then raise with the `remedy`.
    """
    from polars.exceptions import PanicException

    cause = None
    if out:
        try:
            emit_table(result.table, out, *inputs)
        except (Exception, PanicException) as error:
            cause = error.message if isinstance(error, NeedlotError) else f"{out} could not be written."
    if out and not cause:
        show(summary, figures, as_json)
    elif as_json:
        show(summary, {**figures, **rows}, as_json)
    else:
        emit_table(result.table, None)
        for line in summary.parts:
            print_stderr(line if isinstance(line, str) else line.text())
        warn(summary.warnings)
    if cause:
        raise NeedlotError(cause + " " + remedy)


@contextmanager
def progress() -> Iterator[Progress]:
    """Yield a progress callback. It draws a bar in a terminal, and otherwise prints a line for each step."""
    if not sys.stderr.isatty():
        yield lambda step, done, total: print_stderr(f"[{done + 1}/{total}] {step}")
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress as Bar

    with Bar(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Starting", total=None)
        yield lambda step, done, total: bar.update(
            task, description=escape(step), completed=done, total=total
        )
