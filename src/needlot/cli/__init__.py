"""The command line: parse, call the library, show. Commands import the library only when they run."""

import os
import sys
from typing import Annotated

import typer

from needlot import __version__
from needlot.cli import chances, demo, design, score, study
from needlot.cli.common import command, tell
from needlot.errors import NeedlotError

app = typer.Typer(
    add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False
)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"needlot {__version__}")
        raise typer.Exit


@app.callback()
def _needlot(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Need-based lotteries: serve the neediest, and still learn whether a programme works."""


for _function in (demo.demo, score.score, design.design, chances.chances, study.study):
    command(app, _function)


def main(arguments: list[str] | None = None) -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(arguments, prog_name="needlot")
    except NeedlotError as error:
        tell(f"Error: {error}")
        sys.exit(2)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(141)
