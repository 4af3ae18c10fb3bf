"""What a ledger's export records about its lottery: the design, late household members and batches."""

from dataclasses import replace

import numpy as np
import polars as pl

from needlot.analysis.options import AnalysisOptions
from needlot.arrays import Flags
from needlot.options import Message
from needlot.options import analysis as opt
from needlot.tables import Labels, Table

READ = (
    "id",
    "time",
    "basis",
    "policy_version",
    "draw",
    "household",
    "in_focus",
    "estimand",
    "standing",
    "duplicate_of",
)
# A spreadsheet may have rounded the chances, whose sum in a batch is its places.
_ROUNDING = 1e-4
DEPARTS = "This departs from the plan: "


def is_export(table: Table) -> bool:
    return table.has("basis") and table.has("policy_version")


def apply_design(table: Table, options: AnalysisOptions) -> tuple[AnalysisOptions, list[str]]:
    """Take the clusters and the focus from an export. Return the options, and any departure from its design."""
    departures: list[str] = []
    if not is_export(table):
        return options, departures
    shared = next(filter(table.has, ("draw", "household")), None)
    if options.cluster is None and shared and "household" in table.text("basis"):
        options = replace(options, cluster=shared)
    for_margin = table.has("estimand") and bool((table.text("estimand") == "margin").all())
    if for_margin and options.focus is None:
        options = replace(options, focus="margin")
    if for_margin != (options.estimand == "margin"):
        margin, average = "the effect at the margin", "an average effect"
        planned, given = (margin, average) if for_margin else (average, margin)
        remedy = Message("For the planned analysis, leave out {}.", opt.FOCUS)
        departures.append(f"{DEPARTS}the lottery was designed for {planned}, and this is {given}. " + remedy)
        table.notes.extend(departures)
    if options.focus is None and table.has("in_focus") and not table.binary("in_focus").all():
        table.notes.append(
            Message("The design was for the people with in_focus 1. For all, set {} to everyone.", opt.FOCUS)
        )
        options = replace(options, focus="in_focus=1")
    return options, departures


def late_members(table: Table) -> Flags:
    """Return who joined a household after its draw. They are excluded, since the draw may have brought them."""
    if is_export(table) and table.has("late_member"):
        return table.binary("late_member") == 1
    if not (_has_draws(table) and "household" in table.text("basis")):
        return np.zeros(len(table), dtype=bool)
    # An older export has no such column, but a batch's people share its time.
    rows = pl.DataFrame({name: table.text(name) for name in ("draw", "basis", "time")})
    leads = rows.filter(pl.col("basis") != "household").unique("draw").select("draw", drawn="time")
    both = rows.join(leads, on="draw", how="left", maintain_order="left")
    return ((both["basis"] == "household") & (both["time"] != both["drawn"])).fill_null(False).to_numpy()


def batches(table: Table, options: AnalysisOptions) -> Labels | None:
    """Label the batches that had a fixed number of places, if there are several. All other draws share one label."""
    if not (_has_draws(table) and "slots" in table.text("basis") and isinstance(options.probability, str)):
        return None
    rows = pl.DataFrame(
        {
            "draw": table.numbers("draw"),
            "basis": table.text("basis"),
            "time": table.text("time"),
            "p": table.numbers(options.probability),
            "offered": table.binary(options.offered),
        }
    )
    # A batch's draws are numbered without a gap, in order of chance. Rows that were taken out also leave gaps,
    # so a gap ends a batch only where its places are all given.
    unfilled = (pl.col("p") - pl.col("offered")).cum_sum().over("time")
    starts = (
        (pl.col("time") != pl.col("time").shift())
        | (pl.col("p").diff() < 0)
        | ((pl.col("draw").diff() > 1) & (unfilled.shift().abs() < _ROUNDING))
    )
    leads = rows.filter(basis="slots").unique("draw").sort("draw")
    leads = leads.select("draw", batch=starts.fill_null(True).cum_sum().cast(pl.Int32))
    if (count := leads["batch"][-1]) < 2:
        return None
    codes = rows.join(leads, on="draw", how="left", maintain_order="left")["batch"].fill_null(0).to_numpy()
    return Labels(codes, ("no batch", *(f"batch {number + 1}" for number in range(count))))


def _has_draws(table: Table) -> bool:
    return is_export(table) and table.has("draw") and table.has("time")
