"""The cohort that ships with needlot."""

from pathlib import Path

CREDIT = (
    "RAND Health Insurance Experiment (public domain), by way of Cameron and Trivedi (2005) and statsmodels"
)
DEMO_NAME = "rand_cohort.csv"


def demo_cohort() -> Path:
    """The path of a real cohort: one row per person, with `risk`, `race` and the outcome `frequent_visits`."""
    return Path(__file__).with_name(DEMO_NAME)
