"""Read an HMIS CSV export as a table of stays. Client.csv, which holds names, is never opened."""

import datetime
import os
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from needlot.analysis.inputs.archive import is_archive, read_columns, unpacked
from needlot.names import listed
from needlot.options import analysis as opt
from needlot.options import input_error
from needlot.tables import File, Table, read_table
from needlot.tables.dates import END, EVENT, read_dates
from needlot.tables.values import cells

_COLUMNS = {
    "Export.csv": ("ExportStartDate", "ExportEndDate"),
    "Project.csv": ("ProjectID", "ProjectType", "DateDeleted"),
    "Enrollment.csv": ("EnrollmentID", "PersonalID", "ProjectID", "EntryDate", "DateDeleted"),
    "Exit.csv": ("EnrollmentID", "ExitDate", "DateDeleted"),
    "Services.csv": ("EnrollmentID", "RecordType", "DateProvided", "DateDeleted"),
}
# HUD's codes. The project types are shelter by entry and exit or night by night, transitional housing and safe haven.
_SHELTERS, _NIGHT_BY_NIGHT, _BED_NIGHT = (0, 1, 2, 8), 1, 200
# A 1 in either of these marks an export of changed records alone.
_ONLY_CHANGES = ("ExportPeriodType", "ExportDirective")


@dataclass(kw_only=True)
class HmisStays(Table):
    """A row for each enrolment or bed night, numbered as in Enrollment.csv, and the days that the export covers."""

    first_day: datetime.date
    last_day: datetime.date


def read_hmis(data: object) -> HmisStays | None:
    """Return the stays if `data` is a zip or a folder, which must then be an export. Otherwise return None."""
    if isinstance(data, HmisStays):
        return data
    file = File(data) if isinstance(data, str | os.PathLike) else data
    if not (isinstance(file, File) and is_archive(file)):
        return None
    with unpacked(file, list(_COLUMNS), "an HMIS CSV export") as files:
        export, projects, enrolments, exits, services = map(_read_live_rows, files, _COLUMNS.values())
        _check_whole(read_table(files[0], _COLUMNS["Export.csv"], optional=_ONLY_CHANGES))
    if len(export) != 1:
        raise input_error("{} has {} rows, and should have one. Export it again.", export.source, len(export))
    first, last = (read_dates(export, name, use=EVENT)[0].item() for name in _COLUMNS["Export.csv"])
    sheltered = _shelter_enrolments(projects, enrolments)
    stays = _stays(sheltered, exits, services)
    if empty := set(sheltered.filter("by_night")["ProjectID"].unique()) - set(stays["ProjectID"].unique()):
        projects.notes.append(
            f"Night-by-night shelters (type 1) in {projects.source} that have enrolments but no bed night, and so add "
            f"no nights: {listed(sorted(empty))}. In an export older than HUD's FY2024 format, type 1 is any "
            "emergency shelter. If this is one, export again."
        )
    if not len(stays):
        raise input_error(
            "{} has no stay in emergency shelter, transitional housing or a safe haven. Export those projects too.",
            enrolments.source,
        )
    notes = [note for each in (export, projects, enrolments, exits, services) for note in each.notes]
    columns = {name: stays[name] for name in ("PersonalID", "EntryDate", "ExitDate")}
    return HmisStays(
        enrolments.source, columns, stays["row"].to_numpy(), notes, first_day=first, last_day=last
    )


def hmis_options(stays: HmisStays, given: dict[str, Any]) -> dict[str, Any]:
    """Return the `given` options with what the export knows. `id` names the trial's column of PersonalIDs."""
    for option in (opt.DATE, opt.END):
        if given[option.name] is not None:
            raise input_error("An HMIS export knows its own columns. Leave out {}.", option)
    through = opt.THROUGH.optional(given["through"]) or stays.last_day
    if through > stays.last_day:
        raise input_error(
            "{} is {}, but the export ends on {}. Leave it out, or export a longer period.",
            opt.THROUGH,
            str(through),
            str(stays.last_day),
        )
    id = opt.ID.optional(given["id"]) or ("PersonalID" if given["outcomes"] is None else "id")
    columns = {id if name == "PersonalID" else name: each for name, each in stays.columns.items()}
    events = replace(stays, columns=columns)
    return given | {"events": events, "id": id, "date": "EntryDate", "end": "ExitDate", "through": through}


def _check_whole(export: Table) -> None:
    for name in filter(export.has, _ONLY_CHANGES):
        rule = "It holds only changed records, so stays are missing. Export a reporting period, as a full refresh."
        export.refuse(name, export.text(name) == "1", rule)


def _read_live_rows(file: File, names: tuple[str, ...]) -> Table:
    table = read_columns(file, names)
    return (
        table.take(cells.is_missing(table.text("DateDeleted")).to_numpy())
        if "DateDeleted" in names
        else table
    )


def _shelter_enrolments(projects: Table, enrolments: Table) -> pl.DataFrame:
    kinds, ids = projects.numbers("ProjectType", None), projects.text("ProjectID")
    if unknown := (~enrolments.text("ProjectID").is_in(ids.implode())).sum():
        enrolments.notes.append(
            f"Rows of {enrolments.source} whose project is deleted, or is not in Project.csv, are left out: "
            f"{unknown:,}."
        )
    kept = enrolments.take(
        enrolments.text("ProjectID").is_in(ids.filter(np.isin(kinds, _SHELTERS)).implode()).to_numpy()
    )
    return pl.DataFrame(
        {
            "row": kept.rows,
            "EnrollmentID": _one_each(kept),
            "PersonalID": kept.text("PersonalID"),
            "ProjectID": kept.text("ProjectID"),
            "EntryDate": _dates(kept, "EntryDate"),
            "by_night": kept.text("ProjectID").is_in(ids.filter(kinds == _NIGHT_BY_NIGHT).implode()),
        }
    )


def _stays(enrolments: pl.DataFrame, exits: Table, services: Table) -> pl.DataFrame:
    """Join each enrolment to its exit. In a night-by-night shelter, each bed night within it is a stay instead."""
    exits = exits.take(exits.text("EnrollmentID").is_in(enrolments["EnrollmentID"].implode()).to_numpy())
    ends = pl.DataFrame({"EnrollmentID": _one_each(exits), "ExitDate": _dates(exits, "ExitDate")})
    stays = enrolments.join(ends, "EnrollmentID", "left", maintain_order="left")
    beds = services.take(services.numbers("RecordType", None) == _BED_NIGHT)
    used = pl.DataFrame({"EnrollmentID": beds.text("EnrollmentID"), "night": _dates(beds, "DateProvided")})
    night = pl.col("night")
    nights = (
        stays.filter("by_night")
        .join(used, "EnrollmentID", maintain_order="left_right")
        .filter(night >= pl.col("EntryDate"), (night < pl.col("ExitDate")).fill_null(True))
        .with_columns(EntryDate=night, ExitDate=night + pl.duration(days=1))
    )
    return pl.concat([stays.filter(~pl.col("by_night")), nights.drop("night")])


def _one_each(table: Table) -> pl.Series:
    ids = table.text("EnrollmentID")
    table.refuse("EnrollmentID", ~ids.is_first_distinct(), "An enrolment has one row here. Export it again.")
    return ids


def _dates(table: Table, name: str) -> pl.Series:
    if not len(table):
        return pl.Series(dtype=pl.Date)
    if name == "ExitDate":
        return pl.Series(read_dates(table, name, None, use=END))
    return pl.Series(read_dates(table, name, "Correct it in the HMIS, and export again.", use=EVENT))
