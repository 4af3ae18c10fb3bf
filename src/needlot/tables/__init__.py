"""Read files and data frames into checked arrays, and write tables safely."""

from needlot.tables.reading import ByColumn, Data, File, read_table, with_missing_codes
from needlot.tables.table import Table
from needlot.tables.values.labels import Labels

__all__ = ["ByColumn", "Data", "File", "Labels", "Table", "with_missing_codes", "read_table"]
