"""Arrivals who bring answers, and are scored by the scorecard that the ledger holds."""

import datetime
import json
from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from needlot.arrays import Floats
from needlot.errors import FieldError, NeedlotError
from needlot.names import fold, listed, quoted, suggestion
from needlot.policy.file import PolicyFile
from needlot.scoring.scorecard import Scorecard
from needlot.tables import Table
from needlot.tables.declared import declare
from needlot.tables.values.dates import Dates, read_dates

# The cell for a key that a request left out. No number, group or answer may be this.
NOT_GIVEN = "(not given)"
# A score that was rounded to two decimals is still the same score.
_ROUNDING = 0.005 + 1e-9


@dataclass(frozen=True)
class Scored:
    """Each person's answers, and which of them were "blank" or "unseen". `ignored` names columns of scores."""

    answers: list[dict[str, Any]]
    unmatched: list[dict[str, str]]
    ignored: list[str]

    def take(self, rows: list[int]) -> "Scored":
        return Scored([self.answers[at] for at in rows], [self.unmatched[at] for at in rows], self.ignored)

    def details(self, at: int) -> dict[str, Any]:
        """What one person's entry records."""
        return {"answers": self.answers[at]} | (
            {"unmatched": self.unmatched[at]} if self.unmatched[at] else {}
        )

    def counts(self, why: str) -> dict[str, int]:
        return dict(Counter(name for own in self.unmatched for name in own if own[name] == why))

    def warnings(self) -> list[str]:
        found = []
        for why, what, points in (
            ("blank", "blank answers", "no answer"),
            ("unseen", "labels that the scorecard does not list", "any other label, so check their spelling"),
        ):
            if where := [f"{count:,} in {quoted(name)}" for name, count in self.counts(why).items()]:
                found.append(f"New people's {what}: {', '.join(where)}. These get the points for {points}.")
        if silent := sum(all(answer is None for answer in own.values()) for own in self.answers):
            found.append(
                f"New people who answered no question, so that their score says nothing of them: {silent:,}."
            )
        if self.ignored:
            found.append(
                f"The scores in {listed(self.ignored)} were not used. They agree with those that needlot computed."
            )
        return found


def refuse_misfit(policy: PolicyFile, scorecard: Scorecard) -> None:
    scale = policy.rules.score
    remedy = "Score the cohort with this scorecard, and design on that score."
    if (scale.low, scale.high) != (0, 1) or scale.kind == "reversed":
        raise NeedlotError(
            f"The policy's score {quoted(scale.column)} runs from {scale.low:g} to {scale.high:g}"
            f"{', with the lowest the neediest' * (scale.kind == 'reversed')}. A scorecard gives a risk from 0 to 1, "
            f"with the highest the neediest. {remedy}"
        )
    if fold(scale.column) in map(fold, scorecard.columns):
        raise NeedlotError(
            f"The policy's score {quoted(scale.column)} is one of the scorecard's questions, and not its risk. {remedy}"
        )


def score_arrivals(
    table: Table, scorecard: Scorecard, column: str, on: Dates | None = None
) -> tuple[Table, Scored]:
    """The table with the computed score as `column`, and what it was computed from. Dates count back from `on`."""
    _refuse_unasked(table, scorecard)
    answers = scorecard.answers(table, on)
    _note_doubts(table, scorecard)
    risk = scorecard.risk_of(answers)
    brought = dict.fromkeys(table.name(name) for name in (column, scorecard.column) if table.has(name))
    ignored = [name for name in brought if _has_same_scores(table, name, risk)]

    def others(by_column: dict[str, Any]) -> dict[str, Any]:
        return {name: value for name, value in by_column.items() if fold(name) != fold(column)}

    columns = others(table.columns) | {column: pl.Series(column, risk)}
    scored = replace(table, columns=columns, codes=others(table.codes), yes=others(table.yes))
    return scored, replace(scored_from(scorecard, answers), ignored=ignored)


def scored_from(scorecard: Scorecard, answers: list[dict[str, Any]]) -> Scored:
    labels = {each.name: set(each.labels) for each in scorecard.questions if each.kind == "label"}
    unmatched = [
        {
            name: "blank" if answer is None else "unseen"
            for name, answer in own.items()
            if answer is None or (name in labels and answer not in labels[name])
        }
        for own in answers
    ]
    return Scored(answers, unmatched, [])


def usual_days(table: Table, scorecard: Scorecard) -> Dates | None:
    """The days from which a scorecard counts when none are named: its history's column, or else today."""
    if all(each.kind != "date" for each in scorecard.questions):
        return None
    column = json.loads(scorecard.to_json()).get("arrived")
    if column and table.has(column):
        return read_dates(table, column)
    return np.full(len(table), np.datetime64(datetime.date.today()))


def _refuse_unasked(table: Table, scorecard: Scorecard) -> None:
    """A question that was never put is no blank answer."""
    rule = "The scorecard asks this of everyone. Add it, and leave it blank where the answer is not known."
    for name in scorecard.columns:
        if not table.has(name):
            near = suggestion(name, list(table.columns))
            raise FieldError(f"{table.source} has no column {quoted(name)}.{near} {rule}", name, rule)
        if (cells := table.columns[table.name(name)]).dtype == pl.String:
            table.refuse(name, (cells == NOT_GIVEN).fill_null(False), rule)


def _note_doubts(table: Table, scorecard: Scorecard) -> None:
    """A scorecard with codes for unknown reads a copy of the table, so its guesses about value labels stay there."""
    for each in scorecard.questions:
        if each.kind == "number" and table.name(each.name) in table.codes:
            copy = declare(table, [(each.name, each.unknown)] if each.unknown else [], ())
            copy.numbers(each.name, None)
            table.doubts += [doubt for doubt in copy.doubts if doubt not in table.doubts]


def _has_same_scores(table: Table, name: str, risk: Floats) -> bool:
    """Whether the column holds any score. One that differs means other answers, or another scorecard."""
    given = table.numbers(name, None)
    table.refuse(
        name,
        np.abs(given - risk) > _ROUNDING,
        "This ledger computes the score, and its scorecard gives another for these answers. Check the answers, and "
        "leave the score out.",
    )
    return not np.isnan(given).all()


def exported(details: dict[str, Any], scorecard: Scorecard | None) -> dict[str, Any]:
    """A person's inputs, then their answers. Where a column is both, it is given as the policy read it."""
    row: dict[str, Any] = details["inputs"]
    if scorecard is None or "answers" not in details:
        return row
    taken = set(map(fold, row))
    answers = {
        each.name + "_days_before" * (each.kind == "date"): details["answers"][each.name]
        for each in scorecard.questions
    }
    return row | {name: answer for name, answer in answers.items() if fold(name) not in taken}
