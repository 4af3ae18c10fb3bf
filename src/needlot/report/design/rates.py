"""An effect as rates, what a sample size assumes of the outcome, and a study's length in years."""

import math
from dataclasses import replace

from needlot import words
from needlot.arrays import Values
from needlot.design.assumptions import Effect
from needlot.design.measures.scenario import Scenario

Rates = tuple[float, float]


def rounded_up(size: float) -> float:
    """To the three digits that are shown, so that the effect shown can be detected."""
    unit = 10.0 ** (math.floor(math.log10(size)) - 2)
    return float(f"{math.ceil(size / unit - 1e-9) * unit:.3g}")


def fall_in_rate(rates: Rates) -> str:
    without, offered = rates
    return f"{words.percent(without)} to {words.percent(offered)}"


def describe_rates(rates: Rates) -> str:
    return f"from {fall_in_rate(rates)}"


def fall_in_points(rates: Rates) -> str:
    return f"{words.number(100 * (rates[0] - rates[1]), 2)} points"


def describe_effect(effect: Effect, size: float, rates: Rates | None) -> str:
    """An effect of another `size`, as rates where there are any, and saying what kind of fall it is."""
    text = replace(effect, size=rounded_up(size)).describe()
    if rates is None:
        return text
    return f"a fall {describe_rates(rates)} ({_kind_of_fall(effect, rates, text)})"


def _kind_of_fall(effect: Effect, rates: Rates, described: str) -> str:
    if effect.shape != "proportional":
        return described
    relative = described.replace("fall in the bad outcome", "relative fall")
    return f"{fall_in_points(rates)}, or {relative}"


def describe_assumed(effect: Effect, rates: Rates | None, whom: str = "") -> str:
    """The sentence that goes with every sample size."""
    if rates is None:
        return f"This assumes that the outcome's standard deviation is {effect.outcome_sd:g}."
    relative = f"the {words.share(effect.size)} is relative, and " if effect.shape == "proportional" else ""
    return (
        f"This assumes that the outcome's rate{whom} is {words.percent(rates[0])} without an offer and "
        f"{words.percent(rates[1])} with one: {relative}the fall is "
        f"{fall_in_points(rates)}."
    )


def to_enrol(scenario: Scenario | None) -> str:
    """The heading of a column or axis of sample sizes."""
    return f"{words.sentence(scenario.unit) if scenario else 'People'} in the study"


def assumed_outcome(scenario: Scenario, p: Values, whose: str = "this design's") -> str:
    """One sentence; empty where there is no sample size. At the margin, the rate is that under chances `p`."""
    rules, evaluator = scenario.rules, scenario.evaluator
    if rates := evaluator.outcome_rates(p):
        where = f" at {whose} margin" if rules.estimand == "margin" else ""
        among = f" among {rules.focus.description}" if rules.focus else ""
        among += " in the lottery" if rules.has_bands and not where else ""
        return f"The outcome's rate{where}{among} is assumed to fall {describe_rates(rates)}."
    if rules.outcome.outcome_sd is None:
        return ""
    return (
        f"An offer is assumed to move the outcome by {words.number(evaluator.effect)}; its standard "
        f"deviation is {rules.outcome.outcome_sd:,g}."
    )


def describe_years(years: float) -> str:
    return f"{years:,.10g} year{'' if years == 1 else 's'}"


def years_needed(years: float) -> str:
    """Rounded up, so that the time shown is enough."""
    return describe_years(math.ceil(years * 10 - 1e-9) / 10)
