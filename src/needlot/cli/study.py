"""needlot study"""

from pathlib import Path
from typing import Annotated, Any

from needlot.cli.common import (
    AsJson,
    OutFolder,
    Reading,
    Text,
    argument,
    flag,
    option,
    progress,
    show,
    write_out,
)
from needlot.cli.problem_options import given_risk
from needlot.errors import NeedlotError
from needlot.options import as_choice, as_names


def study(
    *,
    cohorts: Annotated[list[Path] | None, argument("[COHORT]...", "Without any, the shipped cohort.")] = None,
    out: OutFolder = None,
    score: Annotated[str, option("The column of need scores.", "COL")] = "risk",
    group: Annotated[Text, option("The column of groups, for parity.", "COL")] = None,
    among: Annotated[Text, option("The groups for parity; else the two largest.", "A,B")] = None,
    risk: Annotated[Text, option("Each person's risk, if the score is no probability.", "COL")] = None,
    base_rate: Annotated[Text, option("One risk for everyone, in place of --risk.", "SHARE")] = None,
    weight: Annotated[Text, option("A column of counts or weights.", "COL")] = None,
    drop_missing: Annotated[bool, flag("--drop-missing", "Leave out rows with a missing value.")] = False,
    missing_group: Annotated[Text, option("Put people with no group in this one.", "LABEL")] = None,
    charts: Annotated[str, option("The charts' format.", "png|svg|pdf")] = "png",
    as_json: AsJson = False,
    reading: Reading,
) -> None:
    """Rerun every experiment of the paper."""
    from needlot.data import demo_cohort
    from needlot.report.charts import FORMATS, render
    from needlot.report.summary import Grid, Summary
    from needlot.study.run import run_study
    from needlot.tables.writing import csv_bytes

    kind, paths = as_choice("--charts", charts, FORMATS), cohorts or [demo_cohort()]
    names = [path.name.removesuffix(".gz").rsplit(".", 1)[0] for path in paths]
    if len(set(names)) < len(names):
        raise NeedlotError("Two cohorts have one name, so their charts would share a folder. Rename one.")
    options: dict[str, Any] = {"weight": weight, "drop_missing": drop_missing, "missing_group": missing_group}
    options |= {"risk": given_risk(risk, base_rate), "among": as_names(among)}
    parts: list[str | Grid] = []
    files, found, warnings = {}, {}, list[str]()
    for name, path in zip(names, paths, strict=True):
        with progress() as advance:
            by = group if cohorts else group or "race"
            result = run_study(reading.file(path), score, group=by, progress=advance, **options)
        found[name], warnings = result.to_dict(), warnings + result.warnings
        parts += [f"Cohort: {path.name}", *result.summary().parts]
        if out:
            folder = out / name if len(paths) > 1 else out
            for exhibit in result.exhibits:
                files[folder / f"{exhibit.name}.csv"] = csv_bytes(exhibit.table)
                files[folder / f"{exhibit.name}.{kind}"] = render(exhibit.chart, kind)
    if files:
        write_out(files, *paths)
    show(Summary(parts, warnings), {"cohorts": found}, as_json)
