import uuid

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from needlot.tables import read_table


def test_a_uuid_is_its_usual_text(tmp_path):
    ids = [uuid.uuid5(uuid.NAMESPACE_OID, name) for name in "ab"]
    arrow = pa.table({"id": pa.array([each.bytes for each in ids], pa.uuid())})
    pq.write_table(arrow, path := tmp_path / "ids.parquet")
    for data in (path, arrow, pd.read_parquet(path), pd.DataFrame({"id": ids}), pl.DataFrame({"id": ids})):
        assert read_table(data, ["id"]).text("id").to_list() == list(map(str, ids))


@pytest.mark.parametrize("kind", [pl.Date, pl.Datetime("ms"), pl.Datetime("us", "UTC")])
def test_a_date_past_9999_is_text(tmp_path, kind):
    frame = pl.DataFrame({"seen": pl.Series([0, 2_932_897, None]).cast(pl.Date).cast(kind)})
    frame.write_parquet(path := tmp_path / "far.parquet")
    plain = pd.DataFrame({"seen": np.array(["1970-01-01", "10000-01-01", "NaT"], dtype="datetime64[s]")})
    zoned = plain.assign(seen=plain["seen"].dt.tz_localize("UTC"))
    for data in (frame, path, plain, zoned, pd.read_parquet(path, dtype_backend="pyarrow")):
        text = read_table(data, everything=True).text("seen").to_list()
        assert [cell.split("T")[0] for cell in text] == ["1970-01-01", "10000-01-01", ""]
