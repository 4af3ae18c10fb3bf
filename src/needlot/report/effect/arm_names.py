"""What the two arms are called. On a waiting list the draw gives priority, which is not an offer."""

from dataclasses import dataclass

from needlot.analysis.result import Analysis


@dataclass(frozen=True)
class Terms:
    cause: str
    given: str  # what the draw gives or withholds
    arms: tuple[str, str]  # without it, and with it
    among: tuple[str, str]
    means: tuple[str, str]
    ratio: str
    count: str
    more: str
    chance: str  # its letter
    title: str


_OFFER = Terms(
    cause="the offer",
    given="offer",
    arms=("not offered", "offered"),
    among=("not offered a place", "offered a place"),
    means=("without an offer", "with an offer"),
    ratio="with over without",
    count="offers were made",
    more="offers",
    chance="p",
    title="What the offer did",
)
_LINE = ("behind the line", "ahead of the line")
_PRIORITY = Terms(
    cause="priority",
    given="priority",
    arms=_LINE,
    among=_LINE,
    means=_LINE,
    ratio="ahead over behind",
    count="people were ahead of the line",
    more="places",
    chance="q",
    title="What priority did",
)


def terms(analysis: Analysis) -> Terms:
    return _PRIORITY if analysis.waiting_list else _OFFER


def outcome_name(analysis: Analysis) -> str:
    """The outcome, as the object of a sentence."""
    options = analysis.options
    simulated = "simulated " if options.simulated else ""
    if options.events is None or options.within is None:
        return simulated + options.outcome
    made = "risk of " if options.measure_kind in ("any", "time") else ""
    name = "an event" if options.outcome in ("any event", "first event") else options.outcome
    return f"the {simulated}{made}{name} within {options.within.describe()}"
