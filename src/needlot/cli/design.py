"""needlot design"""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from needlot.cli.common import AsJson, OutFolder, Reading, Text, argument, option, show, write_out
from needlot.cli.problem_options import CohortOptions, LimitOptions, StudyOptions


@dataclass(frozen=True)
class Choice:
    targeting: Annotated[
        Text, option("The least targeting; 0.9 if nothing else picks the design.", "SHARE")
    ] = None
    recall: Annotated[Text, option("The least share of all need that is met.", "SHARE")] = None
    max_sample: Annotated[int | None, option("The most people that can be enrolled.", "N")] = None


@dataclass(frozen=True)
class Questions:
    arrivals_per_month: Annotated[float | None, option("Say how many months enrolment takes.", "N")] = None
    sample: Annotated[int | None, option("Say the smallest effect that this many can detect.", "N")] = None
    points: Annotated[int, option("Points on the frontier.", "N")] = 50


def design(
    *,
    path: Annotated[Path, argument("COHORT", "A table of people like those who will arrive.")],
    cohort: CohortOptions,
    choice: Choice,
    out: OutFolder = None,
    as_json: AsJson = False,
    limits: LimitOptions,
    study: StudyOptions,
    questions: Questions,
    reading: Reading,
) -> None:
    """Choose each person's chance, and see what it costs."""
    from needlot.design import wording
    from needlot.design.problem import Problem
    from needlot.display.summary import Summary
    from needlot.tables.writing import csv_bytes

    problem = Problem(reading.file(path), **cohort.arguments(), **limits.arguments(), **study.arguments())
    chosen = problem.solve(**vars(choice))
    figures: dict[str, Any] = {"design": chosen.to_dict(), "rct": problem.rct.to_dict()}
    answers = []
    if questions.arrivals_per_month is not None:
        figures["design"]["months"] = months = chosen.months(questions.arrivals_per_month)
        answers.append(wording.describe_months(months, questions.arrivals_per_month))
    if (sample := choice.max_sample if questions.sample is None else questions.sample) is not None:
        figures["design"]["detectable_effect"] = size = chosen.detectable_effect(sample)
        answers.append(wording.describe_detectable(chosen._workings, sample, size))
    if out or as_json:
        frontier = problem.frontier(questions.points)
        figures["frontier"] = [point.to_dict() for point in frontier]
    if out:
        from needlot.report.decision import decision_report

        files = {
            out / "policy.json": chosen.policy.to_json().encode(),
            out / "frontier.csv": csv_bytes(frontier.table()),
            out / "report.html": decision_report(chosen, frontier).encode(),
        }
        write_out(files, path)
    summary = chosen.summary()
    summary = Summary([*summary.parts[:2], *answers, *summary.parts[2:]], summary.warnings)
    show(summary, {"people": problem.people, "left_out": problem.left_out} | figures, as_json)
