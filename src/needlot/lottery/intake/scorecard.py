"""Score arrivals' answers with the scorecard that the ledger holds."""

import datetime
import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from needlot.arrays import Floats
from needlot.errors import FieldError
from needlot.lottery.rules.events import Applicant, Json
from needlot.names import fold, listed, quoted, suggestion
from needlot.scoring.scorecard import Scorecard
from needlot.tables import Table
from needlot.tables.dates import ARRIVAL, Dates, read_dates

# The cell for a key that a request left out. No number, group or answer may be this.
NOT_GIVEN = "(not given)"
# A score that was rounded to two decimals is still the same score.
_ROUNDING = 0.005 + 1e-9


def count_unmatched(applicants: Sequence[Applicant], why: str) -> dict[str, int]:
    """Count, by question, the answers that were "blank" or "unseen"."""
    unmatched = (each.unmatched or {} for each in applicants)
    return dict(Counter(name for own in unmatched for name in own if own[name] == why))


def answer_warnings(applicants: Sequence[Applicant], ignored: list[str]) -> list[str]:
    found = []
    for why, what, points in (
        ("blank", "blank answers", "no answer"),
        ("unseen", "labels that the scorecard does not list", "any other label, so check their spelling"),
    ):
        if where := [
            f"{count:,} in {quoted(name)}" for name, count in count_unmatched(applicants, why).items()
        ]:
            found.append(f"New people's {what}: {', '.join(where)}. These get the points for {points}.")
    if silent := sum(set((each.answers or {}).values()) == {None} for each in applicants):
        found.append(
            f"New people who answered no question, so that their score says nothing of them: {silent:,}."
        )
    if ignored:
        found.append(
            f"The scores in {listed(ignored)} were not used. They agree with those that needlot computed."
        )
    return found


def score_arrivals(
    table: Table, scorecard: Scorecard, column: str, on: Dates | None = None
) -> tuple[Table, list[Json], list[str]]:
    """Return the table with the computed score as `column`, the answers, and any columns of scores that it had.

    Dates are counted back from `on`.
    """
    _check_all_asked(table, scorecard)
    answers = scorecard.answers(table, on)
    risk = scorecard.risk_of(answers)
    brought = dict.fromkeys(table.name(name) for name in (column, scorecard.column) if table.has(name))
    ignored = [name for name in brought if _has_same_scores(table, name, risk)]

    def others(by_column: dict[str, Any]) -> dict[str, Any]:
        return {name: value for name, value in by_column.items() if fold(name) != fold(column)}

    columns = others(table.columns) | {column: pl.Series(column, risk)}
    scored = replace(table, columns=columns, codes=others(table.codes), yes=others(table.yes))
    return scored, answers, ignored


def unmatched_answers(scorecard: Scorecard, answers: list[Json]) -> list[Json]:
    labels = {each.name: set(each.labels) for each in scorecard.questions if each.kind == "label"}
    return [
        {
            name: "blank" if answer is None else "unseen"
            for name, answer in own.items()
            if answer is None or (name in labels and answer not in labels[name])
        }
        for own in answers
    ]


def default_days(
    table: Table, scorecard: Scorecard, today: datetime.date, zone: datetime.tzinfo
) -> Dates | None:
    """Return the days to count dates from, if none are named: the scorecard's column of arrivals, or else today."""
    if all(each.kind != "date" for each in scorecard.questions):
        return None
    column = json.loads(scorecard.to_json()).get("arrived")
    if column and table.has(column):
        return read_dates(table, column, use=ARRIVAL, zone=zone)
    return np.full(len(table), np.datetime64(today))


def _check_all_asked(table: Table, scorecard: Scorecard) -> None:
    """Raise if a question is absent. Unlike a blank answer, that means it was never asked."""
    rule = "The scorecard asks this of everyone. Add it, and leave it blank where the answer is not known."
    for name in scorecard.columns:
        if not table.has(name):
            near = suggestion(name, list(table.columns))
            raise FieldError(f"{table.source} has no column {quoted(name)}.{near} {rule}", name, rule)
        if (cells := table.columns[table.name(name)]).dtype == pl.String:
            table.refuse(name, (cells == NOT_GIVEN).fill_null(False), rule)


def _has_same_scores(table: Table, name: str, risk: Floats) -> bool:
    """Return whether the column holds any score. Raise if one differs from the computed score."""
    given = table.numbers(name, None)
    table.refuse(
        name,
        np.abs(given - risk) > _ROUNDING,
        "This ledger computes the score, and its scorecard gives another for these answers. Check the answers, and "
        "leave the score out.",
    )
    return not np.isnan(given).all()
