"""Run every experiment on one cohort."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import needlot as nl
from needlot import words
from needlot.design.options import RISK_SOURCES
from needlot.design.results import scenario_of
from needlot.options import Message
from needlot.options import design as opt
from needlot.report.common.summary import Grid, Summary
from needlot.report.design.rates import assumed_for
from needlot.shown import Progress, Summarisable
from needlot.study import experiments
from needlot.study.experiments import Exhibit, Finding
from needlot.tables import Data

_NOT_THE_PAPER = (
    "These are the experiments of Wilder and Welle (2025), with simulated effects, on another cohort: the "
    "paper's own data is private. Samples are multiples of a plain lottery's; the budget is 30% unless stated. "
    "The effect at the margin goes beyond the paper, and answers another question: what would a few more places do?"
)


@dataclass(frozen=True, repr=False)
class Study(Summarisable):
    """The paper's experiments on one cohort: `exhibits`, `findings` and `warnings`. From `run_study`.

    `assumed` says in words what the sample sizes assume about the outcome.
    """

    exhibits: list[Exhibit]
    findings: list[Finding]
    warnings: list[str]
    assumed: str = ""

    def to_dict(self) -> dict[str, Any]:
        """Each finding's value by its name, ready for JSON."""
        return {finding.name: finding.value for finding in self.findings}

    def summary(self) -> Summary:
        formats = {"times": "{:,.2f} times", "share": "{:.2%}", "count": "{:,.0f}", "number": "{:.2f}"}
        rows = [
            [each.question, "none" if each.value is None else formats[each.unit].format(each.value)]
            for each in self.findings
        ]
        return Summary(
            [_NOT_THE_PAPER, *filter(None, [self.assumed]), Grid("Findings", ["", "Measured"], rows)],
            self.warnings,
        )


def run_study(
    cohort: Data,
    score: str = "risk",
    *,
    group: str | None = None,
    among: Sequence[str] | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Study:
    """Rerun the experiments of Wilder and Welle (2025) on a cohort, with simulated effects.

    One more, on the effect at the margin, goes beyond the paper.

    Args:
        cohort: A path, a `File`, a frame, or a dict of columns.
        score: The column of need scores.
        group: The column of groups. Without it, parity is left out.
        among: The groups for parity; else the two largest.
        progress: Called with the step that starts, how many are done, and how many there are.
        options: Further options of `Problem`, such as `risk_from`.

    Example:
        >>> import needlot as nl
        >>> study = nl.run_study({"points": [1, 2, 3, 5, 8, 13] * 50}, "points")
        >>> study.exhibits[0].table.is_empty()
        False
    """
    problem = nl.Problem(cohort, score, 0.3, group=group, **options)
    scenario = scenario_of(problem)
    if scenario.at_margin:
        remedy = Message("Leave out {}.", opt.FOCUS)
        raise nl.NeedlotError(
            "The paper's experiments are not about the margin, which has its own. " + remedy
        )
    steps = {
        "the score's distribution": experiments.distribution(problem, score),
        "frontiers and rivals": experiments.budgets(problem),
        "policy curves": experiments.policies(problem, score),
        "the neediest 30%": experiments.neediest(problem),
        "parity": group and experiments.parity(problem, group, among),
        "variance models": problem.average_effect and experiments.variance_models(problem),
        "other effects": problem.average_effect and experiments.effects(problem),
        "error on new arrivals": experiments.out_of_sample(problem),
        "the effect at the margin": experiments.margin(problem),
    }
    results: list[Exhibit | Finding] = []
    for done, (name, step) in enumerate(steps.items()):
        if progress:
            progress(words.sentence(name), done, len(steps))
        results += step or ()
    warnings = problem.notes
    if not group:
        warnings.append(Message("Parity was left out. Give {} to include it.", opt.GROUP))
    if not problem.average_effect:
        remedy = Message("Give {}, {} or {}.", *RISK_SOURCES)
        warnings.append("Variance models and effects were left out: they need a risk. " + remedy)
    exhibits = [result for result in results if isinstance(result, Exhibit)]
    findings = [result for result in results if isinstance(result, Finding)]
    return Study(exhibits, findings, warnings, assumed_for(scenario))
