"""Options and output that several commands share."""

import dataclasses
import functools
import inspect
import json
import os
import re
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from needlot.report.summary import Summary
from needlot.shown import Progress
from needlot.words import printable

if TYPE_CHECKING:
    import polars as pl

    from needlot.tables import File


def option(help: str, metavar: str | None = None, *names: str) -> Any:
    is_number = metavar in ("N", "K", "SCORE", "SD", "R")
    return typer.Option(*names, help=help, metavar=metavar, parser=_number if is_number else None)


def _number(given: object) -> float:
    """As needlot itself prints them: 20,000 or 60%."""
    text = str(given).strip()
    if re.fullmatch(r"\d+|[1-9]\d{0,2}(,\d{3})+", text) and len(text) < 30:
        return int(text.replace(",", ""))
    try:
        return float(f"{text[:-1]}e-2" if text.endswith("%") else text)
    except ValueError:
        raise typer.BadParameter(f"{text!r} is no number. Write it like 20000 or 0.6.") from None


def flag(name: str, help: str) -> Any:
    return typer.Option(name, help=help)


def argument(metavar: str, help: str) -> Any:
    return typer.Argument(metavar=metavar, help=help)


Text = str | None
Texts = list[str] | None
AsJson = Annotated[bool, flag("--json", "Print one JSON object.")]
OutFolder = Annotated[Path | None, option("Folder to write files to. Without it, only print.", "DIR")]
OutTable = Annotated[
    Path | None, option("A .csv, .tsv, .xlsx or .parquet file. Without it, print CSV.", "FILE")
]


@dataclasses.dataclass(frozen=True)
class Reading:
    sheet: Annotated[str | None, option("The sheet of a workbook.", "NAME")] = None
    encoding: Annotated[str | None, option("A text file's code page, such as cp1250.", "NAME")] = None
    decimal: Annotated[str | None, option("The decimal mark, where 1,234 is unclear.", "point|comma")] = None

    def file(self, path: str | Path) -> "File":
        from needlot.tables import File

        return File(path, self.sheet, self.encoding, self.decimal)


def command(app: typer.Typer, function: Callable[..., None]) -> None:
    """Add a command. A parameter that is a dataclass stands for a group of options, one for each field."""
    groups: dict[str, Any] = {}
    flat: list[inspect.Parameter] = []
    for parameter in inspect.signature(function).parameters.values():
        if dataclasses.is_dataclass(parameter.annotation):
            groups[parameter.name] = parameter.annotation
            flat += inspect.signature(groups[parameter.name]).parameters.values()
        else:
            flat.append(parameter)

    @functools.wraps(function)
    def run(**given: Any) -> None:
        grouped = {
            name: group(**{field.name: given.pop(field.name) for field in dataclasses.fields(group)})
            for name, group in groups.items()
        }
        function(**given, **grouped)

    run.__signature__ = inspect.Signature([p.replace(kind=p.KEYWORD_ONLY) for p in flat])  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    app.command(function.__name__.rstrip("_"))(run)


def tell(text: str) -> None:
    print(printable(text), file=sys.stderr)


def warn(warnings: "list[str] | tuple[str, ...]") -> None:
    for warning in dict.fromkeys(warnings):
        tell(f"Warning: {warning}")


def show(summary: Summary, figures: Mapping[str, Any], as_json: bool) -> None:
    if as_json:
        print(json.dumps({**figures, "warnings": list(summary.warnings)}, indent=2, allow_nan=False))
    else:
        print(summary.text(), flush=True)
    warn(list(summary.warnings))


def write_out(contents: Mapping[Path, bytes], *inputs: str | Path | None) -> None:
    from needlot.tables.writing import write_files

    write_files(contents, inputs)
    names = [path.name for path in contents]
    listed = ", ".join(names) if len(names) < 8 else f"{len(names)} files"
    folder = os.path.commonpath([path.parent for path in contents])
    tell(f"Wrote {listed}" + (f" to {folder}" if folder else ""))


def emit_table(frame: "pl.DataFrame", out: Path | None, *inputs: str | Path | None) -> None:
    from needlot.tables.writing import csv_bytes, write_table

    if out is None:
        sys.stdout.flush()
        sys.stdout.buffer.write(csv_bytes(frame, for_excel=False))
        sys.stdout.buffer.flush()
    else:
        write_table(frame, out, inputs)
        tell(f"Wrote {len(frame):,} row{'' if len(frame) == 1 else 's'} to {out}")


@contextmanager
def progress() -> Iterator[Progress]:
    """A bar in a terminal, and a line for each step in a log."""
    if not sys.stderr.isatty():
        yield lambda step, done, total: tell(f"[{done + 1}/{total}] {step}")
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress as Bar

    with Bar(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Starting", total=None)
        yield lambda step, done, total: bar.update(
            task, description=escape(step), completed=done, total=total
        )
