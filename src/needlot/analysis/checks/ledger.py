"""Verify the ledger behind an analysis."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

from needlot.errors import NeedlotError
from needlot.lottery import queries
from needlot.lottery.monitoring.departures import Departures

if TYPE_CHECKING:
    from needlot.analysis.inputs.from_ledger import LedgerContext
    from needlot.lottery.ledger import Ledger

# A longer replay would keep an analysis waiting for more than a few seconds.
MOST_REPLAYED = 150_000

Replay = Literal["passed", "failed", "no key", "too large", "not possible"]


@dataclass(frozen=True)
class LedgerCheck:
    """The result of replaying a ledger, and its overrides, corrections and other departures.

    Attributes:
        replay: "passed" or "failed", as `Ledger.verify` found; else why it was not run: "no key", "too large", or
            "not possible", as where the functions of a `Custom` limit were not given.
        entries: How many entries were replayed, if it passed.
        first_bad_entry: Where it failed.
        overridden: How many people had an override or a withdrawal.
        corrected: How many people's inputs were corrected.
        departures: Every departure from the lottery, by cause and member of staff, as `Status` has them.
        fingerprint, head: The fingerprint of the ledger's key, and its head, as `verify` gives them.
    """

    replay: Replay
    entries: int | None
    first_bad_entry: int | None
    overridden: int
    corrected: int
    departures: list[Departures] = field(default_factory=list)
    fingerprint: str = ""
    head: str = ""


def check_ledger(ledger: "Ledger", context: "LedgerContext") -> LedgerCheck:
    """Replay the ledger if that is possible. An analysis needs no key, so it goes on either way."""
    head = ":".join(map(str, queries.head(ledger)))
    recorded = context.overridden, context.corrected, context.departures, ledger.key_fingerprint, head

    def unchecked(why: Replay) -> LedgerCheck:
        return LedgerCheck(why, None, None, *recorded)

    if context.entries > MOST_REPLAYED:
        return unchecked("too large")
    try:
        queries.check_key(ledger)
    except NeedlotError:
        return unchecked("no key")
    try:
        found = ledger.verify()
    except NeedlotError:
        return unchecked("not possible")
    if found.ok:
        return LedgerCheck("passed", found.entries, None, *recorded)
    # The description of the problem may name a person, so only `verify` shows it.
    return LedgerCheck("failed", None, found.first_bad_entry, *recorded)
