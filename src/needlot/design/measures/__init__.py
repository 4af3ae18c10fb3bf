"""What a set of chances achieves on a cohort."""
