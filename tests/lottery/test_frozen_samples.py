import shutil

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import needlot as nl


@pytest.mark.parametrize("name", ["ledger_v3", "list_v3", "ledger_v4", "list_v4"])
def test_the_frozen_ledger_opens_whole(samples, tmp_path, name):
    with nl.Ledger(shutil.copy(samples / f"{name}.db", tmp_path), samples / f"{name}.db.key") as ledger:
        assert ledger.verify().head == (samples / f"{name}_head.txt").read_text().strip()
        export = ledger.export()
        # The sample leaves out the analysis's columns, which depend on the day of the export.
        stored = pl.read_csv(samples / f"{name}_export.csv", schema_overrides=export.schema)
        assert_frame_equal(export.select(stored.columns), stored)
