"""Read files and data frames into checked arrays, and write tables safely."""

from needlot.tables.reading import ByColumn, Data, File, declaring, read_table
from needlot.tables.table import Table
from needlot.tables.values.labels import Labels

__all__ = ["ByColumn", "Data", "File", "Labels", "Table", "declaring", "read_table"]
