"""Array types and helpers that several layers share."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

# Any, because NumPy's stubs type weighted counts as integers.
Floats: TypeAlias = NDArray[Any]
Ints: TypeAlias = NDArray[np.integer[Any]]
Flags: TypeAlias = NDArray[np.bool_]
# A column that is the same for everyone is kept as one number, which saves memory and time.
Values: TypeAlias = Floats | float


def take_rows(values: Values, rows: slice | Ints | Flags) -> Values:
    """Select rows from an array. A single number is returned as it is."""
    return values[rows] if isinstance(values, np.ndarray) else values


def quantile_bins(values: Floats, count: int) -> Ints:
    """Return each value's bin, out of at most `count` bins of about equal size."""
    return np.searchsorted(np.unique(np.quantile(values, np.arange(1, count) / count)), values)
