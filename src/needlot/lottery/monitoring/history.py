"""What followed the draws, as tables: every step with its date, and each draw's offers and service."""

import json
from typing import Any

import polars as pl

ANSWERS = ("accepted", "declined", "unreachable", "left")
NEW_STEPS = (*ANSWERS, "passed", "returned", "ended", "offer", "corrected")
_STANDING_AFTER = {
    "offer": "offered",
    "passed": "waiting",
    "returned": "waiting",
    "override": "served by override",
}


def decoded(entries: pl.DataFrame) -> list[dict[str, Any]]:
    """Each entry's details. One call of the parser is several times faster than one for each."""
    found: list[dict[str, Any]] = json.loads(f"[{entries['details'].str.join(',').item()}]")
    if len(found) != len(entries):
        raise ValueError("An entry's details are not one object.")
    return found


def step_frame(entries: pl.DataFrame) -> pl.DataFrame:
    """A row for each note, offer and correction. `step` is the note's kind, "offer" or "corrected".

    A note of the kind "correction" is only a remark, and keeps that name.
    """
    fields = pl.Struct({"note": pl.String, "date": pl.String, "place": pl.Int64, "received": pl.Boolean})
    return entries.hstack(entries["details"].str.json_decode(fields).struct.unnest()).select(
        "number",
        "probability",
        "place",
        "received",
        step=pl.coalesce("note", pl.col("kind").replace("correction", "corrected")),
        draw="decided_by",
        id="person",
        by="actor",
        date=pl.coalesce("date", pl.col("time").str.slice(0, 10)),
    )


def moves(steps: pl.DataFrame) -> pl.DataFrame:
    """A list's steps that move a draw, by draw and in order, each with the step that `then` came and its date."""
    step, same = pl.col("step"), pl.col("draw") == pl.col("draw").shift(-1)
    return (
        steps.filter(step.is_in([*NEW_STEPS, "override"]), step != "corrected")
        .sort("draw", "number")
        .with_columns(
            then=pl.when(same).then(step.shift(-1)), until=pl.when(same).then(pl.col("date").shift(-1))
        )
    )


def list_histories(draws: pl.DataFrame, steps: pl.DataFrame) -> pl.DataFrame:
    """For each of a list's draws (`draw`, `probability`): its standing, offers and spells of service."""
    moved, step = moves(steps), pl.col("step")
    spell = pl.col("date") + "/" + pl.col("until").fill_null("")

    def joined(kind: str, name: str, text: pl.Expr) -> pl.DataFrame:
        listed = moved.filter(step == kind).select("draw", text.alias(name)).group_by("draw").agg(name)
        return listed.with_columns(pl.col(name).list.join(";"))

    answered = moved.filter(step == "offer", pl.col("then").is_in(ANSWERS))
    found = draws.select("draw", "probability")
    for part in (
        moved.filter(pl.col("then").is_null()).select("draw", standing=step.replace(_STANDING_AFTER)),
        steps.filter(step == "corrected").group_by("draw").agg(chance_now=pl.col("probability").last()),
        joined("offer", "offer_dates", pl.col("date")),
        answered.group_by("draw").len("offers_answered"),
        joined("accepted", "service_spells", spell),
        joined("override", "override_spells", spell),
    ):
        found = found.join(part, on="draw", how="left")
    standing = pl.col("standing").fill_null("waiting")
    is_off = (standing == "waiting") & (pl.coalesce("chance_now", "probability") == 0)
    return found.select(
        "draw",
        pl.when(is_off).then(pl.lit("not offered")).otherwise(standing).alias("standing"),
        pl.col("offer_dates").fill_null(""),
        pl.col("offers_answered").fill_null(0).cast(pl.Int64),
        pl.col("service_spells", "override_spells").fill_null(""),
    )
