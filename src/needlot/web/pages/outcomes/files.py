"""Read the files that a request to the outcomes page brings."""

from dataclasses import dataclass

from needlot.analysis.inputs.hmis import read_hmis
from needlot.tables import File, Table, read_table
from needlot.web.pages.explorer.uploads import temporary_file
from needlot.web.pages.outcomes.controls import OutcomesForm


@dataclass(frozen=True)
class Files:
    main: Table
    deaths: Table | None


def read_files(content: bytes, form: OutcomesForm) -> Files:
    """Read the tables, and tell the form if the first is an HMIS export."""
    with temporary_file(content[: form.size], File(form.file_name, **form.reading)) as file:
        if stays := read_hmis(file):
            form.take_as_hmis()
        main = stays or read_table(file, everything=True)
    if form.size is None:
        return Files(main, None)
    with temporary_file(content[form.size :], File(form.deaths_name or "", **form.reading)) as file:
        return Files(main, read_table(file, everything=True))
