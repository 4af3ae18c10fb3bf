import numpy as np
import pandas as pd
import pytest

import needlot as nl
from needlot.options.kinds import Day, Period


@pytest.mark.parametrize(
    ("typed", "offset"),
    [("90d", {"days": 90}), ("1m", {"months": 1}), ("13 Months", {"months": 13}), ("2y", {"years": 2})],
)
def test_a_month_is_a_calendar_month(typed, offset):
    days = np.arange("2023-12-01", "2025-04-01", dtype="datetime64[D]")
    expected = pd.DatetimeIndex(days) + pd.DateOffset(**offset)
    assert (Period().check("within", typed).after(days) == expected.to_numpy()).all()


@pytest.mark.parametrize(
    ("kind", "typed"),
    [(Period(), "12"), (Period(), "0m"), (Period(), "99y"), (Day(), "3/4/2027"), (Day(), "2027-02-30")],
)
def test_an_unclear_length_or_day_is_refused(kind, typed):
    with pytest.raises(nl.NeedlotError, match=f"when is '{typed}'. Give a"):
        kind.check("when", typed)
