"""Solve the choice that is selected in the explorer."""

from needlot.design.planning import Alternative, changes_for, less_targeting, targeting_for
from needlot.errors import NeedlotError
from needlot.options import input_error
from needlot.report.design.explorer import CHOICES
from needlot.simulation.queues.plan import WaitingListPlan
from needlot.web.pages.explorer.controls import Controls
from needlot.web.pages.explorer.uploads import Workspace

WAITING_LIST = "waiting_list"


def selected_lottery(workspace: Workspace, controls: Controls) -> Alternative:
    """Return the selected yes/no lottery. For a waiting list, return the one that sets its tickets."""
    kind, options = controls.choice, controls.options
    changes = changes_for(kind, options)
    problem = workspace.problem(options.changed(**changes))
    design = problem.solve(targeting_for(kind, controls.targeting))
    if kind == "less_targeting":
        try:
            design = problem.solve(less_targeting(Alternative(kind, design, options.sample, changes)))
        except NeedlotError as error:
            raise input_error("{} is not possible here. {}", CHOICES[kind][0], error.message) from None
    return Alternative(kind, design, options.sample, changes)


def waiting_list(workspace: Workspace, controls: Controls) -> WaitingListPlan:
    return workspace.waiting_list(controls.options, controls.targeting, controls.within)


def selected(workspace: Workspace, controls: Controls) -> Alternative | WaitingListPlan:
    return (waiting_list if controls.choice == WAITING_LIST else selected_lottery)(workspace, controls)
