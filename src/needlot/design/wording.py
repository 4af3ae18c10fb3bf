"""A design in sentences and tables that a director can read."""

import math
from collections.abc import Sequence

import numpy as np

from needlot import words
from needlot.arrays import Floats
from needlot.design.figures import Figures
from needlot.design.formulation import Formulation
from needlot.display.summary import Grid

_MOST_COLUMNS = 6


def describe_effect(formulation: Formulation, size: float) -> str:
    effect = formulation.options.effect
    if effect.outcome_sd is not None:
        text = f"a change of {size:.3g} in the outcome"
    elif effect.shape == "proportional":
        text = f"a {100 * size:.3g}% fall in the bad outcome"
    else:
        text = f"a fall of {100 * size:.3g} points in the bad outcome ({effect.shape})"
    return text + (
        f" among the {words.share(effect.take_up)} who take up an offer" if effect.take_up < 1 else ""
    )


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
            f"To detect {describe_effect(formulation, options.effect.size)} ({words.share(options.power)} power, "
            f"{words.share(options.alpha)} significance), enrol {words.people(figures.sample_size)}: "
            f"{figures.sample_size_ratio:.2f} times the {words.count(plain.sample_size)} of a plain lottery."
        )
    covers = f"The estimate will cover {rules.describe_covered()}"
    if formulation.diagnostics.share < 1:
        covers += f", {words.percent(formulation.diagnostics.share)} of arrivals"
    if rules.has_bands:
        covers += f"; it says nothing of {words.joined(rules.describe_bands())}"
    return [reach, " ".join(filter(None, [cost, covers + ".", rules.score.describe()]))]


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
            f"Sample sizes are for {describe_effect(formulation, options.effect.size)}, a planning assumption and no "
            "finding. They take it that every outcome is recorded, and that people are drawn one by one."
        )
    return [*found, "One person's offer does not change another's outcome."]


def beside_lottery(figures: Figures, lottery: Figures) -> Grid:
    return figures_grid("Beside a plain lottery", "", [("This design", figures), ("Plain lottery", lottery)])


def describe_months(months: float, arrivals: float) -> str:
    whole = math.ceil(months)
    return f"At {arrivals:,g} arrivals a month, enrolment takes {whole:,} month{'' if whole == 1 else 's'}."


def describe_detectable(formulation: Formulation, sample: int, size: float | None) -> str:
    if size is None:
        return f"A sample of {sample:,} is too small to detect any effect with this design."
    return (
        f"The smallest effect that a sample of {sample:,} can detect is {describe_effect(formulation, size)}."
    )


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
    cohort, bands = formulation.stand_in.cohort, formulation.bands
    codes, size = bands.codes(cohort.need), len(bands.names)
    columns = [("Chance", cohort.weights)]
    for name in formulation.options.policy_groups[:1]:
        labels = cohort.people.groups[name]
        if len(labels.names) <= _MOST_COLUMNS:
            columns += [
                (label, cohort.weights * (labels.codes == at)) for at, label in enumerate(labels.names)
            ]
    masses = [np.bincount(codes, weights, size) for _, weights in columns]
    served = [np.bincount(codes, weights * p, size) for _, weights in columns]
    rows = [
        [
            bands.names[band],
            words.percent(masses[0][band]),
            *(
                words.percent(s[band] / m[band]) if m[band] else "-"
                for s, m in zip(served, masses, strict=True)
            ),
        ]
        for band in np.flatnonzero(masses[0])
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
