"""Compile a cohort and its limits for the solver, and turn the solution into a policy."""
