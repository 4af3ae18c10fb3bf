"""Checks of a trial. `before_estimation.py` runs them, except the diagnostics that need a fitted model."""
