"""Files and frames in, checked arrays out; safe writing."""

from needlot.tables.labels import Labels
from needlot.tables.reading import Data, File, read_table
from needlot.tables.table import Table

__all__ = ["Data", "File", "Labels", "Table", "read_table"]
