"""What the status page says, in order: what needs action, a few large figures, the charts, and the rest."""

from dataclasses import dataclass

from needlot import words
from needlot.lottery.monitoring.status import Status
from needlot.policy.scale import Scale
from needlot.report.common.summary import Grid
from needlot.report.lottery import status as say
from needlot.report.lottery.status_charts import Panel, panels


@dataclass(frozen=True)
class StatusPage:
    status: Status
    actions: list[str]
    figures: list[tuple[str, str]]
    panels: list[Panel]
    study: list[str]
    record: list[str | Grid]

    @classmethod
    def of(cls, status: Status, scale: Scale) -> "StatusPage":
        offer = "A manager can offer them on the Manage page."
        return cls(
            status,
            [action.replace(say.RUN_OFFER, offer) for action in status.actions],
            _figures(status),
            panels(status, scale),
            [
                say.progress(status),
                *[say.SIZED_FOR_YES_OR_NO] * status.sized_for_yes_or_no,
                *say.intentions(status),
            ],
            [say.state(status), *say.noted(status), *say.departure_grids(status)],
        )


def _figures(status: Status) -> list[tuple[str, str]]:
    found = [(f"{status.people:,}", "People recorded")]
    if places := status.places:
        found.append((f"{status.standings.get('waiting', 0):,}", "Waiting (a household is one)"))
        found.append((f"{places.filled:,} of {places.opened:,}", "Places filled"))
        found.append((f"{places.awaiting:,}", "Offers that await a reply"))
        return found
    capacity = f" of {status.capacity:,}" if status.capacity else ""
    found.append(
        (f"{status.places_in_use:,}{capacity}", f"Places used; {status.budget_offers:,.0f} planned by now")
    )
    if (gauge := status.gauges[0]).achieved is not None:
        found.append((words.percent(gauge.achieved), f"Targeting; {words.percent(gauge.planned)} planned"))
    if sample := (status.intended and status.intended.sample) or status.planned_sample:
        found.append((words.percent(status.draws / sample, 0), f"Of the {sample:,} planned for the study"))
    return found
