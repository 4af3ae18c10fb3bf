import shutil

import polars as pl
import pytest
from ledgers import run_sql
from polars.testing import assert_frame_equal

import needlot as nl


@pytest.mark.parametrize("is_rebuilt", [False, True])
def test_the_frozen_list_opens_whole_and_goes_on(samples, tmp_path, is_rebuilt):
    for name in ("list_v2.db", "list_v2.db.key"):
        shutil.copy(samples / name, tmp_path)
    file, key, head = tmp_path / "list_v2.db", tmp_path / "list_v2.db.key", samples / "list_v2_head.txt"
    if is_rebuilt:
        run_sql(str(file), "drop table needlot_queue")
        with nl.Ledger(file) as damaged:
            assert damaged.backup(file := tmp_path / "rebuilt.db")
    with nl.Ledger(file, key) as ledger:
        assert ledger.verify().head == head.read_text().strip()
        export = ledger.export()
        # The sample leaves out the analysis's columns, which depend on the day of the export.
        stored = pl.read_csv(samples / "list_v2_export.csv", schema_overrides=export.schema)
        assert_frame_equal(export.select(stored.columns), stored)
        expected = pl.read_csv(samples / "list_v2_next_offers.csv", schema_overrides={"id": pl.String})
        assert [(offer.id, offer.place) for offer in ledger.offer(5).offers] == expected.rows()
        assert ledger.verify(head.read_text())
