"""Convert options from the command line or a page into the arguments of `Problem`."""

from typing import Any

from needlot.design.assumptions import Effect, Variance
from needlot.design.constraints import Constraint, Cost, Parity, Precision, Quota
from needlot.design.inputs.score import Score
from needlot.options import Option, OptionValues, input_error
from needlot.options import design as opt


def problem_arguments(given: OptionValues) -> dict[str, Any]:
    if opt.OUTCOME_SD in given and opt.EFFECT not in given:
        raise input_error(
            "{} needs the effect in the outcome's own units. Give {}.", opt.OUTCOME_SD, opt.EFFECT
        )
    columns: Any = given.get(opt.VARIANCE_COLUMNS) or None
    return given.keywords(opt.FORWARDED) | {
        "score": Score(given[opt.SCORE], given.get(opt.SCORE_RANGE), given[opt.LOW_IS_NEEDY]),
        "group": next(iter(given.each(opt.GROUP)), None),
        "constraints": [*_parities(given), *_other_limits(given)],
        "risk": given_risk(given),
        "effect": Effect(
            given[opt.EFFECT], given[opt.EFFECT_SHAPE], given.get(opt.OUTCOME_SD), given[opt.TAKE_UP]
        ),
        "variance": Variance(given[opt.VARIANCE], given.get(opt.VARIANCE_RATIO), columns),
    }


def given_risk(given: OptionValues) -> str | float | None:
    if opt.RISK in given and opt.BASE_RATE in given:
        raise input_error("{} and {} both give the risk. Give one.", opt.RISK, opt.BASE_RATE)
    return given.get(opt.RISK) or given.get(opt.BASE_RATE)


def _parities(given: OptionValues) -> list[Constraint]:
    """Build one parity for each repeat of the options. An option given once applies to all."""
    parts: tuple[Option[Any], ...] = (opt.GROUP, opt.PARITY, opt.TOLERANCE, opt.AMONG)
    if opt.PARITY not in given:
        if opt.TOLERANCE in given or opt.AMONG in given or len(given.each(opt.GROUP)) > 1:
            of_parity = (opt.TOLERANCE, opt.AMONG, opt.GROUP)
            raise input_error("{}, {} and a second {} belong to parity. Add {}.", *of_parity, opt.PARITY)
        return []
    if opt.GROUP not in given:
        raise input_error("Parity is between groups. Give their column, under {}.", opt.GROUP)
    lists = [given.each(option) or [option.default] for option in parts]
    count = max(map(len, lists))
    if any(len(values) not in (1, count) for values in lists):
        raise input_error("Give each of {}, {}, {} and {} once, or {} times.", *parts, count)
    rows = zip(*(values * (count // len(values)) for values in lists), strict=True)
    return [Parity(group, on, tolerance, among or None) for group, on, tolerance, among in rows]


def _other_limits(given: OptionValues) -> list[Constraint]:
    limits: list[Constraint] = []
    for text in given.each(opt.MAX_COST):
        column, amount = _split_pair(opt.MAX_COST, text, ":", "cost:120")
        limits.append(Cost(column, at_most=amount))
    for option, side in ((opt.MIN_PLACES, "at_least"), (opt.MAX_PLACES, "at_most")):
        for text in given.each(option):
            whom, share = _split_pair(option, text, ":", "site=North:25%")
            column, label = _split_pair(option, whom, "=", "site=North:25%")
            limits.append(Quota(column, label, **{side: share}))
    for text in given.each(opt.PRECISION):
        limits.append(Precision(*_split_pair(opt.PRECISION, text, ":", "site=North:1.5")))
    return limits


def _split_pair(option: Option[str], text: str, mark: str, example: str) -> tuple[str, Any]:
    first, found, second = text.partition(mark) if mark == "=" else text.rpartition(mark)
    if not (found and first.strip() and second.strip()):
        raise input_error(
            "{} has {!r}, with no {!r} between two parts. Write it like {}.", option, text, mark, example
        )
    return first.strip(), second.strip()
