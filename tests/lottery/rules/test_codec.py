import sqlite3
import subprocess
import sys
import typing
from contextlib import closing

from needlot.lottery.rules.codec import EntryRow, decode, encode
from needlot.lottery.rules.events import Event


def test_every_frozen_entry_encodes_back_to_its_row(samples):
    kinds = set()
    for path in samples.glob("*.db"):
        with closing(sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True)) as database:
            rows = list(map(EntryRow._make, database.execute("select * from needlot_entries")))
        for row in rows:
            entry = decode(row)
            assert encode(entry, row.offers) == row._replace(digest="")
            kinds.add(type(entry.event))
    assert kinds == set(typing.get_args(Event))


def test_the_rules_load_no_database_or_data_frame():
    program = (
        "import sys; from needlot.lottery.rules import codec, decide, memory; "
        "print(*{'sqlalchemy', 'sqlite3', 'polars', 'numpy'} & set(sys.modules))"
    )
    assert (
        subprocess.run([sys.executable, "-c", program], capture_output=True, check=True).stdout.split() == []
    )
