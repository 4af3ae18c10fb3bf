"""needlot serve, and needlot token"""

from dataclasses import replace

from needlot.cli.command import command
from needlot.cli.common import JSON
from needlot.cli.lottery import LEDGER, connect
from needlot.cli.output import print_stderr, show, warn
from needlot.options import OptionValues
from needlot.options import lottery as opt
from needlot.report.common.summary import Grid, Summary

SERVED = replace(LEDGER, help="A ledger to serve. Without one, only explore.", required=False)


@command(
    SERVED,
    sections={
        "Usual options": (opt.PORT, opt.NOTICE, opt.KEY),
        "For other machines": (opt.HOST, opt.ALLOW_HOST, opt.WORKERS),
    },
    example="needlot serve lottery.db --port 8000",
)
def serve(given: OptionValues) -> None:
    """Explore designs in a browser, and take arrivals over HTTP."""
    from needlot.web.server import Service, address, is_private

    service = Service(given.get(SERVED), given.get(opt.KEY), given[opt.HOST], given.each(opt.ALLOW_HOST))
    warn(service.check())
    if path := given.get(opt.NOTICE):
        service, guesses = service.with_notice(path)
        warn(guesses)
    with service.listen(given[opt.PORT]) as listener:
        if not is_private(listener):
            warn(["Other machines can reach this address, and traffic is not encrypted. Put it behind TLS."])
        print(f"Open {address(listener)} in a browser. Ctrl+C stops the service.", flush=True)
        service.run(listener, given[opt.WORKERS])


@command(
    LEDGER,
    sections={"Usual options": (opt.NAME, opt.ROLE)},
    example="needlot token create lottery.db --name front-desk --role intake",
)
def create(given: OptionValues) -> None:
    """Make a token, and print it once."""
    with connect(given) as ledger:
        print(ledger.tokens.create(given[opt.NAME], given[opt.ROLE]), flush=True)
    print_stderr("Copy the token now. Only its hash is kept, so it cannot be shown again.")


@command(LEDGER, sections={"Usual options": (JSON,)}, example="needlot token list lottery.db")
def list_(given: OptionValues) -> None:
    """Show who has, or had, a token."""
    with connect(given) as ledger:
        holders = ledger.tokens.holders()
    grid = Grid(
        "Tokens", ["Name", "Role", "Made", "Revoked"], [[cell or "" for cell in row] for row in holders]
    )
    show(Summary([grid]), {"tokens": [holder._asdict() for holder in holders]}, given[JSON])


@command(
    LEDGER,
    sections={"Usual options": (opt.NAME,)},
    example="needlot token revoke lottery.db --name front-desk",
)
def revoke(given: OptionValues) -> None:
    """End a token, and its sessions, at once."""
    with connect(given) as ledger:
        ledger.tokens.revoke(given[opt.NAME])
    print(f"The token of {given[opt.NAME]} is revoked.")
