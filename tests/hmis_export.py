"""A small simulated HMIS CSV export."""

import io
import zipfile

HEADERS = {
    "Export.csv": "ExportID,ExportStartDate,ExportEndDate",
    "Project.csv": "ProjectID,ProjectType,DateDeleted",
    "Enrollment.csv": "EnrollmentID,PersonalID,ProjectID,EntryDate,DateDeleted",
    "Exit.csv": "EnrollmentID,ExitDate,DateDeleted",
    "Services.csv": "EnrollmentID,RecordType,DateProvided,DateDeleted",
}


def export_files(enrolments, exits=(), services=()):
    """Each project's id is its type, but for 99, which is a deleted shelter."""
    projects = [*(f"{kind},{kind}," for kind in (0, 1, 2, 4, 8, 13)), "99,0,2024-01-01 09:00:00"]
    rows = (["1,2024-01-01,2024-12-31"], projects, enrolments, exits, services)
    files = {name: "\r\n".join([HEADERS[name], *each, ""]) for name, each in zip(HEADERS, rows, strict=True)}
    return files | {"Client.csv": 'never "opened'}


def zipped(files, folder=""):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(folder + name, text)
    return content.getvalue()
