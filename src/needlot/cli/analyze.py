"""needlot analyze"""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from needlot.cli.common import AsJson, OutFolder, Reading, Text, argument, flag, option, show, write_out


@dataclass(frozen=True)
class Columns:
    outcome: Annotated[str, option("The outcome: yes/no, or a number.", "COL")]
    offered: Annotated[str, option("Whether each person was offered a place.", "COL")] = "offered"
    probability: Annotated[str, option("The recorded chances, or one for everyone.", "COL|SHARE")] = (
        "probability"
    )
    covariates: Annotated[Text, option("What was known before the draw.", "COL,COL")] = None
    score: Annotated[Text, option("The score; else a column named need or risk; else the chance.", "COL")] = (
        None
    )
    id: Annotated[Text, option("The column of ids.", "COL")] = None
    loose_ids: Annotated[
        bool, flag("--loose-ids", "Match ids despite leading zeros, case, hyphens or spacing.")
    ] = False
    absent_is_zero: Annotated[bool, flag("--absent-is-zero", "No record means no event.")] = False
    received: Annotated[Text, option("Whether each person really took part.", "COL")] = None
    cluster: Annotated[Text, option("Households or other clusters.", "COL")] = None
    by: Annotated[Text, option("Give the effect in each of these groups.", "COL,COL")] = None
    missing_group: Annotated[Text, option("Put people with no group in this one.", "LABEL")] = None
    focus: Annotated[Text, option("Whose effect is wanted.", "COL=VALUE|everyone")] = None
    level: Annotated[Text, option("The intervals' confidence; 0.95 unless given.", "SHARE")] = None
    seed: Annotated[int, option("Fixes the folds.", "N")] = 0
    simulated: Annotated[bool, flag("--simulated", "Label the outcomes as simulated.")] = False


def analyze(
    *,
    trial: Annotated[str, argument("TRIAL", "A table with each person's chance and offer, or a ledger.")],
    columns: Columns,
    outcomes: Annotated[Path | None, option("A separate table of outcomes, joined by --id.", "FILE")] = None,
    outcome_range: Annotated[Text, option("The outcome's limits, for worst-case bounds.", "LOW:HIGH")] = None,
    out: OutFolder = None,
    as_json: AsJson = False,
    reading: Reading,
) -> None:
    """Estimate the effect of the offer."""
    from needlot.analysis import analyze as library

    ends: Any = outcome_range and tuple(outcome_range.split(":"))
    analysis = library.analyze(
        reading.file(trial), outcomes=outcomes and reading.file(outcomes), outcome_range=ends, **vars(columns)
    )
    if out:
        from needlot.report.effect import effect_report

        write_out({out / "report.html": effect_report(analysis).encode()}, trial, outcomes)
    show(analysis.summary(), analysis.to_dict(), as_json)
