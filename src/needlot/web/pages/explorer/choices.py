"""The choice that is picked in the explorer, and what it hands out."""

from typing import Any

from needlot.design.options import DesignOptions
from needlot.design.planning import Alternative, less_targeting
from needlot.errors import NeedlotError
from needlot.options import Message
from needlot.report.design.explorer import CHOICES
from needlot.simulation.queues.plan import WaitingListPlan
from needlot.web.pages.explorer.controls import Controls
from needlot.web.pages.explorer.uploads import Lane

WAITING_LIST = "waiting_list"


def changes_for(kind: str, options: DesignOptions) -> dict[str, Any]:
    """As `Problem.plan` makes them, so that one choice can be solved without the rest. A test holds the two alike."""
    if kind == "plain" and options.budget > 0.5 and not options.constraints:
        return {"fill": True}
    return {"neediest": {"focus": f"top:{options.budget:.3g}"}, "margin": {"focus": "margin"}}.get(kind, {})


def picked_lottery(lane: Lane, controls: Controls) -> Alternative:
    """The picked yes/no lottery; for a waiting list, the one whose chances set its tickets."""
    kind, options = controls.choice, controls.options
    changes = changes_for(kind, options)
    problem = lane.problem(options.changed(**changes))
    design = problem.solve(0.0 if kind == "plain" else controls.targeting)
    if kind == "less_targeting":
        try:
            design = problem.solve(less_targeting(Alternative(kind, design, options.sample, changes)))
        except NeedlotError as error:
            raise NeedlotError(
                Message("{} is not possible here. {}", CHOICES[kind][0], error.message)
            ) from None
    return Alternative(kind, design, options.sample, changes)


def waiting_list(lane: Lane, controls: Controls) -> WaitingListPlan:
    return lane.waiting_list(controls.options, controls.targeting, controls.within)


def picked(lane: Lane, controls: Controls) -> Alternative | WaitingListPlan:
    return (waiting_list if controls.choice == WAITING_LIST else picked_lottery)(lane, controls)
