"""Words, tables and charts that a terminal, a notebook and a page can all show."""
