"""needlot demo"""

from needlot.cli.common import AsJson, OutFolder, Reading
from needlot.cli.design import Choice, Questions, Truth, design
from needlot.cli.problem_options import CohortOptions, LimitOptions, StudyOptions


def demo(*, out: OutFolder = None, as_json: AsJson = False) -> None:
    """See needlot work on a real cohort."""
    from needlot.data import CREDIT, demo_cohort

    if not as_json:
        print(f"Cohort: {CREDIT}.\nNeed is the risk of 4 or more doctor visits next year.\n")
    design(
        path=demo_cohort(),
        cohort=CohortOptions("risk", "0.3"),
        choice=Choice(),
        out=out,
        as_json=as_json,
        limits=LimitOptions(group=["race"]),
        study=StudyOptions(),
        truth=Truth(),
        questions=Questions(),
        reading=Reading(),
    )
