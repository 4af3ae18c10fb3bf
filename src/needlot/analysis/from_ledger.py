"""A ledger as a trial: its focus, level and noted take-up become the analysis's defaults."""

from dataclasses import dataclass
from typing import Any

import polars as pl

from needlot.errors import NeedlotError
from needlot.lottery.export import read_record
from needlot.lottery.ledger import Ledger
from needlot.names import quoted, suggestion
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


def from_ledger(source: Ledger | PathLike, options: dict[str, Any]) -> LedgerTrial:
    if not isinstance(source, Ledger):
        with Ledger(source) as ledger:
            return from_ledger(ledger, options)
    if options.get("outcomes") is None:
        raise NeedlotError(Message("A ledger holds no outcomes. Give their table with {}.", opt.OUTCOMES))
    record = read_record(source.journal.store)
    people, policy, notes = record.people, record.versions[-1].policy, []
    if not len(people):
        raise NeedlotError("Nobody has been drawn in this ledger yet, so there is nothing to analyse.")
    defaults: dict[str, Any] = {"id": "id", "score": "need", "level": 1 - policy.plan.alpha}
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
        if served := people.filter(pl.col("override_spells") != "").height:
            notes.append(
                f"People served by override keep their ticket, and their service counts: {served:,}."
            )
    elif changed := people.filter((pl.col("override") == 1) | (pl.col("withdrawal") == 1)).height:
        notes.append(f"People with an override or a withdrawal are analysed as they were drawn: {changed:,}.")
    if people.schema.get("corrected") == pl.Int8 and (corrected := people["corrected"].sum()):
        notes.append(
            f"People whose inputs were corrected are analysed by their first chance and draw: {corrected:,}."
        )
    if options.get("received") and (on_a_list or 1 not in people["take_up_noted"]):
        people = people.drop("received", strict=False)
    merged = options | defaults | {name: value for name, value in options.items() if value is not None}
    if merged["id"].casefold() not in map(str.casefold, people.columns):
        people = people.rename({"id": merged["id"]})
    table = read_table(people, everything=True)
    table.source = "The ledger's export"
    for name in (*opt.COVARIATES.check(merged["covariates"]), *opt.BY.check(merged["by"])):
        if not table.has(name):
            raise NeedlotError(
                f"The ledger has no column {quoted(name)}.{suggestion(name, people.columns)} It holds the policy's "
                "inputs and the columns that were kept. For others, join them to its export and analyse that."
            )
    covers = (
        policy.rules.focus.description if policy.rules.focus and merged.get("focus") == "in_focus=1" else None
    )
    one_scale = all(version.policy.rules.score == policy.rules.score for version in record.versions)
    scale = policy.rules.score if one_scale and options.get("score") is None else None
    return LedgerTrial(table, merged, [*[PRACTICE] * source.practice, *notes], covers, scale)
