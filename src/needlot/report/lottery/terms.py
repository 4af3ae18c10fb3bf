"""A lottery's terms in words: at its opening, and as an amendment changes them."""

from collections.abc import Callable
from typing import Any

from needlot import words
from needlot.lottery.version import Version, changes
from needlot.options import Message
from needlot.options import lottery as opt
from needlot.options.message import NEEDS_SEED
from needlot.report.common.summary import Grid, Summary
from needlot.report.scoring import scorecard_warnings
from needlot.words import PRACTICE

_ROWS: dict[str, tuple[str, Callable[[Any], str]]] = {
    "policy": ("Policy (fingerprint)", lambda fingerprint: fingerprint[:12]),
    "budget": ("Budget", words.percent),
    "targeting": ("Targeting", words.percent),
    "estimand": ("The effect is for", lambda whom: "those at the margin" if whom == "margin" else whom),
    "planned_sample": ("Planned sample", words.count),
    "expected_sample": ("Arrivals expected in all", words.count),
    "capacity": ("Capacity", words.count),
    "scorecard": ("Scorecard (fingerprint)", lambda fingerprint: fingerprint[:12]),
    "outcome": ("Outcome", str),
    "within": ("Followed for", str),
    "time_zone": ("Time zone", str),
    "case_matters": ("Capitals count in ids", lambda counts: "yes" if counts else "no"),
}


def opening_lines(version: Version) -> list[str]:
    unseeded = Message(
        "It has no public seed, so it cannot prove that its key was not chosen to favour someone. To prove that, "
        "open a new ledger with {} before anyone is drawn.",
        opt.PUBLIC_SEED,
    )
    seeded = "Publish the key's fingerprint before the seed is chosen. " + NEEDS_SEED
    lines = [f"Time zone: {version.time_zone}", seeded if version.public_seed else unseeded]
    if version.capacity:
        lines.append(
            Message(
                "Once its capacity of {:,} is used up, later arrivals will get no draw, and no later place can go "
                "to them. A waiting list avoids that: to have one, open a new ledger with {} before anyone is drawn.",
                version.capacity,
                opt.WAITING_LIST,
            )
        )
    if version.order:
        order = "by date within two tiers" if version.order == "date" else "in order of ticket"
        lines.append(
            f"People join with `needlot lottery assign`, and `needlot lottery offer` fills places {order}."
        )
    if version.outcome:
        span = f", within {version.within.describe()} of arrival" if version.within else ""
        lines.append(f"The plan's outcome: {version.outcome}{span}")
    if version.order and not version.within:
        lines.append(
            Message(
                "The plan does not say how long people are followed. Unless they all arrive at once, the analysis "
                "needs that: record it with `needlot lottery amend` and {}, before any outcome is seen.",
                opt.WITHIN.set_to("12m"),
            )
        )
    return lines


def terms_warnings(version: Version) -> list[str]:
    """Return what must be heard when this policy or scorecard is sealed."""
    found = scorecard_warnings(version.scorecard) if version.scorecard else []
    if version.policy.plan.order and not version.order:
        found.append(
            Message(
                "This policy was designed for a waiting list, but this is a yes/no lottery, in which each person gets "
                "a final answer on arrival. For a list, open a new ledger with {} before anyone is drawn.",
                opt.WAITING_LIST,
            )
        )
    return found


def amendment_summary(before: Version, after: Version) -> Summary:
    changed, rows = changes(before, after), []
    for name, values in changed.items():
        title, write = _ROWS[name]
        rows.append([title, *("none" if value is None else write(value) for value in values.values())])
    warnings = terms_warnings(after) if changed.keys() & {"policy", "scorecard"} else []
    measured = [changed[name] for name in ("outcome", "within", "estimand") if name in changed]
    if any(each["before"] not in (None, each["after"]) for each in measured):
        warnings.append(
            "What is measured has changed. The analysis plan still shows what was registered at opening, so "
            "publish this change and its reason."
        )
    kept = "chances and tickets" if after.order else "chances"
    return Summary(
        [
            *[PRACTICE] * after.practice,
            f"Policy version {after.number} is in force. Earlier people keep their {kept}.",
            Grid("What changed", ["", "Before", "After"], rows),
            f"Policy fingerprint: {after.policy.fingerprint()}",
        ],
        warnings,
    )
