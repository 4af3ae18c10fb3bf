"""What the desk's pages tell a caseworker: where a score falls, what has happened, and what to do next."""

from bisect import bisect_left
from dataclasses import dataclass

from needlot.lottery.queries import Case
from needlot.lottery.rules.events import NoteKind
from needlot.lottery.rules.state import ON_OFFER, SERVED, Standing
from needlot.lottery.version import Version
from needlot.report.lottery.agency import Agency
from needlot.report.lottery.notes import NOTE_WORDS, STANDING_WORDS
from needlot.tables.values.cells import cell_text

_EVENTS = {
    "arrived": "Arrived",
    "offer": "Offered a place",
    "corrected": "Record corrected",
    "arrival": "Day of arrival corrected",
    "join": "Joined a household",
    "inherit": "Took over from a duplicate id, or from a member of the household",
    "undo": "A step was undone",
} | {kind: words.history for kind, words in NOTE_WORDS.items()}


@dataclass(frozen=True)
class ScorePosition:
    """A score, and how many of every 100 people planned for have less need, much the same, and more."""

    score: str
    scale: str
    less: int
    same: int
    more: int

    @property
    def sentence(self) -> str:
        less, same, more = (count or "none" for count in (self.less, self.same, self.more))
        return (
            f"Of every 100 people planned for, roughly: {less} have less need than this person, {same} are in "
            f"the same band of need, and {more} have more."
        )


def score_position(version: Version, score: float) -> ScorePosition:
    scale, plan = version.policy.rules.score, version.policy.plan
    band = bisect_left(plan.need_cuts, scale.need(score))
    # Rounding the two edges, and not the three parts, keeps the whole at 100.
    start, end = (round(100 * sum(plan.need_shares[:edge])) for edge in (band, band + 1))
    neediest = scale.low if scale.kind == "reversed" else scale.high
    return ScorePosition(
        f"{score:.3f}" if version.computed_score else cell_text(score),
        f"on a scale from {scale.low:g} to {scale.high:g}, where {neediest:g} is the greatest need",
        start,
        end - start,
        100 - end,
    )


def history(case: Case, agency: Agency) -> list[tuple[str, str]]:
    return [
        (agency.day(event.day), _EVENTS[event.kind] + " (undone)" * event.undone) for event in case.events
    ]


def to_do(case: Case) -> str:
    if NoteKind.RETURNED not in case.replies:
        return STANDING_WORDS[case.answer.standing].to_do
    when = "prove to be eligible" if case.answer.standing == Standing.INELIGIBLE else "want one again"
    keeps = "They keep their first ticket." if case.version.order else "Their first draw stands."
    return f"No place is held for them. If they {when}, bring them back with the button below. {keeps}"


def way_back(case: Case) -> str | None:
    """Return the label of the button that brings a person back, if they can return."""
    if NoteKind.RETURNED not in case.replies:
        return None
    return NOTE_WORDS[NoteKind.RETURNED].desk if case.version.order else "Record that they are eligible"


def has_joined(case: Case) -> bool:
    """Return whether the person's draw shares one place with others, in a household that was formed later."""
    return any(event.kind == "join" and not event.undone for event in case.events)


def standing_class(standing: str) -> str:
    """Return the CSS class of a standing."""
    if standing in ON_OFFER | SERVED:
        return "offered"
    return "waiting" if standing == Standing.WAITING else "closed"


def days_ago(days: int) -> str:
    return {0: "today", 1: "yesterday"}.get(days, f"{days:,} days ago")
