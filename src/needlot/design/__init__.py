"""Solve for each person's chance, from a cohort and its limits.

Other packages use `problem`, `planning`, `results`, `queries` and `cache`, and never `optimisation`.
"""
