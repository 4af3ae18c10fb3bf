"""The effect on deaths, and on the days alive and free of the event."""

from dataclasses import dataclass

from needlot.analysis.estimators.draws import Draws
from needlot.analysis.estimators.inference import Estimate

# A one-sided test at 5%, whatever the level of the intervals: missing a rise in deaths is the worse mistake.
_ROSE_BELOW = 0.10


def has_risen(estimate: float, p_value: float) -> bool:
    return estimate > 0 and p_value < _ROSE_BELOW


@dataclass(frozen=True)
class Change(Estimate):
    """An effect, with the means `without_offer` and `with_offer` that it is the difference of."""

    without_offer: float
    with_offer: float


@dataclass(frozen=True)
class Deaths(Change):
    """The effect on the risk of death. The fields of an `Estimate` are for the change in that risk.

    Attributes:
        without_offer, with_offer: The estimated risks.
        not_offered, offered: How many died in each arm.
        rose: Whether the risk is higher with an offer, by a one-sided test at 5%.
        days_alive_and_free: With dated events, the effect on the days before death or the first event, with the same
            fields as this effect's and its two means. For nights in stays, it is on the days alive and not in one.
    """

    not_offered: int
    offered: int
    rose: bool
    days_alive_and_free: Change | None


def with_means(effect: Estimate, without: Estimate, offered: Estimate) -> Change:
    return Change(**vars(effect), without_offer=without.estimate, with_offer=offered.estimate)


def judge_deaths(risk: Change, not_offered: int, offered: int, days: Change | None) -> Deaths:
    rose = offered > 0 and has_risen(risk.estimate, risk.p_value)
    return Deaths(**vars(risk), not_offered=not_offered, offered=offered, rose=rose, days_alive_and_free=days)


def no_deaths(draws: Draws, level: float) -> Change:
    """Return the effect where nobody died, with each arm's exact binomial limit for its effective number of people."""
    weights = (draws.weight[arm] for arm in (~draws.offered, draws.offered))
    without, offered = (1 - ((1 - level) / 2) ** float(w @ w / w.sum() ** 2) for w in weights)
    return Change(0.0, 0.0, -without, offered, 1.0, 0.0, 0.0)
