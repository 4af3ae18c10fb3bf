"""Limits on the size of input."""

from needlot.errors import NeedlotError

MAX_BYTES = 8 * 2**30
MAX_WORKBOOK_BYTES = 2**30
MAX_WORKBOOK_CELLS = 100_000_000
MAX_ROWS = 50_000_000
MAX_COLUMNS = 5_000
MAX_LINE = 2**20
MAX_GROUPS = 200
MAX_ID_LENGTH = 200


def check_limit(source: str, count: int, limit: int, things: str) -> None:
    if count > limit:
        raise NeedlotError(
            f"{source} has more than {limit:,} {things}, the most that needlot reads. "
            "Export only the rows and columns needed, or a table of counts."
        )
