"""needlot lottery undo and close"""

from typing import TYPE_CHECKING

import needlot as nl
from needlot.cli.command import command
from needlot.cli.common import JSON
from needlot.cli.lottery import LEDGER, WHO, connect, ledger_summary
from needlot.cli.output import show
from needlot.cli.person import PERSON_ID
from needlot.options import OptionValues
from needlot.options import lottery as opt

if TYPE_CHECKING:
    from needlot.lottery.commands.recorded import Recorded


@command(
    LEDGER,
    sections={"Usual options": (PERSON_ID, opt.REASON, opt.REFERENCE, JSON), **WHO},
    example='needlot lottery undo list.db --id A-1042 --reason "Clicked on the wrong person"',
)
def undo(given: OptionValues) -> None:
    """Cancel a person's latest step. Repeating it cancels the one before."""
    from needlot.lottery.commands.repair import undo

    with connect(given) as ledger:
        done = undo(ledger, given[PERSON_ID], given[opt.REASON], given.get(opt.REFERENCE), given.get(opt.BY))
        _show(ledger, done, {"undone": done.count, **ledger.lookup(given[PERSON_ID])._asdict()}, given)


@command(
    LEDGER,
    sections={"Usual options": (opt.PLACE, opt.REASON, opt.REFERENCE, JSON), **WHO},
    example='needlot lottery close list.db --place 7 --reason "Opened twice"',
)
def close(given: OptionValues) -> None:
    """Close a list's place: now if it is free, or else when it next is."""
    from needlot.lottery.commands.repair import close

    with connect(given) as ledger:
        done = close(ledger, given[opt.PLACE], given[opt.REASON], given.get(opt.REFERENCE), given.get(opt.BY))
        _show(ledger, done, {"closed": done.count, "practice": ledger.practice}, given)


def _show(ledger: "nl.Ledger", done: "Recorded", figures: dict[str, object], given: OptionValues) -> None:
    lines = done.effects or ["This reference was used before, so nothing was done now."]
    show(
        ledger_summary(ledger, *lines, warnings=done.warnings),
        figures | {"effects": done.effects},
        given[JSON],
    )
