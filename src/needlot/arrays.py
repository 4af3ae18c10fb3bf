"""The array types that pass between layers, and helpers that several layers need."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

# Any, because NumPy's stubs type weighted counts as integers.
Floats: TypeAlias = NDArray[Any]
Ints: TypeAlias = NDArray[np.integer[Any]]
Flags: TypeAlias = NDArray[np.bool_]
# One number stands for a column that is the same for everyone, which saves memory and passes.
Values: TypeAlias = Floats | float


def part(values: Values, rows: slice | Ints | Flags) -> Values:
    return values[rows] if isinstance(values, np.ndarray) else values


def quantile_bins(values: Floats, count: int) -> Ints:
    return np.searchsorted(np.unique(np.quantile(values, np.arange(1, count) / count)), values)
