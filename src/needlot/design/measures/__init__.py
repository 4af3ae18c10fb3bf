"""Measure what a set of chances achieves on a cohort. Nothing here uses the solver."""
