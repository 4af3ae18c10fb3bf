"""needlot lottery offer. Once offers are committed, nothing may leave the user without the names."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from needlot.cli.command import command
from needlot.cli.common import JSON, OUT_TABLE
from needlot.cli.lottery import LEDGER, WHO, connect, marked
from needlot.cli.output import emit_table, print_stderr, show, warn
from needlot.errors import NeedlotError
from needlot.options import Option, OptionValues, input_error
from needlot.options import lottery as opt
from needlot.options.kinds import Switch
from needlot.report.common.summary import Summary

if TYPE_CHECKING:
    import polars as pl

    from needlot.lottery.ledger import Ledger

AWAITING = Option("awaiting", Switch(), "Offer nothing, and list the offers that await a reply.", False)
_OPENING = (opt.PLACES, opt.ONLY, opt.DATE, opt.REFERENCE)


@command(
    LEDGER,
    sections={"Usual options": (*_OPENING, AWAITING, OUT_TABLE, JSON), **WHO},
    example='needlot lottery offer list.db --places 5 --reference "March beds" --out offers.xlsx',
)
def offer(given: OptionValues) -> None:
    """Offer a waiting list's free places to those next in line."""
    from needlot.lottery.queries import file_of
    from needlot.tables.writing import check_table_target

    out = given.get(OUT_TABLE)
    if given[AWAITING] and (clash := [option for option in _OPENING if option in given]):
        raise input_error(
            "{} only lists offers, so it takes no {}. Give one or the other.", AWAITING, clash[0]
        )
    with connect(given) as ledger:
        if out:
            check_table_target(out, [path for path in (file_of(ledger), ledger.key_path) if path])
        if given[AWAITING]:
            table, summary, figures = _awaiting(ledger)
        else:
            made = ledger.offer(**given.keywords((*_OPENING, opt.BY)))
            table, summary, figures = made.table, made.summary(), made.to_dict()
        _hand_over(table, summary, figures, out, given[JSON])


def _awaiting(ledger: "Ledger") -> tuple["pl.DataFrame", Summary, dict[str, Any]]:
    from needlot.lottery.queries import is_waiting_list
    from needlot.lottery.results import Offers

    if not is_waiting_list(ledger):
        raise NeedlotError(
            "This is a yes/no lottery, which keeps no list of offers. `needlot lottery export` has everyone's answer."
        )
    found = ledger.awaiting()
    summary = marked(ledger, f"Offers that await a reply: {len(found):,}.")
    figures = {"awaiting": [each._asdict() for each in found], "practice": ledger.practice}
    return Offers(found, waiting=0, held=0).table, summary, figures


def _hand_over(
    table: "pl.DataFrame", summary: Summary, figures: dict[str, Any], out: Path | None, as_json: bool
) -> None:
    if out:
        try:
            emit_table(table, out)
        except Exception as error:
            _hand_over(table, summary, figures, None, as_json)
            cause = error.message if isinstance(error, NeedlotError) else f"{out} could not be written."
            raise input_error(
                "{} The offers are recorded, and are printed instead. Do not open these places again: {} "
                "lists the offers, and can write them to a file.",
                cause,
                AWAITING,
            ) from None
    if out or as_json:
        show(summary, figures, as_json)
        return
    emit_table(table, None)
    for line in summary.parts:
        print_stderr(line if isinstance(line, str) else line.text())
    warn(summary.warnings)
