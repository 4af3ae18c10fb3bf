"""A ledger as one table, with a row for each person. It holds each one's first chance and first answer."""

import polars as pl

from needlot.lottery.monitoring.line import with_line
from needlot.lottery.monitoring.record import FLAG_COLUMNS, PERSON_COLUMNS, LedgerRecord
from needlot.lottery.version import Version
from needlot.names import fold

_LIST_COLUMNS = ("offer_dates", "offers_answered", "service_spells", "override_spells")
_LINE_READS = ("draw", "basis", "probability")


def export(record: LedgerRecord) -> pl.DataFrame:
    version = record.versions[-1]
    history = record.draws.select("draw", *_LIST_COLUMNS, "shared_spells")
    whole = record.persons.hstack(record.flags).join(history, on="draw", how="left", maintain_order="left")
    whole = whole.with_columns(
        in_focus=record.in_focus,
        practice=pl.lit(version.practice, pl.Int8),
        late_member=_late_members(record.persons).cast(pl.Int8),
    )
    usual = whole.select(*PERSON_COLUMNS, *FLAG_COLUMNS).drop(["offered"] if record.is_list else [])
    optional = _optional_columns(whole, record)
    added = _list_columns(whole, version, optional) if record.is_list else whole.select(optional)
    estimand = version.policy.rules.estimand
    taken = {*added.columns, *["estimand"] * bool(estimand)}
    inputs = record.inputs.rename(
        lambda name: _renamed(name, record.inputs.columns) if fold(name) in taken else name
    )
    people = pl.DataFrame([*usual, *inputs, *added])
    return people.with_columns(pl.repeat(estimand, pl.len()).alias("estimand")) if estimand else people


def _renamed(name: str, inputs: list[str]) -> str:
    """Return a name for an input that has the name of one of the export's own columns."""
    while fold(name := f"input_{name}") in map(fold, inputs):
        pass
    return name


def _optional_columns(whole: pl.DataFrame, record: LedgerRecord) -> list[str]:
    """A ledger exports these only if it uses them, so that older programs find the columns that they expect."""
    used = {
        "arrived": whole["dated"].any(),
        "standing": record.steps["draw"].is_not_null().any(),
        "corrected": "corrected" in record.steps["step"],
        "late_member": 1 in whole["late_member"],
    }
    if record.is_list:
        used = {"shared_spells": (whole["shared_spells"] != "").any()}
    used["duplicate_of"] = whole["duplicate_of"].is_not_null().any()
    return [name for name, is_used in used.items() if is_used]


def _list_columns(whole: pl.DataFrame, version: Version, optional: list[str]) -> pl.DataFrame:
    constants = {"order": version.order, "line": version.line, "within": version.within}
    whole = whole.with_columns(
        **{name: pl.lit(value and str(value), pl.String) for name, value in constants.items()}
    )
    added = whole.select(
        "ticket", "arrived", "standing", *_LIST_COLUMNS, "late_member", "corrected", *optional, *constants
    )
    read = added.hstack(whole.select(_LINE_READS)).with_columns(followed_to=pl.lit(str(version.today())))
    return with_line(read, version.within).drop(_LINE_READS)


def _late_members(persons: pl.DataFrame) -> pl.Series:
    """Flag those who were recorded in a later batch than their household's draw, or who arrived on a later day.

    The days are those first given, since what staff correct may depend on who is offered a place.

    Older ledgers do not mark them. But a batch has one time, and is an unbroken run of entries: its draws, and
    then its other members in order of id.
    """
    member, id = pl.col("basis") == "household", pl.col("id")
    starts = (
        (pl.col("time") != pl.col("time").shift())
        | (pl.col("number").diff() > 1)
        | (member.shift() & (~member | (id < id.shift())))
    )
    rows = persons.select(
        "number", "draw", "late", arrived="first_arrived", batch=starts.fill_null(True).cum_sum()
    )
    leads = rows.select("arrived", "batch", draw="number")
    both = rows.join(leads, on="draw", how="left", suffix="_lead", maintain_order="left")
    late = [pl.col(name) > pl.col(f"{name}_lead") for name in ("arrived", "batch")]
    return both.select(pl.any_horizontal("late", *late)).to_series()
