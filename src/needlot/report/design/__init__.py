"""The text, charts and report of a design."""
