"""Read the files that a request to the outcomes page brings."""

import re
import tempfile
from dataclasses import dataclass
from pathlib import Path

from needlot.analysis.inputs.hmis import read_hmis
from needlot.tables import File, Table, read_table
from needlot.web.pages.outcomes.controls import OutcomesForm


@dataclass(frozen=True)
class Files:
    main: Table
    deaths: Table | None


def read_files(content: bytes, form: OutcomesForm) -> Files:
    """Read the tables, and tell the form if the first is an HMIS export."""
    with tempfile.TemporaryDirectory(prefix="needlot-") as folder:

        def written(stem: str, name: str, part: memoryview) -> File:
            suffix = Path(name).suffix
            path = Path(folder, stem + (suffix if re.fullmatch(r"\.\w{1,10}", suffix) else ""))
            path.write_bytes(part)
            return File(path, name=name, **form.reading)

        file = written("main", form.file_name, memoryview(content)[: form.size])
        if stays := read_hmis(file):
            form.take_as_hmis()
        main = stays or read_table(file, everything=True)
        if form.size is None:
            return Files(main, None)
        deaths = written("deaths", form.deaths_name or "", memoryview(content)[form.size :])
        return Files(main, read_table(deaths, everything=True))
