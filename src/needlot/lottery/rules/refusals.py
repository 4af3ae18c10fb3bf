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
    """The step is dated before the draw reached its standing, or a death before the person's arrival."""

    person: str
    draw: Draw
    earliest: date


@dataclass
class PlaceNotYetFree(RuleRefusal):
    place: int
    since: date


class PersonNotYetWaiting(RuleRefusal):
    """The offer is dated before the next person joined the list, or came back to it."""


class NeedsSeed(RuleRefusal):
    """Nobody is drawn until the public seed is recorded."""


class TakesNoSeed(RuleRefusal):
    """The lottery was opened without a public seed."""


class SeededAlready(RuleRefusal):
    """Another seed is recorded."""


class BadSeed(RuleRefusal):
    """The seed is too short, or is not all digits."""


class NeedsOtherId(RuleRefusal):
    """A duplicate, and no other note, names a second id."""


class NoSuchPlace(RuleRefusal):
    pass


@dataclass
class NothingToUndo(RuleRefusal):
    """The draw has no step since its arrival or its latest offer."""

    draw: Draw


@dataclass
class ArrivalTooLate(RuleRefusal):
    """The corrected day is after the draw's first offer or step."""

    first_move: date
