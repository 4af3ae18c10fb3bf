"""A design in sentences and tables that a director can read."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from needlot import words
from needlot.arrays import Floats
from needlot.design import by_score
from needlot.design.figures import Figures
from needlot.design.formulation import Formulation
from needlot.design.results import Design, Frontier
from needlot.report.policy_text import describe_covered, describe_scale
from needlot.report.summary import Grid, Summary

_MOST_COLUMNS = 6


def design_summary(design: Design) -> Summary:
    formulation = design.formulation
    parts: list[str | Grid] = [
        *headline(formulation, design),
        beside_lottery(design, design.rct),
        chances_grid(formulation, design.stand_in_chances),
        *(
            groups_grid(formulation, design.stand_in_chances, name)
            for name in formulation.options.group_columns
        ),
    ]
    return Summary(parts, design.warnings)


def frontier_summary(frontier: Frontier) -> Summary:
    shown = sorted({*range(0, len(frontier), max(1, len(frontier) // 10)), len(frontier) - 1})
    rows = [("Plain lottery", frontier.rct), *((str(at), frontier[at]) for at in shown)]
    return Summary([figures_grid(f"Frontier of {words.count(len(frontier))} designs", "Point", rows)])


def headline(formulation: Formulation, figures: Figures) -> list[str]:
    options, plain, rules = formulation.options, formulation.lottery, formulation.rules
    reach = (
        f"With places for {words.share(options.budget)} of people, this lottery meets "
        f"{words.percent(figures.targeting)} of the need that serving strictly by need would meet; a plain "
        f"lottery meets {words.percent(plain.targeting)}. Of each 1,000 arrivals, "
        f"{figures.neediest_unserved:.0f} of the neediest {1000 * options.budget:.0f} go unserved, against "
        f"{plain.neediest_unserved:.0f} in a plain lottery."
    )
    if figures.sample_size is None:
        cost = f"The study needs {figures.sample_size_ratio:.2f} times as many people as a plain lottery."
    else:
        cost = (
            f"To detect {options.effect.describe()} ({words.share(options.power)} power, "
            f"{words.share(options.alpha)} significance), enrol {words.people(figures.sample_size)}: "
            f"{figures.sample_size_ratio:.2f} times the {words.count(plain.sample_size)} of a plain lottery."
        )
    covers = f"The estimate will cover {describe_covered(rules)}"
    if formulation.diagnostics.share < 1:
        covers += f", {words.percent(formulation.diagnostics.share)} of arrivals"
    if rules.has_bands:
        covers += f"; it says nothing of {words.joined(rules.describe_bands())}"
    return [reach, " ".join(filter(None, [cost, covers + ".", describe_scale(rules.score)]))]


def in_brief(figures: Figures) -> str:
    people = f"{words.people(figures.sample_size)} to enrol, " if figures.sample_size else "a sample "
    return (
        f"Targeting of {words.percent(figures.targeting)}: {people}{figures.sample_size_ratio:.2f} times a plain "
        f"lottery's; {figures.neediest_unserved:.0f} of the neediest unserved in each 1,000 arrivals."
    )


def assumptions(formulation: Formulation) -> list[str]:
    options, outcome = formulation.options, formulation.rules.outcome
    limits = words.joined([limit.name for limit in formulation.stand_in.limits[:-1]])
    found = [
        "Those who arrive are like the cohort, and the score is taken as their need.",
        f"The limits are {limits}. In the lottery, no chance is below {words.share(options.gamma)} or above "
        f"{words.share(1 - options.gamma)}.",
        f"The chances are chosen under the {outcome.model} variance model.",
    ]
    if outcome.is_binary:
        source = (
            "the score"
            if outcome.risk_is_score
            else outcome.risk_column or words.share(outcome.base_rate or 0)
        )
        found.append(f"Without the service, a person's risk of the bad outcome is {source}.")
    if outcome.gives_sample_size:
        found.append(
            f"Sample sizes are for {options.effect.describe()}, a planning assumption and no "
            "finding. They take it that every outcome is recorded, and that people are drawn one by one."
        )
    return [*found, "One person's offer does not change another's outcome."]


def beside_lottery(figures: Figures, lottery: Figures) -> Grid:
    return figures_grid("Beside a plain lottery", "", [("This design", figures), ("Plain lottery", lottery)])


def describe_months(months: float, arrivals: float) -> str:
    whole = math.ceil(months)
    return f"At {arrivals:,g} arrivals a month, enrolment takes {whole:,} month{'' if whole == 1 else 's'}."


def describe_detectable(design: Design, sample: int, size: float | None) -> str:
    if size is None:
        return f"A sample of {sample:,} is too small to detect any effect with this design."
    effect = replace(design.formulation.options.effect, size=size)
    return f"The smallest effect that a sample of {sample:,} can detect is {effect.describe()}."


def figures_grid(title: str, first: str, rows: Sequence[tuple[str, Figures]]) -> Grid:
    return Grid(
        title,
        [first, "Served", "Targeting", "Recall", "People to enrol", "Ratio", "Neediest unserved"],
        [
            [
                name,
                words.percent(figures.treated_share),
                words.percent(figures.targeting),
                words.percent(figures.recall),
                words.count(figures.sample_size),
                f"{figures.sample_size_ratio:.2f}",
                f"{figures.neediest_unserved:.0f} per 1,000",
            ]
            for name, figures in rows
        ],
    )


def chances_grid(formulation: Formulation, p: Floats) -> Grid:
    """The mean chance in each band of the score, and for each group where the policy looks at groups."""
    cohort = formulation.stand_in.cohort
    shares, everyone = by_score.chance_by_band(formulation, p)
    columns = [("Chance", everyone)]
    for name in formulation.options.policy_groups[:1]:
        labels = cohort.people.groups[name]
        if len(labels.names) <= _MOST_COLUMNS:
            for code, label in enumerate(labels.names):
                columns.append((label, by_score.chance_by_band(formulation, p, labels.codes == code)[1]))
    rows = [
        [
            formulation.bands.names[band],
            words.percent(shares[band]),
            *("-" if np.isnan(chances[band]) else words.percent(chances[band]) for _, chances in columns),
        ]
        for band in np.flatnonzero(shares)
    ]
    header = [f"Score ({formulation.rules.score.column})", "People", *(name for name, _ in columns)]
    return Grid("Chance of an offer, by score", header, rows)


def groups_grid(formulation: Formulation, p: Floats, column: str) -> Grid:
    rows = [
        [name, words.percent(own["share"]), f"{own['need']:.3f}", words.percent(own["treatment"])]
        + [f"{own['utility']:.3f}", words.percent(own["recall"])]
        for name, own in formulation.diagnostics.by_group(p, column).items()
    ]
    return Grid(f"Results by {column}", [column, "People", "Mean need", "Served", "Utility", "Recall"], rows)
