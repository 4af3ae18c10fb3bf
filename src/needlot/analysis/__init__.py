"""Effect estimates from a trial whose chances were recorded."""
