"""The cohort, and the steps that build one from a table's columns."""
