"""Build a cohort and its rules from a user's table and options."""

import os
from dataclasses import dataclass, replace

import numpy as np

from needlot import words
from needlot.arrays import Floats
from needlot.design.inputs.cohort import Cohort
from needlot.design.inputs.focus import find_subset
from needlot.design.inputs.households import check_equal_weights, neediest_members
from needlot.design.inputs.past_outcomes import learn_risk, read_outcomes
from needlot.design.inputs.score import fit_scale
from needlot.design.options import RISK_SOURCES, DesignOptions
from needlot.errors import NeedlotError
from needlot.names import quoted
from needlot.options import Message, input_error
from needlot.options import design as opt
from needlot.policy.allocator import check_ranges
from needlot.policy.outcome import Outcome
from needlot.policy.people import ScoredPeople
from needlot.policy.rules import Rules
from needlot.policy.scale import Scale
from needlot.tables import Data, File, read_table
from needlot.tables.ids.column import read_ids
from needlot.tables.reading import Declared
from needlot.tables.values.labels import ABSENT

_DROP = Message("Fill it in, or leave such rows out with {}.", opt.DROP_MISSING)
_GROUP = Message(
    "Fill it in, leave such rows out with {}, or group them with {}.", opt.DROP_MISSING, opt.MISSING_GROUP
)


@dataclass(frozen=True)
class LoadedCohort:
    """A cohort, and what was learnt in reading it."""

    cohort: Cohort
    scale: Scale
    rows: int
    left_out: int
    notes: tuple[str, ...]
    file: File | None
    unmatched: tuple[str, ...]
    score_span: tuple[float, float]  # the lowest and highest score that anyone has
    household_note: str | None  # the one of `notes` that says that rows were joined into households


def load(data: Data, options: DesignOptions) -> LoadedCohort:
    _check_one_risk_source(options)
    score, weight = options.score.column, options.weight
    numeric = list(dict.fromkeys([score, *options.number_columns, *filter(None, [weight])]))
    further = filter(None, [options.risk_from, options.household])
    table = read_table(data, list(dict.fromkeys([*numeric, *options.group_columns, *further])))
    remedy = None if options.drop_missing else _DROP
    numbers = {
        name: table.measured(name, remedy, options.score.range if name == score else None) for name in numeric
    }
    groups = {
        name: table.labels(name, options.missing_group, None if options.drop_missing else _GROUP)
        for name in options.group_columns
    }
    outcomes = read_outcomes(table, options.risk_from, score) if options.risk_from else None
    homes = read_ids(table, options.household, required=False) if options.household else None
    keep = np.ones(len(table), dtype=bool)
    for values in numbers.values():
        keep &= ~np.isnan(values)
    for labels in groups.values():
        keep &= labels.codes != ABSENT
    left_out, notes = len(table) - int(np.count_nonzero(keep)), list(dict.fromkeys(table.notes))
    if left_out:
        notes.append(f"{left_out:,} of {len(table):,} rows have a missing value and were left out.")
    if weight:
        table.refuse(weight, numbers[weight] < 0, "A weight cannot be negative. Correct it.")
    check_ranges(table, numbers, options.risk, options.variance.columns)
    if not (keep & (numbers[weight] > 0) if weight else keep).any():
        raise NeedlotError(
            f"Every row of {table.source} has a missing value or no weight. Check the columns."
        )
    if left_out:
        table, numbers = table.take(keep), {name: values[keep] for name, values in numbers.items()}
        groups = {name: labels.take(keep) for name, labels in groups.items()}
    # Fit the scale first: a row with a count of zero still shows the score's range.
    scale = fit_scale(options.score, table, numbers[score])
    people = ScoredPeople(
        scale.read(table, numbers[score]), groups, {n: numbers[n] for n in options.number_columns}
    )
    counts = numbers[weight] if weight else None
    scores = numbers[score] if counts is None else numbers[score][counts > 0]
    span = float(scores.min()), float(scores.max())
    if counts is not None:
        keep[keep] = counts > 0
        table, people, counts = table.take(counts > 0), people.take(counts > 0), counts[counts > 0]
    outcomes = None if outcomes is None else outcomes[keep]
    household_note = None
    if homes is not None:
        homes = homes.filter(keep)
        if weight and counts is not None:
            check_equal_weights(table, weight, homes, counts)
        chosen = neediest_members(homes, people, outcomes)
        household_note = (
            f"{len(chosen):,} {'rows' if weight else 'people'} make {np.count_nonzero(chosen):,} households, each "
            "taken at its neediest member. Places, shares and sample sizes count households."
        )
        notes.append(household_note)
        people = people.take(chosen)
        counts, outcomes = (None if values is None else values[chosen] for values in (counts, outcomes))
    unmatched, past = table.unmatched, options.risk_from and table.name(options.risk_from)
    del table, numbers, scores
    if not people.need.any():
        raise NeedlotError(f"Every score in column {score!r} means no need at all. Check the column.")
    people = people.compact()
    curve = None
    if past and outcomes is not None:
        curve, remarks = learn_risk(past, scale, people.need, outcomes, counts)
        notes += remarks
    cohort, file = replace(Cohort.sorted(people, counts), risk_curve=curve), _as_file(data)
    return LoadedCohort(
        cohort, scale, len(people), left_out, tuple(notes), file, unmatched, span, household_note
    )


def _check_one_risk_source(options: DesignOptions) -> None:
    if options.risk_from is None or (options.risk is None and options.effect.outcome_sd is None):
        return
    risk = opt.RISK if isinstance(options.risk, str) else opt.BASE_RATE
    other = opt.OUTCOME_SD if options.risk is None else risk
    raise input_error(
        "{} learns the outcome from the cohort, so it cannot go with {}. Give one.",
        opt.RISK_FROM,
        other,
    )


def _as_file(data: Data) -> File | None:
    """Return the file that a printed command should name, if there is one."""
    if isinstance(data, Declared):
        return File("COHORT", missing=data.missing)
    return File(data) if isinstance(data, str | os.PathLike) else data if isinstance(data, File) else None


def make_rules(options: DesignOptions, cohort: Cohort, scale: Scale) -> Rules:
    for option, at in ((opt.ALWAYS_ABOVE, options.always_above), (opt.NEVER_BELOW, options.never_below)):
        if at is not None and not scale.low <= at <= scale.high:
            raise input_error(
                "{} is {:g}. Give a score, from {:g} to {:g}.", option, at, scale.low, scale.high
            )
    rules = Rules(
        score=scale,
        gamma=options.gamma,
        always_above=options.always_above,
        never_below=options.never_below,
        focus=None if options.focus in (None, "margin") else find_subset(options.focus or "", cohort),
        estimand="margin" if options.focus == "margin" else None,
        outcome=make_outcome(options, cohort, scale),
    )
    if rules.has_bands and not rules.covered(cohort.people).any():
        raise input_error(
            "With {}, nobody whose effect is wanted is left in the lottery. Move {} or {}.",
            words.joined(rules.describe_bands()),
            opt.ALWAYS_ABOVE,
            opt.NEVER_BELOW,
        )
    return rules


def make_outcome(options: DesignOptions, cohort: Cohort, scale: Scale) -> Outcome:
    effect, risk, variance = options.effect, options.risk, options.variance
    _check_one_risk_source(options)
    is_unstated = risk is None and effect.outcome_sd is None and options.risk_from is None
    amounts = cohort.risk_curve.amounts if cohort.risk_curve else None
    if amounts and effect.shape != "proportional":
        raise input_error(
            "{} is {}, but the effect on a count or an amount is a share of its mean. Leave the shape out.",
            opt.EFFECT_SHAPE,
            effect.shape,
        )
    outcome = Outcome.model_validate(
        {
            "model": variance.model,
            "ratio": variance.ratio,
            "variance_columns": variance.columns,
            "risk_is_score": is_unstated and scale.kind == "probability" and not _is_yes_or_no(cohort.need),
            "risk_curve": cohort.risk_curve,
            "risk_column": risk if isinstance(risk, str) else None,
            "base_rate": None if isinstance(risk, str) else risk,
            "outcome_sd": float(f"{amounts.deviation:.4g}") if amounts else effect.outcome_sd,
            "effect_shape": effect.shape,
            "effect_scale": effect.size,
            "take_up": effect.take_up,
        }
    )
    if outcome.risk_column and _is_yes_or_no(cohort.people.numbers[outcome.risk_column]):
        raise input_error(
            "Column {} is named as each person's risk, but holds only 0 and 1, as an outcome does. That "
            "would make the study look far smaller than it must be. To learn the risk from past outcomes, name "
            "their column with {}. Or name a column of probabilities with {}, or give one overall rate with {}.",
            quoted(outcome.risk_column),
            *RISK_SOURCES,
        )
    if variance.model != "agnostic" and not (outcome.is_binary or variance.columns):
        if outcome.risk_curve:
            raise input_error(
                "The {} variance model is for a yes/no outcome, and column {} holds counts or amounts. Name a column "
                "of 0 and 1 with {}, or set {} to agnostic.",
                *(variance.model, quoted(outcome.risk_curve.learnt_from), opt.RISK_FROM, opt.VARIANCE),
            )
        raise input_error(
            "The {} variance model needs each person's risk of a yes/no outcome. Give {}, {} or {}, or set "
            "{} to agnostic.",
            variance.model,
            *RISK_SOURCES,
            opt.VARIANCE,
        )
    if effect.shape == "u-shaped" and outcome.is_binary:
        risks = outcome.risk(cohort.people)
        mean_shape = cohort.mean(risks * (1 - risks)) or 1
        return outcome.model_copy(update={"effect_scale": effect.size / mean_shape})
    return outcome


def _is_yes_or_no(values: Floats) -> bool:
    """Return whether the values are all 0 or 1. Taken as risks, they would understate the sample size."""
    return bool(values.min() == 0 and values.max() == 1 and ((values == 0) | (values == 1)).all())
