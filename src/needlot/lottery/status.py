"""Is the lottery going as it was designed?"""

import datetime
import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import polars as pl
from scipy.special import chdtrc

from needlot.lottery.entries import Version, now
from needlot.lottery.export import Record, input_column
from needlot.options import lottery as opt
from needlot.policy.file import Plan, PlannedParity
from needlot.shown import Shown, report
from needlot.tables.headers import matching

_Z = 1.96
# Status is looked at again and again, so advice waits for more than a 95% range would ask.
_ALARM_Z, _ALARM_P, _ALARM_SHIFT = 3.0, 0.002, 0.05
LEAST_DRAWS = 50
# A sample this near to the planned one loses about two points of power.
_NEAR_ENOUGH = 0.95


@dataclass(frozen=True)
class Gauge:
    """A figure as planned, as the recorded chances imply, and as drawn."""

    name: str
    planned: float
    by_chances: float | None
    achieved: float | None


@dataclass(frozen=True)
class Drift:
    """`shift` is the share of arrivals who would have to change band of need to match the design cohort."""

    shift: float
    p_value: float


@dataclass(frozen=True)
class Intended:
    """The agency's own plan: `places` and `arrivals` a year, and the `sample` that they bring in `years`."""

    places: float | None
    arrivals: float
    years: float | None
    sample: int | None


@dataclass(frozen=True)
class Alarms:
    """What has left the plan by more than chance explains."""

    excess_places: float
    drifted: bool
    broken_parities: list[PlannedParity]
    has_households: bool
    draws_allowed: float | None
    sample_sought: int | None

    @property
    def refit(self) -> bool:
        return bool(self.excess_places or self.drifted or self.broken_parities)


@dataclass(frozen=True, repr=False)
class Status(Shown):
    """How a lottery is going. From `Ledger.status`. Places and the sample count draws: a household is one.

    Attributes:
        people, draws, offers: How many are recorded.
        after_closing: People who arrived after the lottery had `closed`, at its `capacity`.
        budget_offers: The offers expected so far, with a 95% range from `offers_low` to `offers_high`.
        gauges, drift: Targeting, parity and the arrivals' need beside the plan, for the version in force.
        planned_sample, projected_date: The sample that the design needs, and when it may be reached.
        intended: The places, arrivals and years that the agency planned, if its design was given them. With
            years, `projected_date` is for the sample that those bring.
        notes: How many notes there are of each kind.
        refit: Whether a new design is advised. `warnings` says why.
    """

    practice: bool
    policy_version: int
    people: int
    draws: int
    after_closing: int
    offers: int
    budget_offers: float
    offers_low: float
    offers_high: float
    capacity: int | None
    closed: bool
    gauges: list[Gauge]
    drift: Drift | None
    planned_sample: int | None
    projected_date: str | None
    notes: dict[str, int]
    refit: bool
    warnings: list[str]
    intended: Intended | None = None

    def to_dict(self) -> dict[str, Any]:
        """Every figure by name, ready for JSON."""
        return asdict(self)

    def summary(self) -> "report.Summary":
        return report.status_summary(self)


def status(record: Record, arrivals_per_month: float | None) -> Status:
    version, people = record.versions[-1], record.people
    plan, draws = version.policy.plan, people.filter(pl.col("basis").is_in(["draw", "slots"]))
    current, offers = draws.filter(policy_version=version.number), int(draws["offered"].sum())
    expected, variance = np.sum(
        [_budget(draws.filter(policy_version=each.number), each) for each in record.versions], axis=0
    ).tolist()
    margin, drift = _Z * math.sqrt(variance), _drift(current, plan)
    parities = {parity: _parity(current, parity) for parity in plan.parity}
    gauges = [_targeting(current, plan), *(gauge for gauge, _ in parities.values())]
    intended = _intended(plan)
    sought = (intended and intended.sample) or plan.sample_size
    alarms = Alarms(
        excess_places=_excess_places(current, version),
        drifted=drift is not None and drift.p_value < _ALARM_P and drift.shift > _ALARM_SHIFT,
        broken_parities=[parity for parity, (_, is_broken) in parities.items() if is_broken],
        has_households="household" in people["basis"],
        draws_allowed=_draws_allowed(len(draws), offers, version, sought),
        sample_sought=sought,
    )
    closed = version.is_full(offers)
    return Status(
        practice=version.practice,
        policy_version=version.number,
        people=len(people),
        draws=len(draws),
        after_closing=int((people["basis"] == "closed").sum()),
        offers=offers,
        budget_offers=expected,
        offers_low=max(expected - margin, 0.0),
        offers_high=min(expected + margin, float(len(draws))),
        capacity=version.capacity,
        closed=closed,
        gauges=gauges,
        drift=drift,
        planned_sample=plan.sample_size,
        projected_date=None if closed else _projected(draws["time"], sought, arrivals_per_month),
        notes={
            kind: int(people[kind].sum()) for kind in ("override", "withdrawal", "correction", "received")
        },
        refit=alarms.refit,
        warnings=report.status_warnings(alarms),
        intended=intended,
    )


def _intended(plan: Plan) -> Intended | None:
    if plan.arrivals is None:
        return None
    sample = round(plan.arrivals * plan.years) if plan.years else None
    return Intended(plan.places, plan.arrivals, plan.years, sample)


def _excess_places(draws: pl.DataFrame, version: Version) -> float:
    """Offers beyond the plan's, where chance cannot explain them; else 0."""
    planned, variance = _budget(draws, version)
    over = int(draws["offered"].sum()) - planned
    return over if len(draws) >= LEAST_DRAWS and abs(over) > _ALARM_Z * math.sqrt(variance) + 0.5 else 0.0


def _draws_allowed(draws: int, offers: int, version: Version, sample: int | None) -> float | None:
    """The draws that the capacity allows, where that is well short of the planned sample."""
    plan = version.policy.plan
    if version.capacity is None or not sample:
        return None
    reach = draws + (version.capacity - offers) / plan.treated_share
    return reach if reach < _NEAR_ENOUGH * sample else None


def _inflation(count: int, plan: Plan) -> float:
    """The design cohort was a sample too."""
    return 1 + count / plan.cohort_size if plan.cohort_size else 1.0


def _budget(draws: pl.DataFrame, version: Version) -> tuple[float, float]:
    """The offers that the plan expects, and their variance over arrivals and draws. Slots are fixed."""
    plan, single = version.policy.plan, draws.filter(basis="draw")
    share, count = plan.treated_share, len(single)
    between = float(np.var(single["probability"].to_numpy())) if count else 0.0
    variance = count * (share * (1 - share) + between * (_inflation(count, plan) - 1))
    return count * share + int(draws.filter(basis="slots")["offered"].sum()), variance


def _targeting(draws: pl.DataFrame, plan: Plan) -> Gauge:
    """Each against serving strictly by need with as many places."""
    ordered = draws.sort("need", descending=True)
    need = ordered["need"].to_numpy()

    def reached(column: str) -> float | None:
        served = ordered[column].to_numpy()
        if not served.any() or not need.any():
            return None
        by_need = np.clip(served.sum(dtype=float) - np.arange(len(need)), 0, 1)
        return float(served @ need / (by_need @ need))

    return Gauge("Targeting", plan.targeting, reached("probability"), reached("offered"))


def _parity(draws: pl.DataFrame, parity: PlannedParity) -> tuple[Gauge, bool]:
    name = f"Widest gap in {parity.on} by {parity.group}"
    if not (found := matching(input_column(parity.group), draws.columns)):
        return Gauge(name, parity.tolerance, None, None), False
    times, per = (
        pl.lit(1.0) if parity.on == "treatment" else pl.col("need"),
        pl.col("need") if parity.on == "recall" else pl.lit(1.0),
    )
    rows = draws.select(
        group=pl.nth(found[0]).cast(pl.String),
        met=times * pl.col("probability"),
        got=times * pl.col("offered"),
        per=per,
    )
    total = pl.col("per").sum()
    level = pl.col("met").sum() / total
    groups = (
        rows.filter(pl.col("group").is_in(parity.among))
        .group_by("group")
        .agg(
            level=level,
            drawn=pl.col("got").sum() / total,
            variance=((pl.col("met") - level * pl.col("per")) ** 2).sum() / total**2,
            size=pl.len(),
        )
        .drop_nans()
    )
    if len(groups) < 2:
        return Gauge(name, parity.tolerance, None, None), False
    levels, variances = groups.filter(pl.col("size") >= LEAST_DRAWS).select("level", "variance").to_numpy().T
    beyond = np.subtract.outer(levels, levels) - _ALARM_Z * np.sqrt(np.add.outer(variances, variances))
    gaps = (float(np.ptp(groups[column].to_numpy())) for column in ("level", "drawn"))
    return Gauge(name, parity.tolerance, *gaps), bool((beyond > parity.tolerance + 1e-9).any())


def _drift(draws: pl.DataFrame, plan: Plan) -> Drift | None:
    if (count := len(draws)) < LEAST_DRAWS:
        return None
    planned = np.array(plan.need_shares)
    seen = (
        np.bincount(np.searchsorted(plan.need_cuts, draws["need"].to_numpy()), minlength=len(planned)) / count
    )
    # A band that was empty in the cohort is allowed one person, so that one arrival in it is no alarm.
    statistic = (
        count * ((seen - planned) ** 2 / np.maximum(planned, 1 / count)).sum() / _inflation(count, plan)
    )
    return Drift(
        float(np.abs(seen - planned).sum() / 2),
        float(chdtrc(max(np.count_nonzero(planned) - 1, 1), statistic)),
    )


def _projected(times: pl.Series, sample: int | None, arrivals_per_month: float | None) -> str | None:
    """The first day's people are often a waiting list, so the pace is taken from the rest."""
    today, per_day = now().date(), 0.0
    if arrivals_per_month is not None:
        per_day = opt.ARRIVALS_PER_MONTH.check(arrivals_per_month) * 12 / 365.25
    elif len(times):
        days = times.str.slice(0, 10)
        per_day = int((days > days[0]).sum()) / max((today - datetime.date.fromisoformat(days[0])).days, 1)
    if not sample or not per_day or len(times) >= sample:
        return None
    return (today + datetime.timedelta(min(math.ceil((sample - len(times)) / per_day), 10**6))).isoformat()
