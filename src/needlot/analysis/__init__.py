"""Estimate effects from a trial whose chances were recorded. Start at `analyze.py`."""
