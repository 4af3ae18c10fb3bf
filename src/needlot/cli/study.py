"""needlot study"""

from dataclasses import replace
from typing import Any

import needlot as nl
from needlot.cli.command import command
from needlot.cli.common import JSON, OUT_FOLDER, READING, file
from needlot.cli.output import progress, show, write_out
from needlot.errors import NeedlotError
from needlot.options import Option, OptionValues
from needlot.options import design as opt
from needlot.options.kinds import FileName
from needlot.report.common.summary import Command, Grid, Summary

COHORTS = Option("cohorts", FileName("COHORT"), "Without any, the shipped cohort.", repeatable=True)
CHARTS = Option("charts", opt.CHART_FORMAT, "The charts' format.", "png")
SCORE = replace(opt.SCORE, default="risk", required=False)
GROUP = replace(opt.GROUP, repeatable=False)
AMONG = replace(opt.AMONG, help="The groups for parity; else the two largest.", repeatable=False)
_PLAIN = (opt.RISK_FROM, AMONG, opt.WEIGHT, opt.DROP_MISSING, opt.MISSING_GROUP)


@command(
    COHORTS,
    sections={
        "Usual options": (OUT_FOLDER, SCORE, GROUP, CHARTS, JSON),
        "The cohort": (opt.RISK, opt.BASE_RATE, *_PLAIN),
        **READING,
    },
    example="needlot study cohort.csv --score risk --group race --out study",
)
def study(given: OptionValues) -> None:
    """Rerun every experiment of the paper."""
    from needlot.design.from_given import given_risk
    from needlot.report.common.charts import render
    from needlot.tables.writing import csv_bytes

    kind, paths = given[CHARTS], given.each(COHORTS) or [nl.demo_cohort()]
    names = [path.name.removesuffix(".gz").rsplit(".", 1)[0] for path in paths]
    if len(set(names)) < len(names):
        raise NeedlotError("Two cohorts have one name, so their charts would share a folder. Rename one.")
    group = given.get(GROUP) or (None if given.each(COHORTS) else "race")
    options: dict[str, Any] = given.keywords(_PLAIN) | {"risk": given_risk(given), "group": group}
    parts: list[str | Grid | Command] = []
    files, found, warnings = {}, {}, list[str]()
    for name, path in zip(names, paths, strict=True):
        with progress() as advance:
            result = nl.run_study(file(path, given), given[SCORE], progress=advance, **options)
        found[name], warnings = result.to_dict(), warnings + result.warnings
        parts += [f"Cohort: {path.name}", *result.summary().parts]
        if out := given.get(OUT_FOLDER):
            folder = out / name if len(paths) > 1 else out
            for exhibit in result.exhibits:
                files[folder / f"{exhibit.name}.csv"] = csv_bytes(exhibit.table)
                files[folder / f"{exhibit.name}.{kind}"] = render(exhibit.chart, kind)
    if files:
        write_out(files, *paths)
    show(Summary(parts, warnings), {"cohorts": found}, given[JSON])
