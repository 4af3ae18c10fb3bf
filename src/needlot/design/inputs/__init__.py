"""Read a user's table into a cohort."""
