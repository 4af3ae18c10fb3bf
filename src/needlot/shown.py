"""The one seam by which a result, which is data, reaches its words and charts in `report`."""

from collections.abc import Callable

# The only import that points up. The package loads nothing until one of its names is used.
from needlot import report as report

# Called with the step that starts, how many are done, and how many there are.
Progress = Callable[[str, int, int], None]


class Shown:
    """A result that prints as its summary, and shows as one in a notebook."""

    def summary(self) -> "report.Summary":
        """The result in sentences and tables, with its warnings. `print` shows it."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary().__html__()
