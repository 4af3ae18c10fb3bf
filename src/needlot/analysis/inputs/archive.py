"""Find named CSV files in a zip or a folder, and read some of their columns. No other file is opened."""

import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import polars as pl

from needlot.errors import NeedlotError
from needlot.names import listed
from needlot.tables.limits import MAX_BYTES, MAX_ROWS, check_limit
from needlot.tables.reading import File, read_table
from needlot.tables.table import Table
from needlot.tables.writing import expand_home

_WORKBOOK_PARTS = ("[content_types].xml", "xl/", "mimetype", "content.xml")
# Python unpacks other methods with no limit on memory.
_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)


def is_archive(file: File) -> bool:
    """Whether this is a folder, or a zip that is no workbook."""
    path = expand_home(file.path)
    with suppress(OSError, ValueError, NotImplementedError, zipfile.BadZipFile):
        if not path.is_file():
            return path.is_dir()
        with zipfile.ZipFile(path) as archive:
            return not any(name.lower().startswith(_WORKBOOK_PARTS) for name in archive.namelist())
    return path.suffix.lower() == ".zip"


@contextmanager
def unpacked(file: File, names: Sequence[str], what: str) -> Iterator[list[File]]:
    """Give the file of each of these `names`, which are all part of `what`. A zip's are temporary copies."""
    path, source = expand_home(file.path), file.name or str(file.path)
    with tempfile.TemporaryDirectory(prefix="needlot-") as folder:
        try:
            if path.is_dir():
                members = [each.name for each in path.iterdir()]
                paths = [path / name for name in _find(members, names, source, what)]
            else:
                paths = _unzip(path, names, Path(folder), source, what)
        except (OSError, EOFError, ValueError, RuntimeError, zipfile.BadZipFile, zlib.error):
            raise NeedlotError(
                f"{source} cannot be unpacked: it is damaged, has a password, or is compressed in an unusual way. "
                "Unzip it yourself and give the folder, or export it again."
            ) from None
        yield [
            replace(file, path=at, name=f"{name} in {source}") for at, name in zip(paths, names, strict=True)
        ]


def _find(members: Sequence[str], names: Sequence[str], source: str, what: str) -> list[str]:
    found: dict[str, list[str]] = {name.lower(): [] for name in names}
    for member in members:
        found.get(member.replace("\\", "/").rpartition("/")[2].lower(), []).append(member)
    lacking = [name for name in names if not found[name.lower()]]
    if len(lacking) == len(names):
        raise NeedlotError(
            f"{source} is not {what}: it has none of {listed(names)}. Give such an export, or the one file that "
            "holds your table."
        )
    if lacking:
        raise NeedlotError(f"{source} lacks {listed(lacking)}, which {what} has. Give the whole export.")
    if twice := [name for name in names if len(found[name.lower()]) > 1]:
        raise NeedlotError(f"{source} has more than one {twice[0]}. Give one export.")
    return [each[0] for each in found.values()]


def _unzip(path: Path, names: Sequence[str], folder: Path, source: str, what: str) -> list[Path]:
    with zipfile.ZipFile(path) as archive:
        members = [archive.getinfo(name) for name in _find(archive.namelist(), names, source, what)]
        # zipfile never gives more than a member's stated size, so this is checked before anything is unpacked.
        most = min(MAX_BYTES, 32_000_000 + 300 * path.stat().st_size)
        if sum(member.file_size for member in members) > most:
            raise NeedlotError(
                f"{source} has more than {most:,} bytes when unpacked, the most that needlot reads in a zip of its "
                "size. Export a shorter period, or fewer projects."
            )
        for member, name in zip(members, names, strict=True):
            if member.compress_type not in _METHODS:
                raise NotImplementedError
            with archive.open(member) as packed, (folder / name).open("wb") as copy:
                shutil.copyfileobj(packed, copy)
    return [folder / name for name in names]


def read_columns(file: File, names: Sequence[str]) -> Table:
    """Read these columns of a CSV file that a program wrote. It may have no rows.

    Polars is several times as fast as `read_table` on a wide file. What it cannot read is left to that.
    """
    source = file.name or str(file.path)
    with suppress(pl.exceptions.PolarsError, OSError), Path(file.path).open("rb") as stream:
        check_limit(source, Path(file.path).stat().st_size, MAX_BYTES, "bytes")
        # A readable heading shows that it is not gzipped, which Polars would unpack with no limit.
        if names[0].encode() in stream.read(4096):
            scan = pl.scan_csv(Path(file.path), infer_schema=False, encoding="utf8-lossy", glob=False)
            scan = scan.select(names).with_row_index("row", 2)
            scan = scan.filter(pl.any_horizontal(pl.col(names).is_not_null()))
            frame = scan.head(MAX_ROWS + 1).collect(engine="streaming")
            check_limit(source, len(frame), MAX_ROWS, "rows")
            columns = {name: frame[name].fill_null("") for name in names}
            return Table(source, columns, frame["row"].cast(pl.Int32).to_numpy(), date_order=file.dates)
    return read_table(replace(file, missing=(), yes=()), names)
