"""What a ledger has to say: a batch's answers, its status and its verification."""

from needlot import words
from needlot.lottery.results import Assignment, BatchCheck
from needlot.lottery.status import LEAST_DRAWS, Alarms, Status
from needlot.lottery.verify import Verification
from needlot.names import listed
from needlot.options import Message
from needlot.options import lottery as opt
from needlot.report.summary import Grid, Summary
from needlot.words import PRACTICE

_REFIT = "Refit the design on recent arrivals, and start it with `needlot lottery amend`."


def assignment_summary(assignment: Assignment) -> Summary:
    counts = assignment.to_dict()
    text = f"Recorded {words.people(counts['new'])}, and offered a place to {counts['offered']:,}."
    if counts["places"] != counts["offered"]:
        text += f" A household takes one place, so the places used are {counts['places']:,}."
    if counts["repeats"]:
        text += f" Repeats, given their first answer: {counts['repeats']:,}."
    if counts["after_closing"]:
        text += f" Outside the study, because the capacity is used up: {counts['after_closing']:,}."
    return Summary([*[PRACTICE] * assignment.practice, text], assignment.warnings)


def check_summary(found: BatchCheck) -> Summary:
    lines = [
        f"Read {words.people(found.people)}, in rows {found.first_row:,} to {found.last_row:,}. "
        f"New: {found.new:,}. Repeats: {found.repeats:,}. Rows skipped among them: {found.skipped_rows:,}."
    ]
    if found.households:
        lines.append(
            f"Households: {found.households:,}. Of those, with no draw yet: {found.new_households:,}."
        )
    if found.new:
        lines.append(f"The new people's scores run from {found.lowest_score:g} to {found.highest_score:g}.")
    if found.kept:
        lines.append(f"Also to be recorded: {listed(found.kept)}.")
    lines.append("Nothing stands in the way of this batch. Nobody was drawn, and nothing was written.")
    return Summary([*[PRACTICE] * found.practice, *lines], found.warnings)


def verification_summary(checked: Verification) -> Summary:
    lines = [
        f"FAILED at entry {checked.first_bad_entry}: {checked.problem}. Keep this copy, and compare it with a backup."
    ]
    if checked.ok:
        lines = [
            f"Verified {checked.entries:,} entries: the chances and draws of all {checked.people:,} people replay. "
            + Message(
                "Publish the head, and give it back with {} to show that nothing was cut off since.", opt.HEAD
            ),
            f"Head: {checked.head}",
        ]
    return Summary([*[PRACTICE] * checked.practice, *lines])


def status_summary(status: Status) -> Summary:
    state = "closed (its capacity is used up)" if status.closed else "open"
    text = (
        f"The lottery is {state}, under policy version {status.policy_version}. It has "
        f"{words.people(status.people)} and {status.draws:,} draw{'s' * (status.draws != 1)}"
    )
    text += f"; {status.after_closing:,} came after it closed." if status.after_closing else "."
    places = f"Places used: {status.offers:,}" + (
        f" of a capacity of {status.capacity:,}" if status.capacity else ""
    )
    places += (
        f". The budget plans {status.budget_offers:,.0f} by now, and chance explains {status.offers_low:,.0f} to "
        f"{status.offers_high:,.0f}."
    )
    rows = [
        [
            gauge.name,
            *(
                "n/a" if x is None else words.percent(x)
                for x in (gauge.planned, gauge.by_chances, gauge.achieved)
            ),
        ]
        for gauge in status.gauges
    ]
    drift = f"Drift of the scores is judged from {LEAST_DRAWS} draws on."
    if status.drift:
        drift = (
            f"Drift: {status.drift.shift:.1%} of arrivals would have to change band of need to match the "
            f"design cohort (p-value {words.p_value(status.drift.p_value)})."
        )
    noted = [f"{count:,} {kind}" for kind, count in status.notes.items() if count]
    return Summary(
        [
            *[PRACTICE] * status.practice,
            text,
            places,
            Grid("Under the policy in force", ["", "Planned", "By the chances", "As drawn"], rows),
            drift,
            _progress(status),
            *_intentions(status),
            *([f"People with notes: {', '.join(noted)}."] if noted else []),
            "It is time to refit and amend: see the warnings."
            if status.refit
            else "There is no sign that a refit is needed.",
        ],
        status.warnings,
    )


def _progress(status: Status) -> str:
    sample = (status.intended and status.intended.sample) or status.planned_sample
    if sample is None:
        return "The design set no sample size."
    text = f"Progress: {status.draws:,} of the planned {sample:,} ({words.percent(status.draws / sample)})."
    if status.projected_date:
        return f"{text} At this pace the sample is complete on {status.projected_date}."
    waiting = status.draws < sample and not status.closed
    return (
        f"{text} A date can be projected once people have arrived on more than one day." if waiting else text
    )


def _intentions(status: Status) -> list[str]:
    if (plan := status.intended) is None:
        return []
    text = f"The plan was for {plan.arrivals:,.0f} arrivals"
    text += f" and {plan.places:,.0f} places a year" if plan.places else " a year"
    text += f", for {plan.years:g} year{'s' * (plan.years != 1)}." if plan.years else "."
    if plan.sample and status.planned_sample:
        text += f" Detecting the assumed effect needs {words.people(status.planned_sample)}"
        text += ", which is more than that brings." if status.planned_sample > plan.sample else "."
    return [text]


def status_warnings(alarms: Alarms) -> list[str]:
    found = []
    if alarms.excess_places:
        pace = "faster" if alarms.excess_places > 0 else "slower"
        found.append(f"Places are going {pace} than chance explains. {_REFIT}")
    if alarms.drifted:
        found.append(f"Arrivals' scores have drifted from the design cohort's. {_REFIT}")
    for parity in alarms.broken_parities:
        found.append(f"Parity on {parity.on} by {parity.group} is off by more than chance explains. {_REFIT}")
    if alarms.refit and alarms.has_households:
        found.append(
            "A household is one draw, at its neediest member's chance. So refit on one row for each household."
        )
    if alarms.draws_allowed is not None:
        found.append(
            f"The capacity allows about {alarms.draws_allowed:,.0f} draws, short of the planned sample of "
            f"{alarms.sample_sought:,}."
        )
    return found
