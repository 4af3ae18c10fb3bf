"""Reading large files, and refusing those that are too large."""

import gzip
import tempfile
from functools import partial
from pathlib import Path

import xlsxwriter
from measure import report, seconds

from needlot import NeedlotError
from needlot.tables import read_table


def write_rows(path, row, millions):
    with gzip.open(path, "wb", compresslevel=6) if path.suffix == ".gz" else path.open("wb") as out:
        out.write(b"id,risk\n")
        for _ in range(millions):
            out.write(row * 1_000_000)


def refuse(path):
    try:
        read_table(path, ["risk"])
    except NeedlotError as error:
        if "rows, the most" in str(error):
            return
    raise SystemExit(f"{path.name} was not refused for its rows.")


def write_workbook(path, dressed):
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        padded = book.add_format({"num_format": "000000"}) if dressed else None
        sheet.write_row(0, 0, ["id", "risk", "site"])
        for row in range(1, 100_001):
            sheet.write_number(row, 0, row, padded)
            sheet.write_row(row, 1, [row % 997 / 997, "North"])
            if dressed and row % 2:
                sheet.set_row(row, options={"hidden": True})


with tempfile.TemporaryDirectory() as folder:
    for name, row in (("rows.csv.gz", b"1,0.5\n"), ("quoted.csv.gz", b'"1",0.5\n'), ("rows.csv", b"1,0.5\n")):
        write_rows(path := Path(folder, name), row, 60)
        report(f"Refuse 60,000,000 rows, {name}", seconds(partial(refuse, path)), "s", below=5)
        path.unlink()
    write_rows(path := Path(folder, "ordinary.csv.gz"), b"1,0.5\n", 1)
    report("Read 1,000,000 gzipped rows", seconds(partial(read_table, path, ["risk"])), "s")
    for dressed, name in ((False, "plain"), (True, "padded ids and hidden rows")):
        write_workbook(path := Path(folder, "people.xlsx"), dressed)
        report(f"Read 100,000 rows of .xlsx, {name}", seconds(partial(read_table, path, ["id", "risk"])), "s")
