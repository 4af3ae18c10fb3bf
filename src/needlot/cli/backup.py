"""needlot lottery verify, and needlot lottery backup"""

import typer

from needlot.cli.command import command
from needlot.cli.common import JSON
from needlot.cli.lottery import LEDGER, connect
from needlot.cli.output import show
from needlot.errors import StorageError
from needlot.options import Option, OptionValues
from needlot.options import lottery as opt
from needlot.options.kinds import Text
from needlot.report.common.summary import Summary

COPY = Option(
    "out", Text("FILE"), "A new file, or the postgresql:// URL of an empty database.", required=True
)


@command(
    LEDGER, sections={"Usual options": (opt.HEAD, JSON, opt.KEY)}, example="needlot lottery verify lottery.db"
)
def verify(given: OptionValues) -> None:
    """Replay every entry, and check the database. Exits 1 on a fault."""
    from needlot.lottery.audit.verify import damaged

    try:
        with connect(given) as ledger:
            found = ledger.verify(given.get(opt.HEAD))
    except StorageError as error:
        found = damaged(error)
    held = ["The ledger still holds the head or receipt that you gave."] * (found.ok and opt.HEAD in given)
    show(found.summary().then(Summary(held)), found.to_dict(), given[JSON])
    if not found.ok:
        raise typer.Exit(1)


@command(
    LEDGER,
    sections={"Usual options": (COPY, JSON, opt.KEY)},
    example="needlot lottery backup lottery.db --out backups/monday.db",
)
def backup(given: OptionValues) -> None:
    """Make a verified copy while draws go on, or restore one."""
    from needlot.lottery.audit.verify import damaged
    from needlot.lottery.storage import keys
    from needlot.lottery.storage.store import Store
    from needlot.report.lottery.results import backup_summary

    copy, key, key_sought = Store(given[COPY]), None, None
    try:
        with connect(given) as ledger:
            key, key_sought = ledger.key_path, keys.default_path(copy.file, ledger.key_fingerprint)
            found = ledger.backup(given[COPY])
    except StorageError as error:
        if key:
            raise
        found = damaged(error)
    figures = found.to_dict() | {"out": copy.name if found.ok else None, "key_file": key and str(key)}
    show(backup_summary(found, copy.name, key, key_sought), figures, given[JSON])
    if not found.ok:
        raise typer.Exit(1)
