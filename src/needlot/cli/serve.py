"""needlot serve, and needlot token"""

from typing import Annotated

from needlot.cli.common import AsJson, Text, Texts, argument, option, show, tell, warn
from needlot.cli.lottery import Key, Location, connect
from needlot.options import as_count
from needlot.report.summary import Grid, Summary

Name = Annotated[str, option("Whose token it is. Entries record this.", "NAME", "--name")]


def serve(
    *,
    location: Annotated[Text, argument("[LEDGER]", "A ledger to serve. Without one, only explore.")] = None,
    port: Annotated[int, option("The port; 0 takes any free one.", "N")] = 8000,
    host: Annotated[str, option("The address to listen on.", "ADDRESS")] = "127.0.0.1",
    allow_host: Annotated[Texts, option("A further name to answer to. Repeatable.", "NAME")] = None,
    workers: Annotated[int, option("How many processes serve.", "N")] = 1,
    key: Key = None,
) -> None:
    """Explore designs in a browser, and take arrivals over HTTP."""
    from needlot.web.server import Service, address, is_private

    port, workers = as_count("--port", port, 0, 65535), as_count("--workers", workers, 1, 64)
    service = Service(location, key, host, allow_host or [])
    warn(service.check())
    with service.listen(port) as listener:
        if not is_private(listener):
            warn(["Other machines can reach this address, and traffic is not encrypted. Put it behind TLS."])
        print(f"Open {address(listener)} in a browser. Ctrl+C stops the service.", flush=True)
        service.run(listener, workers)


def create(
    *,
    location: Location,
    name: Name,
    role: Annotated[
        str, option("intake draws and looks up; analyst reads status and exports.", "intake|analyst")
    ],
) -> None:
    """Make a token, and print it once."""
    with connect(location) as ledger:
        print(ledger.tokens.create(name, role), flush=True)
    tell("Copy the token now. Only its hash is kept, so it cannot be shown again.")


def list_(*, location: Location, as_json: AsJson = False) -> None:
    """Show who has, or had, a token."""
    with connect(location) as ledger:
        holders = ledger.tokens.holders()
    grid = Grid(
        "Tokens", ["Name", "Role", "Made", "Revoked"], [[cell or "" for cell in row] for row in holders]
    )
    show(Summary([grid]), {"tokens": [holder._asdict() for holder in holders]}, as_json)


def revoke(*, location: Location, name: Name) -> None:
    """End a token, and its sessions, at once."""
    with connect(location) as ledger:
        ledger.tokens.revoke(name)
    print(f"The token of {name} is revoked.")
