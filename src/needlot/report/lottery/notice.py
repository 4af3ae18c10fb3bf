"""An answer, in words for the person whom it concerns."""

import re
from dataclasses import dataclass, replace

from needlot import words
from needlot.lottery.queries import Case
from needlot.lottery.results import Answer
from needlot.lottery.rules.state import GONE
from needlot.report.lottery.agency import Agency
from needlot.report.lottery.desk import day_of

PLACEHOLDERS = ("id", "date", "chance")
PLACEHOLDER = re.compile(rf"\{{ *({'|'.join(PLACEHOLDERS)}) *\}}", re.IGNORECASE | re.ASCII)
# Words, then a value, then words, and so on: a page sets each value apart from right-to-left text around it.
Line = list[str]

_LATER = "Your caseworker will tell you what happens next."
_OTHER_HELP = "Ask your caseworker what other help there is."
_WORDS = {
    "waiting": ("You are on the waiting list.", "Tell your caseworker if the way to reach you changes."),
    "offered": ("You are offered a place.", _LATER),
    "accepted": ("You have accepted a place.", _LATER),
    "declined": ("You were offered a place, and declined it.", _OTHER_HELP),
    "unreachable": ("We could not reach you, so no place is held for you.", _OTHER_HELP),
    "served by override": ("You were given a place outside the lottery.", _LATER),
    "left": ("You have left, so no place is held for you.", _OTHER_HELP),
    "ended": ("Your time in the programme has ended.", _OTHER_HELP),
    "not offered": ("You are not offered a place.", _OTHER_HELP),
}
_SCARCE = "There are fewer places than people who need them."


@dataclass(frozen=True)
class Notice:
    """All of it is plain text. With `is_own`, it has no word of needlot's."""

    is_own: bool
    headline: Line
    paragraphs: list[Line]
    contact: list[Line]
    appeal: list[Line]
    recorded: str
    since: str


def notice_of(case: Case, agency: Agency) -> Notice:
    answer, order = case.answer, case.version.order
    own = agency.words.get(answer.standing)
    clock = agency if own else replace(agency, language="en")
    since = clock.day(day_of(case.began, agency))
    values = {"id": answer.id, "date": since, "chance": words.percent(case.chance, 0)}

    def filled(text: str) -> list[Line]:
        paragraphs = [PLACEHOLDER.split(each) for each in re.split(r"\n{2,}", text) if each]
        return [
            [values[bit.lower()] if at % 2 else bit for at, bit in enumerate(each)] for each in paragraphs
        ]

    if own:
        headline, *paragraphs = filled(own.replace("\n", "\n\n", 1))
    else:
        how = explanation(answer, list(case.version.policy.groups), order)
        headline, paragraphs = [verdict(answer)], [[text] for text in (next_step(answer, order), *how)]
    contact, appeal = filled(agency.contact), filled(agency.appeal)
    return Notice(bool(own), headline, paragraphs, contact, appeal, clock.moment(answer.time), since)


def verdict(answer: Answer) -> str:
    """The person's standing now."""
    return _WORDS[answer.standing][0]


def next_step(answer: Answer, order: str | None) -> str:
    if order and answer.standing in GONE:
        return "To go back on the waiting list, tell your caseworker."
    if order and answer.standing == "offered":
        return "Tell your caseworker whether you accept it."
    return _WORDS[answer.standing][1]


def explanation(answer: Answer, groups: list[str], order: str | None = None) -> list[str]:
    """`order` is a waiting list's."""
    if order:
        return _of_a_list(answer, groups, order)
    if answer.standing == ("offered" if answer.offered else "not offered"):
        return [*_of_a_draw(answer, groups), "Asking again gives the same answer."]
    first = "an offer" if answer.offered else "no offer"
    return [f"Your first answer was {first}. This is how it was reached.", *_of_a_draw(answer, groups)]


def _of_a_list(answer: Answer, groups: list[str], order: str) -> list[str]:
    """It gives no chance: on a list, the chance of an offer depends on the places that open."""
    also = f" The rule also takes account of: {words.joined(groups)}." if groups else ""
    if answer.standing == "not offered":
        return [
            f"{_SCARCE} Under a rule set in advance, someone with your score does not join the list.{also}"
        ]
    unsure = " Your caseworker cannot see where you are on the list. A place is not certain."
    decides = "the order" if order == "ticket" else "who has priority; after that, people go in order of date"
    return [
        f"{_SCARCE} So places are offered from a waiting list, as they become free.",
        f"A rule set in advance, with a lottery that favours greater need, decides {decides}.{also}",
        "A computer does this once for each person, and no member of staff can run it again."
        + (unsure if answer.standing == "waiting" else ""),
        *(["The members of a household wait together, for one place."] if answer.household else []),
    ]


def _of_a_draw(answer: Answer, groups: list[str]) -> list[str]:
    """Only what holds for every policy: a chance need not rise with need under all of them."""
    whose = "Your household's" if answer.household else "Your"
    if answer.basis == "closed":
        how = ["All the places had been given before your turn came, so no lottery was held for you."]
    elif answer.basis == "household" and answer.probability in (0, 1):
        how = ["This is the answer that your household was given without a lottery."]
    elif answer.probability in (0, 1):
        rule = "is always" if answer.offered else "is not"
        how = [
            f"Under a rule set in advance, someone with your score {rule} offered a place. No lottery was held."
        ]
    else:
        how = [
            "So places are given by a lottery that favours greater need. Each person's chance is worked out from "
            "their assessment, by a rule set in advance."
            + (f" The rule also takes account of: {words.joined(groups)}." if groups else ""),
            f"{whose} chance of an offer was {words.percent(answer.probability, 0)}. A computer made the draw. No "
            "member of staff chose the result, or can run the draw again.",
            "The lottery also lets us learn how much the programme helps.",
        ]
    shared = ["The members of a household share one answer."] if answer.household else []
    return [f"{_SCARCE} {how[0]}", *how[1:], *shared]
