"""needlot design"""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from needlot.cli.common import AsJson, OutFolder, Reading, Text, argument, option, progress, show, write_out
from needlot.cli.problem_options import CohortOptions, LimitOptions, StudyOptions
from needlot.errors import NeedlotError
from needlot.options import as_choice

if TYPE_CHECKING:
    from needlot.design.results import Design
    from needlot.report.summary import Summary


@dataclass(frozen=True)
class Choice:
    targeting: Annotated[
        Text, option("The least targeting; 0.9 if nothing else picks the design.", "SHARE")
    ] = None
    recall: Annotated[Text, option("The least share of all need that is met.", "SHARE")] = None
    max_sample: Annotated[int | None, option("The most people that can be enrolled.", "N")] = None


@dataclass(frozen=True)
class Truth:
    real_recall: Annotated[Text, option("The least share of true bad outcomes that is offered.", "SHARE")] = (
        None
    )
    outcome: Annotated[Text, option("For --real-recall: the yes/no column of true outcomes.", "COL")] = None
    holdout: Annotated[Path | None, option("The table with --outcome, if not COHORT.", "FILE")] = None
    confidence: Annotated[Text, option("Reach --real-recall this surely, not on average.", "SHARE")] = None


@dataclass(frozen=True)
class Questions:
    arrivals_per_month: Annotated[float | None, option("Say how many months enrolment takes.", "N")] = None
    sample: Annotated[int | None, option("Say the smallest effect that this many can detect.", "N")] = None
    error: Annotated[Text, option("Say how large a cohort keeps the limits within this.", "SHARE")] = None
    rehearse: Annotated[
        int | None, option("Simulate this many trials, of --sample people if given.", "N")
    ] = None
    points: Annotated[int, option("Points on the frontier.", "N")] = 50
    charts: Annotated[Text, option("Also save each chart of the report.", "png|svg|pdf")] = None


def design(
    *,
    path: Annotated[Path, argument("COHORT", "A table of people like those who will arrive.")],
    cohort: CohortOptions,
    choice: Choice,
    out: OutFolder = None,
    as_json: AsJson = False,
    limits: LimitOptions,
    study: StudyOptions,
    truth: Truth,
    questions: Questions,
    reading: Reading,
) -> None:
    """Choose each person's chance, and see what it costs."""
    from needlot.design.problem import Problem

    if questions.charts and not out:
        raise NeedlotError("--charts needs a folder to write to. Add --out DIR.")
    if any(vars(truth).values()) and not (truth.real_recall and truth.outcome):
        raise NeedlotError(
            "--real-recall and --outcome go together, and --holdout and --confidence need both."
        )
    if truth.real_recall and any(given is not None for given in vars(choice).values()):
        raise NeedlotError(
            "--real-recall picks the design. Leave out --targeting, --recall and --max-sample."
        )
    problem = Problem(reading.file(path), **cohort.arguments(), **limits.arguments(), **study.arguments())
    figures: dict[str, Any] = {"people": problem.people, "left_out": problem.left_out}
    answers: list[str] = []
    if truth.real_recall and truth.outcome:
        from needlot.compare.real_recall import solve_real_recall

        holdout = reading.file(truth.holdout or path)
        real = solve_real_recall(problem, holdout, truth.outcome, truth.real_recall, truth.confidence)
        chosen, figures["real_recall"] = real.design, real.to_dict()
        answers += map(str, real.summary().parts)
    else:
        chosen = problem.solve(**vars(choice))
    sample = choice.max_sample if questions.sample is None else questions.sample
    summary, more, files = present(chosen, replace(questions, sample=sample), answers, out, as_json)
    if files:
        write_out(files, path, truth.holdout)
    show(summary, figures | more, as_json)


def present(
    chosen: "Design", questions: Questions, answers: list[str], out: Path | None, as_json: bool
) -> "tuple[Summary, dict[str, Any], dict[Path, bytes]]":
    """A design as a summary, as figures, and as the files for `out`."""
    from needlot.design.results import Frontier
    from needlot.report import design_text
    from needlot.report.charts import FORMATS, render
    from needlot.report.summary import Summary
    from needlot.tables.writing import csv_bytes

    figures: dict[str, Any] = {"design": chosen.to_dict(), "rct": chosen.rct.to_dict()}
    if questions.arrivals_per_month is not None:
        figures["design"]["months"] = months = chosen.months(questions.arrivals_per_month)
        answers = [*answers, design_text.describe_months(months, questions.arrivals_per_month)]
    if questions.sample is not None:
        figures["design"]["detectable_effect"] = size = chosen.detectable_effect(questions.sample)
        answers = [*answers, design_text.describe_detectable(chosen, questions.sample, size)]
    parts, files, error = chosen.summary().parts, {}, questions.error or 0.01
    extras = [chosen.stability(error).summary()] if questions.error else []
    if questions.rehearse is not None:
        from needlot.analysis.rehearsal import rehearse

        with progress() as advance:
            rehearsal = rehearse(chosen, questions.rehearse, questions.sample, progress=advance)
        figures["rehearsal"] = rehearsal.to_dict()
        extras.append(rehearsal.summary())
    if out or as_json:
        from needlot.report.decision import Evidence

        evidence = Evidence(chosen, Frontier.of(chosen.formulation, questions.points), tuple(answers), error)
        figures["frontier"] = evidence.frontier_table().to_dicts()
        figures["rivals"] = evidence.rivals.to_dict(chosen.targeting)
        figures["stability"] = evidence.stability and evidence.stability.to_dict()
    if out:
        files = {
            out / "policy.json": chosen.policy.to_json().encode(),
            out / "frontier.csv": csv_bytes(evidence.frontier_table()),
            out / "report.html": evidence.html().encode(),
        }
        if questions.charts:
            kind = as_choice("--charts", questions.charts, FORMATS)
            files |= {out / f"{name}.{kind}": render(spec, kind) for name, spec in evidence.charts.items()}
    return Summary([*parts[:2], *answers, *parts[2:]], chosen.warnings).then(*extras), figures, files
