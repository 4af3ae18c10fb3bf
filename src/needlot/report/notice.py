"""An answer, in words for the person whom it concerns."""

import datetime

from needlot import words
from needlot.lottery.results import Answer


def day(answer: Answer) -> str:
    moment = datetime.datetime.fromisoformat(answer.time)
    return f"{moment.day} {moment:%B %Y at %H:%M} UTC"


def explanation(answer: Answer, groups: list[str]) -> list[str]:
    """Only what holds for every policy: a chance need not rise with need under all of them."""
    scarce = "There are fewer places than people who need them."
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
    return [f"{scarce} {how[0]}", *how[1:], *shared, "Asking again gives the same answer."]
