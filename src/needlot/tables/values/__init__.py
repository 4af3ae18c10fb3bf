"""Parse the text of cells as numbers, dates, labels or codes for unknown."""
