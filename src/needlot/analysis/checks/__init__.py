"""Checks of a trial's data and of the evidence behind an estimate."""
