"""needlot lottery offer"""

from needlot.cli.command import command
from needlot.cli.common import JSON, OUT_TABLE
from needlot.cli.lottery import LEDGER, WHO, connect, ledger_summary
from needlot.cli.output import emit_recorded
from needlot.errors import NeedlotError
from needlot.options import Message, Option, OptionValues, input_error
from needlot.options import lottery as opt
from needlot.options.kinds import Switch

AWAITING = Option("awaiting", Switch(), "Offer nothing, and list the offers that await a reply.", False)
_OPENING = (opt.PLACES, opt.ONLY, opt.DATE, opt.REFERENCE)

_IF_UNWRITTEN = Message(
    "The offers are recorded, and are printed instead. Do not open these places again: {} lists the offers, and "
    "can write them to a file.",
    AWAITING,
)


@command(
    LEDGER,
    sections={"Usual options": (*_OPENING, AWAITING, OUT_TABLE, JSON), **WHO},
    example='needlot lottery offer list.db --places 5 --reference "March beds" --out offers.xlsx',
)
def offer(given: OptionValues) -> None:
    """Offer a waiting list's free places to those next in line."""
    from needlot.lottery.queries import file_of, is_waiting_list
    from needlot.lottery.results import Offers
    from needlot.tables.writing import check_table_target

    out = given.get(OUT_TABLE)
    if given[AWAITING] and (clash := [option for option in _OPENING if option in given]):
        raise input_error(
            "{} only lists offers, so it takes no {}. Give one or the other.", AWAITING, clash[0]
        )
    with connect(given) as ledger:
        if out:
            check_table_target(out, [path for path in (file_of(ledger), ledger.key_path) if path])
        if not given[AWAITING]:
            offers = ledger.offer(**given.keywords((*_OPENING, opt.BY)))
            summary, figures = offers.summary(), offers.to_dict()
        elif is_waiting_list(ledger):
            offers = Offers(ledger.awaiting(), waiting=0, held=0)
            summary = ledger_summary(ledger, f"Offers that await a reply: {len(offers.offers):,}.")
            figures = {"awaiting": offers.to_dict()["offers"], "practice": ledger.practice}
        else:
            raise NeedlotError(
                "This is a yes/no lottery, which keeps no list of offers. `needlot lottery export` has "
                "everyone's answer."
            )
        emit_recorded(offers, summary, figures, out, given[JSON], _IF_UNWRITTEN)
