"""A ledger as a trial: what it registered, its level and its noted take-up become the analysis's defaults."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from needlot.analysis.checks.ledger import LedgerCheck, check_ledger
from needlot.analysis.estimators.early_look import Enrolment
from needlot.analysis.inputs import registered
from needlot.errors import NeedlotError
from needlot.lottery.entries import now
from needlot.lottery.ledger import Ledger
from needlot.lottery.monitoring.export import Record, read_record
from needlot.options import Message
from needlot.options import analysis as opt
from needlot.policy.scale import Scale
from needlot.tables import Table, read_table
from needlot.tables.writing import PathLike
from needlot.words import PRACTICE


@dataclass(frozen=True)
class LedgerTrial:
    table: Table
    options: dict[str, Any]
    notes: list[str]
    covers: str | None
    scale: Scale | None  # where the analysis's score is need, and every version had this one scale
    departures: list[str]
    outcome: str | None  # as registered
    within: str | None
    enrolment: Enrolment | None  # where a sample was planned
    check: LedgerCheck


def from_ledger(source: Ledger | PathLike, options: dict[str, Any]) -> LedgerTrial:
    if not isinstance(source, Ledger):
        with Ledger(source) as ledger:
            return from_ledger(ledger, options)
    if options.get("outcomes") is None and options.get("events") is None:
        raise NeedlotError(
            Message(
                "A ledger holds no outcomes. Give their table with {}, or one of dated events with {}.",
                opt.OUTCOMES,
                opt.EVENTS,
            )
        )
    record = read_record(source.journal.store)
    people, policy, notes = record.people, record.versions[-1].policy, []
    if not len(people):
        raise NeedlotError("Nobody has been drawn in this ledger yet, so there is nothing to analyse.")
    defaults: dict[str, Any] = {"id": "id", "score": "need", "level": 1 - policy.plan.alpha}
    version = record.versions[-1]
    if version.within and options.get("events") is not None:
        defaults["within"] = version.within
    if policy.rules.estimand == "margin":
        defaults["focus"] = "margin"
    elif 0 in people["in_focus"]:
        defaults["focus"] = "in_focus=1"
    if len(record.versions) > 1:
        notes.append(
            f"The ledger has {len(record.versions)} policy versions. Each person's own recorded chance is used."
        )
    if (first := record.versions[0].policy.rules.estimand) != policy.rules.estimand:
        notes.append(
            Message(
                "The ledger's first plan was for {}, and an amendment changed that. For that effect, give {}.",
                "the effect at the margin" if first else "an average effect",
                opt.FOCUS.set_to(first or "everyone"),
            )
        )
    on_a_list = record.versions[0].order is not None
    if not on_a_list and options.get("received") is None and 1 in people["received"]:
        unnoted = people.filter(pl.col("take_up_noted") == 0)["offered"].sum()
        # Overrides alone say nothing of whether the others who were offered a place took it.
        if 1 in people.filter(offered=1)["received"]:
            defaults["received"] = "received"
            notes += [
                f"People with an offer and no note of take-up count as not taking part: {unnoted:,}."
            ] * bool(unnoted)
    if on_a_list:
        if changed := people.filter(pl.col("override_spells") != "").height:
            notes.append(
                f"People served by override keep their ticket, and their service counts: {changed:,}."
            )
    elif changed := people.filter((pl.col("override") == 1) | (pl.col("withdrawal") == 1)).height:
        notes.append(f"People with an override or a withdrawal are analysed as they were drawn: {changed:,}.")
    corrected = int(people["corrected"].sum()) if people.schema.get("corrected") == pl.Int8 else 0
    if corrected:
        notes.append(
            f"People whose inputs were corrected are analysed by their first chance and draw: {corrected:,}."
        )
    if options.get("received") and (on_a_list or 1 not in people["take_up_noted"]):
        people = people.drop("received", strict=False)
    merged = options | defaults | {name: value for name, value in options.items() if value is not None}
    merged["id"] = opt.ID.check(merged["id"])
    column = registered.outcome_column(version.outcome, merged)
    if merged.get("outcome") is None and merged.get("events") is None:
        merged["outcome"] = column
    departures = [
        *registered.departures(version, column, merged),
        *registered.amendments(record.versions[people["policy_version"][0] - 1 :]),
    ]
    if merged["id"].casefold() not in map(str.casefold, people.columns):
        people = people.rename({"id": merged["id"]})
    table = read_table(people, everything=True)
    table.source = "The ledger's export"
    covers = (
        policy.rules.focus.description if policy.rules.focus and merged.get("focus") == "in_focus=1" else None
    )
    one_scale = all(version.policy.rules.score == policy.rules.score for version in record.versions)
    scale = policy.rules.score if one_scale and options.get("score") is None else None
    return LedgerTrial(
        table,
        merged,
        [*[PRACTICE] * source.practice, *notes],
        covers,
        scale,
        departures,
        version.outcome,
        str(version.within) if version.within else None,
        _enrolment(record, merged),
        check_ledger(source, len(record.persons) + len(record.steps), changed, corrected),
    )


def _enrolment(record: Record, options: dict[str, Any]) -> Enrolment | None:
    """Against what the agency planned to have, where its design says; else against the sample that is needed."""
    version, draws = record.versions[-1], record.draws.filter(pl.col("basis") != "closed")
    plan, due = version.policy.plan, None
    planned = round(plan.arrivals * plan.years) if plan.arrivals and plan.years else plan.sample_size
    if not planned or not len(draws):
        return None
    through = opt.THROUGH.optional(options.get("through"))
    if within := opt.WITHIN.optional(options.get("within")) or version.within:
        ends = within.after(draws["arrived"].str.to_date("%Y-%m-%d").to_numpy())
        due = int((ends <= np.datetime64(through or now().date())).sum())
    dated = record.is_list or through is not None
    return Enrolment(len(draws), planned, version.is_full(record.places_in_use), due, dated)
