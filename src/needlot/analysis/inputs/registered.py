"""What a ledger registered before its outcomes were seen, and how an analysis departs from that."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, Any

from needlot import words
from needlot.errors import NeedlotError
from needlot.names import fold, quoted
from needlot.options import Message
from needlot.options import analysis as opt
from needlot.tables import Data, read_table

if TYPE_CHECKING:
    from needlot.lottery.entries import Version

DEPARTS = "This departs from the plan: "


def outcome_column(registered: str | None, options: dict[str, Any]) -> str | None:
    """The registered outcome is free text. It is a column where the table of outcomes has one of that name."""
    outcomes: Data | None = options.get("outcomes")
    if registered is None or outcomes is None:
        return None
    if fold(str(options.get("outcome"))) == fold(registered):
        return registered
    if read_table(outcomes, [options["id"]], optional=[registered]).has(registered):
        return registered
    if options.get("outcome") is None and options.get("events") is None:
        raise NeedlotError(
            Message(
                "The registered outcome is {}, and the table of outcomes has no column of that name. Name the "
                "column that holds it with {}.",
                quoted(registered),
                opt.OUTCOME,
            )
        )
    return None


def departures(version: "Version", column: str | None, options: dict[str, Any]) -> Iterator[str]:
    """Those that only the ledger shows. Its export shows the others: the margin, and a waiting list's horizon."""
    if column and (options.get("events") is not None or fold(str(options["outcome"])) != fold(column)):
        chosen = opt.OUTCOME if options.get("events") is None else opt.EVENTS
        yield DEPARTS + Message(
            "the registered outcome is {}. For that, leave out {}.", quoted(column), chosen
        )
    within = opt.WITHIN.optional(options.get("within"))
    if version.order is None and version.within and within and within.months != version.within.months:
        yield DEPARTS + Message(
            "the registered horizon is {}. For that, leave out {}.", version.within.describe(), opt.WITHIN
        )
    rules, focus = version.policy.rules, str(options.get("focus") or "").strip().lower()
    planned = ["", "everyone"]
    if subset := rules.focus:
        planned = ["", "in_focus=1", f"{subset.column}={subset.label}".lower()]
    if rules.estimand is None and focus not in (*planned, "margin"):
        yield DEPARTS + Message(
            "the lottery was designed for the effect on {}. For that, leave out {}.",
            subset.description if subset else "everyone",
            opt.FOCUS,
        )
    if (level := opt.LEVEL.check(options["level"])) < (least := 1 - version.policy.plan.alpha) - 1e-9:
        yield DEPARTS + Message(
            "its intervals are of {}, and these are of {}. For the planned ones, leave out {}.",
            words.share(least),
            words.share(level),
            opt.LEVEL,
        )


def amendments(versions: Sequence["Version"]) -> Iterator[str]:
    """`versions` starts with the one under which the first draw was made."""
    for before, after in pairwise(versions):
        old, new = _terms(before), _terms(after)
        for term in (term for term in old if old[term] != new[term]):
            change = f"changed from {old[term]} to" if old[term] else "first registered, as"
            yield f"After the first draw, on {after.time[:10]}, the {term} was {change} {new[term]}."


def _terms(version: "Version") -> dict[str, str | None]:
    rules = version.policy.rules
    whom = rules.focus.description if rules.focus else "everyone"
    return {
        "outcome": version.outcome and quoted(version.outcome),
        "horizon": version.within.describe() if version.within else None,
        "focus": "the margin" if rules.estimand else whom,
    }
