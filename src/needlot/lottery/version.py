"""One version of a lottery's terms, with its policy and scorecard parsed."""

import datetime
import json
from dataclasses import dataclass, fields
from typing import Any

from needlot.lottery import clock
from needlot.lottery.rules.events import Amended, Entry, Event, Json, LotteryTerms, Opened
from needlot.names import fold
from needlot.policy.file import PolicyFile
from needlot.scoring.scorecard import Scorecard

_OF_POLICY = ("budget", "targeting", "estimand", "planned_sample")


@dataclass(frozen=True, kw_only=True)
class Version(LotteryTerms):
    number: int
    time: str
    day: datetime.date
    policy: PolicyFile
    scorecard: Scorecard | None

    @classmethod
    def of(cls, entry: Entry[Event]) -> "Version":
        assert isinstance(entry.event, Opened | Amended)
        terms, where, scorecard = entry.event.terms, f"in entry {entry.number}", None
        if terms.scorecard_json:
            scorecard = Scorecard.parse(json.dumps(terms.scorecard_json), f"The scorecard {where}")
        return cls(
            **{field.name: getattr(terms, field.name) for field in fields(terms)},
            number=entry.version,
            time=entry.time,
            day=entry.day,
            policy=PolicyFile.parse(json.dumps(terms.policy_json), f"The policy {where}"),
            scorecard=scorecard,
        )

    @property
    def zone(self) -> datetime.tzinfo:
        """The ledger's time zone. One that was opened without any has the machine's."""
        return clock.zone_named(self.time_zone or clock.machine_zone())

    def today(self) -> datetime.date:
        return clock.today(self.zone)

    @property
    def columns(self) -> list[str]:
        """The columns that an arrival must have. A scorecard's questions take the place of the score."""
        if self.scorecard is None:
            return self.policy.columns
        asked = set(map(fold, self.scorecard.columns))
        further = [name for name in self.policy.columns[1:] if fold(name) not in asked]
        return [*self.scorecard.columns, *further]

    @property
    def computed_score(self) -> str | None:
        """The score's name, if needlot computes it."""
        return None if self.scorecard is None else self.policy.rules.score.column

    def as_typed(self, inputs: Json, answers: Json | None, counted_from: datetime.date) -> dict[str, Any]:
        """Return a person's inputs and answers. A date, which is stored as a count of days, is ISO text again."""
        answers = dict(answers or {})
        for question in self.scorecard.questions if self.scorecard else ():
            if question.kind == "date" and (days := answers[question.name]) is not None:
                answers[question.name] = str(counted_from - datetime.timedelta(days))
        return inputs | answers

    def as_exported(self, inputs: Json, answers: Json | None) -> dict[str, Any]:
        """Return a person's inputs and answers. A column that is both is given as the policy read it."""
        if self.scorecard is None or answers is None:
            return inputs
        taken, questions = set(map(fold, inputs)), self.scorecard.questions
        named = {each.name + "_days_before" * (each.kind == "date"): answers[each.name] for each in questions}
        return inputs | {name: answer for name, answer in named.items() if fold(name) not in taken}


def changes(before: Version, after: Version) -> dict[str, dict[str, Any]]:
    """Return what differs, ready for JSON. For a new policy, that includes all its main figures."""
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
        "time_zone": version.time_zone,
    }
