"""Lets a result print itself, using the text and charts in `report`."""

from collections.abc import Callable

# The only import that points up. The package loads nothing until one of its names is used.
from needlot import report as report

# Called with the name of the next step, the number of steps done, and the total.
Progress = Callable[[str, int, int], None]


class Summarisable:
    """Base class of results. `repr` and notebooks both show the result's summary."""

    def summary(self) -> "report.Summary":
        """The result in sentences and tables, with its warnings. `print` shows it."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary().__html__()
