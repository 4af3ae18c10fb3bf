"""The command line. Each command imports the library only when it runs, so that `--help` is fast."""

import os
import sys
from typing import Annotated

import typer

from needlot import __version__
from needlot.cli import (
    analyze,
    backup,
    chances,
    demo,
    design,
    lottery,
    offer,
    person,
    pool,
    repair,
    score,
    serve,
    study,
)
from needlot.cli.output import print_stderr
from needlot.errors import NeedlotError


def _new_group(help: str | None = None) -> typer.Typer:
    return typer.Typer(
        help=help,
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
    )


app = _new_group()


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


for _command in (
    demo.demo,
    score.score,
    design.design,
    chances.chances,
    analyze.analyze,
    pool.pool,
    study.study,
    serve.serve,
):
    _command.add_to(app)
app.add_typer(_lottery := _new_group("Run the lottery, in a ledger."), name="lottery")
for _command in (
    lottery.open_,
    lottery.seed,
    lottery.assign,
    offer.offer,
    *person.COMMANDS,
    repair.undo,
    repair.close,
    lottery.list_,
    lottery.status,
    lottery.amend,
    lottery.export,
    backup.verify,
    backup.backup,
):
    _command.add_to(_lottery)
app.add_typer(_token := _new_group("Say who may use a served ledger."), name="token")
for _command in (serve.create, serve.list_, serve.revoke):
    _command.add_to(_token)
# Calling `app` would build this parser again on every call of `main`.
_parser = typer.main.get_command(app)


def main(arguments: list[str] | None = None) -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        _parser(arguments, prog_name="needlot", windows_expand_args=False)
    except NeedlotError as error:
        print_stderr("Error: " + error.message)
        sys.exit(2)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(141)
