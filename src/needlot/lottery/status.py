"""Is the lottery going as it was designed?"""

import datetime
import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import polars as pl
from scipy.special import chdtrc

from needlot import words
from needlot.display.summary import Grid, Shown, Summary
from needlot.lottery.entries import Version, now
from needlot.lottery.export import Record, input_column
from needlot.lottery.results import PRACTICE
from needlot.options import as_number
from needlot.policy.file import Plan, PlannedParity
from needlot.tables.names import matching

_Z = 1.96
# Status is looked at again and again, so advice waits for more than a 95% range would ask.
_ALARM_Z, _ALARM_P, _ALARM_SHIFT = 3.0, 0.002, 0.05
_LEAST_DRAWS = 50
_REFIT = "Refit the design on recent arrivals, and start it with `needlot lottery amend`."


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


@dataclass(frozen=True, repr=False)
class Status(Shown):
    """Places and the sample count draws: a household is one. Gauges and drift are for the version in force."""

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

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    def summary(self) -> Summary:
        state = "closed (its capacity is used up)" if self.closed else "open"
        text = (
            f"The lottery is {state}, under policy version {self.policy_version}. It has "
            f"{words.people(self.people)} and {self.draws:,} draw{'s' * (self.draws != 1)}"
        )
        text += f"; {self.after_closing:,} came after it closed." if self.after_closing else "."
        places = f"Places used: {self.offers:,}" + (
            f" of a capacity of {self.capacity:,}" if self.capacity else ""
        )
        places += (
            f". The budget plans {self.budget_offers:,.0f} by now, and chance explains {self.offers_low:,.0f} to "
            f"{self.offers_high:,.0f}."
        )
        rows = [
            [
                gauge.name,
                *(
                    "n/a" if x is None else words.percent(x)
                    for x in (gauge.planned, gauge.by_chances, gauge.achieved)
                ),
            ]
            for gauge in self.gauges
        ]
        drift = f"Drift of the scores is judged from {_LEAST_DRAWS} draws on."
        if self.drift:
            drift = (
                f"Drift: {self.drift.shift:.1%} of arrivals would have to change band of need to match the "
                f"design cohort (p-value {words.p_value(self.drift.p_value)})."
            )
        noted = [f"{count:,} {kind}" for kind, count in self.notes.items() if count]
        return Summary(
            [
                *[PRACTICE] * self.practice,
                text,
                places,
                Grid("Under the policy in force", ["", "Planned", "By the chances", "As drawn"], rows),
                drift,
                self._progress(),
                *([f"People with notes: {', '.join(noted)}."] if noted else []),
                "It is time to refit and amend: see the warnings."
                if self.refit
                else "There is no sign that a refit is needed.",
            ],
            self.warnings,
        )

    def _progress(self) -> str:
        if self.planned_sample is None:
            return "The design set no sample size."
        text = (
            f"Progress: {self.draws:,} of the planned {self.planned_sample:,} "
            f"({words.percent(self.draws / self.planned_sample)})."
        )
        if self.projected_date:
            return f"{text} At this pace the sample is complete on {self.projected_date}."
        waiting = self.draws < self.planned_sample and not self.closed
        return (
            f"{text} A date can be projected once people have arrived on more than one day."
            if waiting
            else text
        )


def status(record: Record, arrivals_per_month: float | None) -> Status:
    version, people = record.versions[-1], record.people
    plan, draws = version.policy.plan, people.filter(pl.col("basis").is_in(["draw", "slots"]))
    current, offers = draws.filter(policy_version=version.number), int(draws["offered"].sum())
    expected, variance = np.sum(
        [_budget(draws.filter(policy_version=each.number), each) for each in record.versions], axis=0
    ).tolist()
    margin, drift, warnings = _Z * math.sqrt(variance), _drift(current, plan), []
    planned, spread = _budget(current, version)
    if (
        len(current) >= _LEAST_DRAWS
        and abs(over := int(current["offered"].sum()) - planned) > _ALARM_Z * math.sqrt(spread) + 0.5
    ):
        warnings.append(
            f"Places are going {'faster' if over > 0 else 'slower'} than chance explains. {_REFIT}"
        )
    if drift and drift.p_value < _ALARM_P and drift.shift > _ALARM_SHIFT:
        warnings.append(f"Arrivals' scores have drifted from the design cohort's. {_REFIT}")
    gauges = [_targeting(current, plan)]
    for parity in plan.parity:
        gauge, is_broken = _parity(current, parity)
        gauges.append(gauge)
        if is_broken:
            warnings.append(
                f"Parity on {parity.on} by {parity.group} is off by more than chance explains. {_REFIT}"
            )
    refit, closed = bool(warnings), version.is_full(offers)
    if refit and "household" in people["basis"]:
        warnings.append(
            "A household is one draw, at its neediest member's chance. So refit on one row for each household."
        )
    if version.capacity is not None and plan.sample_size:
        reach = len(draws) + (version.capacity - offers) / plan.treated_share
        if reach < 0.95 * plan.sample_size:
            warnings.append(
                f"The capacity allows about {reach:,.0f} draws, short of the planned sample of {plan.sample_size:,}."
            )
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
        projected_date=None if closed else _projected(draws["time"], plan.sample_size, arrivals_per_month),
        notes={
            kind: int(people[kind].sum()) for kind in ("override", "withdrawal", "correction", "received")
        },
        refit=refit,
        warnings=warnings,
    )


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
    levels, variances = groups.filter(pl.col("size") >= _LEAST_DRAWS).select("level", "variance").to_numpy().T
    beyond = np.subtract.outer(levels, levels) - _ALARM_Z * np.sqrt(np.add.outer(variances, variances))
    gaps = (float(np.ptp(groups[column].to_numpy())) for column in ("level", "drawn"))
    return Gauge(name, parity.tolerance, *gaps), bool((beyond > parity.tolerance + 1e-9).any())


def _drift(draws: pl.DataFrame, plan: Plan) -> Drift | None:
    if (count := len(draws)) < _LEAST_DRAWS:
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
        per_day = as_number("--arrivals-per-month", arrivals_per_month, 0, above=True) * 12 / 365.25
    elif len(times):
        days = times.str.slice(0, 10)
        per_day = int((days > days[0]).sum()) / max((today - datetime.date.fromisoformat(days[0])).days, 1)
    if not sample or not per_day or len(times) >= sample:
        return None
    return (today + datetime.timedelta(min(math.ceil((sample - len(times)) / per_day), 10**6))).isoformat()
