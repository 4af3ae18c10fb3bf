"""How much memory a workbook may ask for. Calamine allocates whatever a file says, or aborts the process."""

from needlot.errors import NeedlotError
from needlot.tables.limits import MAX_WORKBOOK_BYTES, MAX_WORKBOOK_CELLS

# A row costs as much memory as this many cells.
ROW_COST = 4


def extent(height: int, width: int) -> int:
    return height * (width + ROW_COST)


class Allowance:
    """The most cells, empty or not, and the most bytes of content. Both grow with the size of the file."""

    def __init__(self, source: str, file_size: int) -> None:
        self._source = source
        self.cells = min(MAX_WORKBOOK_CELLS, 10_000_000 + 10 * file_size)
        self.bytes = min(MAX_WORKBOOK_BYTES, 32_000_000 + 300 * file_size)

    def check_cells(self, count: int) -> None:
        if count > self.cells:
            raise NeedlotError(
                f"{self._source} spans more cells, from A1 to a sheet's furthest cell, than needlot reads in a "
                f"file of its size (about {self.cells // 10**6} million). Delete any stray cell far from the "
                "table, or save the table as CSV."
            )

    def check_bytes(self, count: int) -> None:
        if count > self.bytes:
            raise NeedlotError(
                f"{self._source} has more than {self.bytes:,} bytes when unpacked, the most that needlot reads "
                "in a file of its size. Export only the rows and columns needed, or save the table as CSV."
            )
