"""The ledger's entries, and the keyed hash that chains them."""

import datetime
import getpass
import hmac
import json
from dataclasses import dataclass
from typing import Any, NamedTuple

from needlot.names import fold
from needlot.options import lottery as opt
from needlot.periods import Length
from needlot.policy.file import PolicyFile
from needlot.scoring.scorecard import Scorecard

VERSION_KINDS = ("open", "amend")
_COMPACT = json.JSONEncoder(separators=(",", ":"), ensure_ascii=False, allow_nan=False)


class Entry(NamedTuple):
    number: int
    kind: str  # open, amend, slots, person, note, places, offer or correction
    time: str
    actor: str
    policy_version: int
    offers: int  # places given so far, this entry included
    details: str
    person: str | None = None
    person_like: str | None = None
    household: str | None = None
    household_like: str | None = None
    basis: str | None = None  # draw, slots, ticket, household or closed
    decided_by: int | None = None  # the entry whose draw this person has
    need: float | None = None
    probability: float | None = None
    offered: int | None = None
    digest: str = ""

    def sealed_by(self, key: bytes, previous: str) -> str:
        fields = [f"{value:.17g}" if isinstance(value, float) else value for value in self[:-1]]
        return hmac.digest(key, f"chain-v1:{previous}:{_COMPACT.encode(fields)}".encode(), "sha256").hex()


@dataclass(frozen=True)
class Version:
    """What an open or amend entry puts in force."""

    number: int
    policy: PolicyFile
    capacity: int | None
    practice: bool
    time: str
    case_matters: bool = False
    scorecard: Scorecard | None = None
    order: str | None = None  # of a waiting list: ticket or date. A yes/no lottery has none
    line: str = "whole"  # or yearly: the groups for which a list's analysis draws its line
    outcome: str | None = None
    within: Length | None = None

    @classmethod
    def of(cls, entry: Entry) -> "Version":
        details = json.loads(entry.details)
        where, scorecard = f"in entry {entry.number}", None
        if "scorecard" in details:
            scorecard = Scorecard.parse(json.dumps(details["scorecard"]), f"The scorecard {where}")
        stored = details["policy" if scorecard is None else "scored_policy"]
        policy = PolicyFile.parse(json.dumps(stored), f"The policy {where}")
        return cls(
            entry.policy_version,
            policy,
            details["capacity"],
            details["practice"],
            entry.time,
            details.get("case_matters", False),
            scorecard,
            details.get("order"),
            details.get("line", "whole"),
            details.get("outcome"),
            Length.parse(details.get("within", "")),
        )

    @property
    def columns(self) -> list[str]:
        """What an arrival must bring. A scorecard's questions stand in for the score."""
        if self.scorecard is None:
            return self.policy.columns
        asked = set(map(fold, self.scorecard.columns))
        further = [name for name in self.policy.columns[1:] if fold(name) not in asked]
        return [*self.scorecard.columns, *further]

    @property
    def computed_score(self) -> str | None:
        """The score's name, where needlot computes it."""
        return None if self.scorecard is None else self.policy.rules.score.column

    def is_full(self, offers: int) -> bool:
        return self.capacity is not None and offers >= self.capacity


class Chain:
    """New entries, each sealed to the one before."""

    def __init__(self, key: bytes, head: Entry | None, actor: str | None) -> None:
        self.key, self.entries = key, list[Entry]()
        self.senders: dict[str | None, str] = {}
        self.head = head or Entry(0, "", "", "", 0, 0, "")
        self._time, self._actor = now().strftime("%Y-%m-%dT%H:%M:%SZ"), opt.BY.check(actor or _user())

    def add(self, kind: str, details: dict[str, Any], places: int = 0, **fields: Any) -> Entry:
        head = self.head
        version = head.policy_version + (kind in VERSION_KINDS)
        entry = Entry(
            head.number + 1,
            kind,
            self._time,
            self.senders.get(fields.get("person"), self._actor),
            version,
            head.offers + places,
            _COMPACT.encode(details),
            **fields,
        )
        self.head = Entry(*entry[:-1], entry.sealed_by(self.key, head.digest))
        self.entries.append(self.head)
        return self.head


def now() -> datetime.datetime:
    return datetime.datetime.now(datetime.UTC)


def _user() -> str:
    try:
        return getpass.getuser()
    except (OSError, KeyError):
        return "unknown"
