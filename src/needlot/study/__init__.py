"""The paper's experiments, on any cohort."""
