"""The paper's experiments, on any cohort. They use only what any user of the library can."""
