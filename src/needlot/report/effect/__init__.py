"""The text, charts and report of an estimated effect."""
