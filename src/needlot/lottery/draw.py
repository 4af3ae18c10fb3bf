"""Draw scheme 1. docs/ledger.md specifies it; ledgers rely on every detail."""

import hmac
from typing import Generic, TypeVar

SCHEME = 1
Who = TypeVar("Who")


def uniform(key: bytes, id: str, purpose: str = "draw") -> float:
    """The first 13 hexadecimal digits of an HMAC, as a fraction: 52 bits, which any language's doubles hold."""
    digest = hmac.digest(key, f"{purpose}-v1:{id}".encode(), "sha256")
    return (int.from_bytes(digest[:7], "big") >> 4) / 2**52


def ticket(u: float, p: float) -> float | None:
    """A place on a waiting list: the lowest goes first. It is below 1 just when `u < p`. No chance, no ticket."""
    return None if p == 0 else u * (1 - p) / ((1 - u) * p)


def rank(order: str, ticket: float) -> float:
    """What a list is sorted by, before the number of the draw. In date order there are two tiers."""
    return ticket if order == "ticket" else float(ticket >= 1)


class Pivot(Generic[Who]):
    """Ordered pivotal sampling: each has their own chance, and the number chosen is the chances' sum.

    One person at a time carries the undecided part of a place, and contests it with the next in line.
    """

    def __init__(self) -> None:
        self._carrier: Who | None = None
        self._carried = 0.0

    def meet(self, who: Who, p: float, u: float) -> list[tuple[Who, bool]]:
        """Those whose offer is settled once this person has come."""
        if p in (0, 1):
            return [(who, p == 1)]
        carrier, total = self._carrier, self._carried + p
        if carrier is None:
            self._carrier, self._carried = who, p
            return []
        fills = total >= 1
        takes_over = u < ((1 - p) / (2 - total) if fills else p / total)
        self._carrier, self._carried = who if takes_over else carrier, total - 1 if fills else total
        return [(carrier if takes_over else who, fills)]

    def finish(self) -> list[tuple[Who, bool]]:
        """What is carried at the end is 0 or 1, but for rounding."""
        return [] if self._carrier is None else [(self._carrier, self._carried > 0.5)]
