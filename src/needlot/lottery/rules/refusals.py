"""Why the rules refuse a request. Each holds the facts, and the commands put them into words."""

from dataclasses import dataclass
from datetime import date

from needlot.lottery.rules.state import Draw


class RuleRefusal(Exception):
    pass


class NeedsWaitingList(RuleRefusal):
    """A yes/no lottery has no such request."""


class NeedsYesNoLottery(RuleRefusal):
    """A waiting list has no such request."""


class NeedsReason(RuleRefusal):
    """A note of this kind must give its reason."""


class ContradictsStep(RuleRefusal):
    """What was said of receiving the service disagrees with the kind of step."""


class ImplausibleDay(RuleRefusal):
    """The day is too far ahead, or too long ago, to be meant."""


@dataclass
class OverCapacity(RuleRefusal):
    places_left: int


@dataclass
class StepNotAllowed(RuleRefusal):
    """The step cannot follow the draw's standing."""

    draw: Draw


@dataclass
class StepTooEarly(RuleRefusal):
    """The step is dated before the draw reached its standing."""

    draw: Draw


@dataclass
class PlaceNotYetFree(RuleRefusal):
    place: int
    since: date


class PersonNotYetWaiting(RuleRefusal):
    """The offer is dated before the next person joined the list, or came back to it."""
