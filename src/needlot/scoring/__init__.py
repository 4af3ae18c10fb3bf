"""Fit a need score to a history of outcomes, and apply it to new people."""
