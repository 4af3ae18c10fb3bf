"""Draw schemes 1 and 2. Stored ledgers depend on every detail, including the order of the arithmetic."""

import hmac
from collections.abc import Sequence

from needlot.lottery.rules.events import LotteryTerms, Order


def scheme(terms: LotteryTerms) -> int:
    return 2 if terms.public_seed else 1


def seeded_key(key: bytes, digits: str) -> bytes:
    """Return the key that draws under scheme 2. Apart from that, it is scheme 1."""
    return hmac.digest(key, f"seed-v1:{digits}".encode(), "sha256")


def uniform(key: bytes, id: str, purpose: str = "draw") -> float:
    """Return the person's random number, from 0 up to 1. The same key and id always give the same number.

    It is the first 13 hexadecimal digits of an HMAC. That is 52 bits, which a double holds exactly.
    """
    digest = hmac.digest(key, f"{purpose}-v1:{id}".encode(), "sha256")
    return (int.from_bytes(digest[:7], "big") >> 4) / 2**52


def key_order(key: bytes, id: str) -> tuple[float, str]:
    """Return what a batch is sorted by, so that the order of a file cannot decide who gets the last places."""
    return uniform(key, id, "order"), id


def ticket(u: float, p: float) -> float | None:
    """Return the waiting-list ticket for random number `u` and chance `p`, or None for a chance of 0.

    The lowest ticket is served first. A ticket is below 1 exactly when `u < p`.
    """
    return None if p == 0 else u * (1 - p) / ((1 - u) * p)


def rank(order: str | None, ticket: float) -> float:
    """Return the value by which a list is sorted. In date order there are two tiers, ranked 0 and 1."""
    return ticket if order == Order.TICKET else float(ticket >= 1)


def pivotal_sample(chances: Sequence[float], uniforms: Sequence[float]) -> list[bool]:
    """Choose each person with their own chance, so that the number chosen is the sum of the chances.

    This is ordered pivotal sampling. One person at a time carries the undecided fraction of a place. Each
    comparison with the next person decides one of the two, and the other carries what is left.
    """
    chosen = [p == 1 for p in chances]
    carrier, carried = None, 0.0
    for person, (p, u) in enumerate(zip(chances, uniforms, strict=True)):
        if p in (0, 1):
            continue
        if carrier is None:
            carrier, carried = person, p
            continue
        total = carried + p
        fills_a_place = total >= 1
        takes_over = u < ((1 - p) / (2 - total) if fills_a_place else p / total)
        decided, carrier = (carrier, person) if takes_over else (person, carrier)
        chosen[decided] = fills_a_place
        carried = total - 1 if fills_a_place else total
    if carrier is not None:
        chosen[carrier] = carried > 0.5  # it is 0 or 1, apart from rounding error
    return chosen
