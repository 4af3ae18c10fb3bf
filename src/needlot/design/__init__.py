"""From a cohort and its limits to a frontier, a design and a policy."""
