"""What a version of a lottery puts in force, and how an amendment changes it."""

import os
from dataclasses import dataclass, replace
from typing import Any

from needlot.errors import FieldError, NeedlotError
from needlot.lottery.entries import Version
from needlot.lottery.journal import Turn, version_details
from needlot.options import Message
from needlot.options import lottery as opt
from needlot.options.arguments import as_instance
from needlot.periods import Length
from needlot.policy.policy import Policy
from needlot.scoring.scorecard import Scorecard
from needlot.tables.writing import PathLike

_OF_POLICY = ("budget", "targeting", "estimand", "planned_sample")


@dataclass(frozen=True)
class Terms:
    policy: Policy
    scorecard: Scorecard | None = None
    capacity: int | None = None
    practice: bool = False
    case_matters: bool = False
    order: str | None = None
    line: str = "whole"
    outcome: str | None = None
    within: Length | None = None

    @classmethod
    def of(cls, version: Version, policy: Policy) -> "Terms":
        names = ("scorecard", "capacity", "practice", "case_matters", "order", "line", "outcome", "within")
        return cls(policy, **{name: getattr(version, name) for name in names})

    def details(self) -> dict[str, Any]:
        """What an open or amend entry records. What is not used is left out, so that older readers are served."""
        if self.order and self.capacity is not None:
            raise FieldError(
                Message(
                    "A waiting list has no {}: its places are opened by `needlot lottery offer`, with {}. "
                    "Leave the capacity out.",
                    opt.CAPACITY,
                    opt.PLACES,
                ),
                opt.CAPACITY.name,
            )
        further = {
            "case_matters": bool(self.case_matters),
            "order": self.order,
            "line": self.order and self.line,
            "outcome": self.outcome,
            "within": self.within and str(self.within),
        }
        details = version_details(self.policy, self.capacity, self.practice, self.scorecard)
        return details | {name: value for name, value in further.items() if value}

    def changed(self, **given: Any) -> "Terms":
        return replace(self, **{name: value for name, value in given.items() if value is not None})


def list_terms(waiting_list: bool, order: str | None, line: str | None) -> dict[str, str]:
    if waiting_list:
        return {"order": opt.ORDER.check(order), "line": opt.LINE.check(line)}
    for option, value in ((opt.ORDER, order), (opt.LINE, line)):
        if value is not None:
            raise FieldError(
                Message("{} is for a waiting list. Add {}, or leave it out.", option, opt.WAITING_LIST),
                option.name,
            )
    return {}


def amend(turn: Turn, reason: str, **given: Any) -> Terms:
    """Add a version that differs from the one in force by whatever in `given` is not None."""
    before = Terms.of(turn.version, turn.policy)
    after = before.changed(**given)
    details, offers = after.details(), turn.chain.head.offers
    if details == before.details():
        raise NeedlotError(
            Message(
                "That is what version {} says already. Give a new {}, {} or {}.",
                turn.version.number,
                opt.POLICY,
                opt.SCORECARD,
                opt.OUTCOME if before.order else opt.CAPACITY,
            )
        )
    if given.get("capacity") is not None and details["capacity"] < offers:
        raise NeedlotError(
            Message(
                "{} is {:,}, but {:,} places are given. Raise it.", opt.CAPACITY, details["capacity"], offers
            )
        )
    turn.chain.add("amend", details | {"reason": reason})
    return after


def changes(before: Version, after: Version) -> dict[str, dict[str, Any]]:
    """What differs, ready for JSON. A new policy shows all its main figures, so that none is left to guess."""
    old, new = _figures(before), _figures(after)
    shown = _OF_POLICY if old["policy"] != new["policy"] else ()
    return {
        name: {"before": old[name], "after": new[name]}
        for name in old
        if old[name] != new[name] or name in shown
    }


def _figures(version: Version) -> dict[str, Any]:
    plan, rules = version.policy.plan, version.policy.rules
    return {
        "policy": version.policy.fingerprint(),
        "budget": plan.budget,
        "targeting": plan.targeting,
        "estimand": rules.estimand or (rules.focus.description if rules.focus else "everyone"),
        "planned_sample": plan.sample_size,
        "expected_sample": round(plan.arrivals * plan.years) if plan.arrivals and plan.years else None,
        "capacity": version.capacity,
        "scorecard": version.scorecard and version.scorecard.fingerprint,
        "outcome": version.outcome,
        "within": version.within and str(version.within),
        "case_matters": version.case_matters,
    }


def as_scorecard(scorecard: Scorecard | PathLike | None) -> Scorecard | None:
    if isinstance(scorecard, str | os.PathLike):
        return Scorecard.load(scorecard)
    return (
        None if scorecard is None else as_instance(scorecard, Scorecard, "a Scorecard, or a saved one's path")
    )


def as_policy(policy: Policy | PathLike) -> Policy:
    if isinstance(policy, str | os.PathLike):
        return Policy.load(policy)
    return as_instance(policy, Policy, "design.policy, or a saved policy's path")
