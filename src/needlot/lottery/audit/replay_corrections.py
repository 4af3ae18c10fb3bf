"""Replay a correction: the right inputs meet the draw's own policy, and its same number."""

import json
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

from needlot.errors import NeedlotError
from needlot.lottery.audit.draws_seen import Draw, Fault
from needlot.lottery.audit.replay_steps import Steps
from needlot.lottery.draw import ticket, uniform
from needlot.lottery.entries import Entry, Version
from needlot.policy.policy import Policy
from needlot.tables import read_table

# Entries that the replay has passed, by number. So no person's inputs have to be kept.
Earlier = Callable[[Iterable[int]], dict[int, Entry]]
# Users' own functions may round differently on another machine. needlot's arithmetic does not.
_SLACK_WITH_FUNCTIONS = 1e-7


def slack(policy: Policy) -> float:
    return _SLACK_WITH_FUNCTIONS if policy.allocator.functions else 0.0


def needs_and_chances(
    policy: Policy, inputs: list[dict[str, Any]], shift: float
) -> tuple[list[float], list[float]]:
    columns, allocator = policy.columns, policy.allocator
    people = allocator.people(read_table({name: [row[name] for row in inputs] for name in columns}, columns))
    return people.need.tolist(), allocator.chances(people, shift).tolist()


def scores(version: Version, details: list[dict[str, Any]]) -> list[float | None]:
    """What the scorecard gives each person; None without one, or without an answer to every question."""
    if (card := version.scorecard) is None:
        return [None] * len(details)
    asked = set(card.columns)
    whole = {at: each["answers"] for at, each in enumerate(details) if set(each.get("answers", ())) == asked}
    risks = dict(zip(whole, card.risk_of(list(whole.values())).tolist(), strict=True)) if whole else {}
    return [risks.get(at) for at in range(len(details))]


class Corrections:
    def __init__(self, key: bytes, steps: Steps, earlier: Earlier) -> None:
        self.key, self.steps, self.earlier = key, steps, earlier
        self.versions: dict[int, tuple[Version, Policy]] = {}
        self.shifts: dict[int, float] = {}  # by the number of each `slots` entry
        self._latest: dict[int, int] = {}  # each corrected person's entry, and their last correction

    def check(self, entry: Entry, is_full: bool) -> int:
        """Gives the change in the count of offers."""
        draw, details = self.steps.draw_of(entry), json.loads(entry.details)
        numbers = self.steps.members(draw)
        found = self.earlier([*numbers, *(self._latest.get(number, number) for number in numbers)])
        member = next((number for number in numbers if found[number].person == details["member"]), None)
        if member is None:
            raise Fault(entry.number, "it corrects someone who does not share that draw")
        records = {number: json.loads(found[self._latest.get(number, number)].details) for number in numbers}
        _check_changes(entry, records[member], details)
        records[member], self._latest[member], lead = details, entry.number, found[draw]
        members = [each["inputs"] for each in records.values()]
        self._check_need(entry, found[member], details)
        self._check_chance(entry, lead, members)
        if self.steps.order:
            self.steps.list.describe(draw, members, afresh=True)
            return self._on_a_list(entry, draw, details)
        return self._yes_or_no(entry, lead, is_full)

    def _check_need(self, entry: Entry, person: Entry, details: dict[str, Any]) -> None:
        version, policy = self.versions[person.policy_version]
        needs, _ = needs_and_chances(policy, [details["inputs"]], 0.0)
        if version.scorecard is not None and scores(version, [details]) != needs:
            raise Fault(entry.number, "its score is not the one that the scorecard gives to its answers")
        if [entry.need] != needs:
            raise Fault(entry.number, "its corrected need is not the one that its inputs give")

    def _check_chance(self, entry: Entry, lead: Entry, members: list[dict[str, Any]]) -> None:
        policy, chances = self.versions[lead.policy_version][1], [0.0]
        shift = (
            self.shifts[max(at for at in self.shifts if at < lead.number)] if lead.basis == "slots" else 0.0
        )
        for inputs in members if lead.basis != "closed" else ():
            # Someone who joined after an amendment may not have what the draw's policy asks for.
            with suppress(NeedlotError):
                row = read_table({name: [value] for name, value in inputs.items()}, policy.columns)
                chances += policy.allocator.chances(policy.allocator.people(row), shift).tolist()
        if abs(max(chances) - (entry.probability or 0)) > slack(policy):
            raise Fault(entry.number, "its corrected chance is not the one that the policy gives")

    def _on_a_list(self, entry: Entry, draw: int, details: dict[str, Any]) -> int:
        due = ticket(uniform(self.key, entry.person or ""), entry.probability or 0.0)
        if details["ticket"] != due or entry.offered:
            raise Fault(entry.number, "its corrected ticket is not the one that the draw gives")
        self.steps.corrected[draw] = Draw.of(entry)
        self.steps.set_ticket(draw, due)
        return 0

    def _yes_or_no(self, entry: Entry, lead: Entry, is_full: bool) -> int:
        before, u = self.steps.corrected.get(lead.number, Draw.of(lead)), uniform(self.key, lead.person or "")
        least = (lead.probability or 0.0) if lead.basis == "slots" else 0.0
        gains = not before.offered and not is_full and least <= u < (entry.probability or 0.0)
        if entry.offered != (before.offered or gains):
            raise Fault(entry.number, "its corrected offer is not the one that the draw gives")
        self.steps.corrected[lead.number] = Draw.of(entry)
        if gains:
            self.steps.win(lead.number)
        return int(gains)


def _check_changes(entry: Entry, before: dict[str, Any], now: dict[str, Any]) -> None:
    """Nothing may change unsaid."""
    old, new = before["inputs"], now["inputs"]
    for column in old.keys() | new.keys():
        pair = [old.get(column), new.get(column)]
        if pair[0] != pair[1] and now["changed"].get(column) != pair:
            raise Fault(entry.number, "what it says was changed is not what was changed")
