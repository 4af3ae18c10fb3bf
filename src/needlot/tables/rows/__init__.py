"""Separate people's rows from a report's totals, headings and footers. Start with `rules`."""
