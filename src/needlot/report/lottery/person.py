"""Summaries about one person. None of them reveals a ticket or a position on the list."""

from collections import Counter
from collections.abc import Sequence

from needlot import words
from needlot.lottery.queries import Case
from needlot.lottery.results import Answer
from needlot.lottery.rules.state import Standing
from needlot.lottery.version import Version
from needlot.names import listed
from needlot.report.common.summary import Grid, Summary
from needlot.words import PRACTICE


def lookup_summary(case: Case) -> Summary:
    answer, inputs, version = case.answer, case.values, case.version
    rows = [
        ["Id", answer.id],
        *([["Household", answer.household]] if answer.household else []),
        *([["Duplicate of", f"{answer.duplicate_of}, whose record this is"]] if answer.duplicate_of else []),
        ["Standing now", answer.standing],
        *([["Place", str(case.place)]] if case.place else []),
        ["First answer", _first_answer(answer, version)],
        ["Arrived", str(case.events[0].day)],
        ["Entered", f"{case.entered}, under policy version {answer.policy_version}"],
        ["Receipt", answer.receipt],
    ]
    # On a list, a chance is not the chance of being served, and would be read as that.
    if not version.order and answer.basis != "closed":
        rows.append(["First chance", words.percent(answer.probability)])
    values = [[name, "(blank)" if value in (None, "") else str(value)] for name, value in inputs.items()]
    recorded = Grid("What is recorded, with any corrections", ["Column", "Value"], values)
    return Summary([*[PRACTICE] * answer.practice, *(f"{name}: {text}" for name, text in rows), recorded])


def _first_answer(answer: Answer, version: Version) -> str:
    if answer.basis == "closed":
        return "no draw, because the capacity was used up"
    if version.order:
        return "joined the list" if answer.probability else "kept off the list by the policy"
    return "offered a place" if answer.offered else "not offered a place"


def correction_summary(answers: Sequence[Answer], version: Version, warnings: Sequence[str]) -> Summary:
    changed = [answer for answer in answers if not answer.repeat]
    if len(answers) == 1:
        (answer,) = answers
        text = (
            f"Corrected {listed(answer.differs)} for {answer.id}."
            if changed
            else "That is what is recorded already."
        )
        text += f" Standing now: {answer.standing}."
    else:
        counts = Counter(answer.standing for answer in answers)
        standings = ", ".join(f"{count:,} {name}" for name, count in counts.most_common())
        text = f"Corrected {words.people(len(changed))}. Already right: {len(answers) - len(changed):,}."
        text += f" Standing now: {standings}."
    lines = [text]
    gained = [answer.id for answer in changed if answer.standing == Standing.OFFERED and not answer.offered]
    if gained and not version.order:
        lines.append(f"Offered a place by a correction, and not at first: {listed(gained, len(gained))}.")
    if changed:
        lines.append(
            "Nobody was drawn again, no offer was taken back, and the analysis keeps the first chance."
        )
    return Summary([*[PRACTICE] * version.practice, *lines], warnings)
