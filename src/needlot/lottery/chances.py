"""The chances that a policy gives, in the forms that the rules ask for."""

import math
from collections.abc import Callable, Sequence

from needlot import words
from needlot.errors import NeedlotError
from needlot.lottery.rules.decide import ChanceUnder
from needlot.lottery.rules.events import Json
from needlot.options import field_error
from needlot.options import lottery as opt
from needlot.policy.people import ScoredPeople
from needlot.policy.policy import Policy
from needlot.tables import read_table

_FURTHEST_SHIFT = 1e30


def people_of(policy: Policy, inputs: Sequence[Json]) -> ScoredPeople:
    """Read inputs that were recorded under this policy."""
    columns = {name: [each[name] for each in inputs] for name in policy.columns}
    return policy.allocator.people(read_table(columns, policy.columns))


def chance_under(policy_of: Callable[[int], Policy]) -> ChanceUnder:
    """`policy_of` returns the policy of the version with a given number."""

    def chance(version: int, inputs: Json, shift: float) -> float | None:
        policy = policy_of(version)
        try:
            table = read_table({name: [inputs[name]] for name in inputs}, policy.columns)
            people = policy.allocator.people(table)
        except NeedlotError:
            return None
        return float(policy.allocator.chances(people, shift)[0])

    return chance


def shift_for(policy: Policy, people: ScoredPeople, slots: int) -> float:
    """Find, by bisection, the change in the price of a place at which the chances sum to `slots`."""

    def excess(shift: float) -> float:
        return float(policy.allocator.chances(people, shift).sum()) - slots

    least, most = slots + excess(_FURTHEST_SHIFT), slots + excess(-_FURTHEST_SHIFT)
    if not least - 1e-9 <= slots <= most + 1e-9:
        low, high, gamma = math.ceil(least - 1e-9), math.floor(most + 1e-9), policy.file.rules.gamma
        can = f"from {low:,} to {high:,} places" if low <= high else "no whole number of places"
        raise field_error(
            "slots",
            "{} is {:,}, but with chances kept within {}-{} the {:,} new draws can fill {}. Change {} or "
            "the batch, or amend to a lower gamma.",
            opt.SLOTS,
            slots,
            words.share(gamma),
            words.share(1 - gamma),
            len(people),
            can,
            opt.SLOTS,
        )
    reach = 1.0
    while reach < _FURTHEST_SHIFT and not excess(-reach) + 1e-9 >= 0 >= excess(reach) - 1e-9:
        reach *= 16
    below, above = -reach, reach
    for _ in range(200):
        middle = (below + above) / 2
        if abs(over := excess(middle)) < 1e-10 or middle in (below, above):
            break
        below, above = (middle, above) if over > 0 else (below, middle)
    return middle
