"""Each draw's offers and spells of service on a waiting list."""

import polars as pl

from needlot.lottery.rules.events import NoteKind
from needlot.lottery.rules.state import STEPS, Standing

# The person's own replies to an offer.
_ANSWERS = [
    kind.value for kind, rule in STEPS.items() if Standing.OFFERED in rule.follows and not rule.is_departure
]


def list_histories(draws: pl.DataFrame, steps: pl.DataFrame) -> pl.DataFrame:
    """Add each draw's dates of offers, how many of them were answered, and its spells, as text."""
    step, is_same_draw = pl.col("step"), pl.col("draw") == pl.col("draw").shift(-1)
    moves = (
        steps.filter(pl.col("draw").is_not_null(), step != "corrected")
        .sort("draw", "number")
        .with_columns(
            next_step=pl.when(is_same_draw).then(step.shift(-1)),
            until=pl.when(is_same_draw).then(pl.col("date").shift(-1)),
        )
    )

    def joined(kind: str, name: str, text: pl.Expr) -> pl.DataFrame:
        listed = moves.filter(step == kind).select("draw", text.alias(name)).group_by("draw").agg(name)
        return listed.with_columns(pl.col(name).list.join(";"))

    spell = pl.col("date") + "/" + pl.col("until").fill_null("")
    for part in (
        joined("offer", "offer_dates", pl.col("date")),
        moves.filter(step == "offer", pl.col("next_step").is_in(_ANSWERS))
        .group_by("draw")
        .len("offers_answered"),
        joined(NoteKind.ACCEPTED.value, "service_spells", spell),
        joined(NoteKind.OVERRIDE.value, "override_spells", spell),
    ):
        draws = draws.join(part, on="draw", how="left", maintain_order="left")
    return draws.with_columns(
        pl.col("offers_answered").fill_null(0).cast(pl.Int64),
        pl.col("offer_dates", "service_spells", "override_spells").fill_null(""),
    )
