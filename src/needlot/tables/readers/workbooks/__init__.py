"""A workbook, as its user sees it."""
