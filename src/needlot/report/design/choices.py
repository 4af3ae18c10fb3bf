"""The parts of a table of choices that a lottery and a waiting list share."""

from collections.abc import Mapping, Sequence

from needlot.design.planning import Alternative
from needlot.report.common.summary import Command, Grid
from needlot.simulation.queues.plan import WaitingListPlan

Choice = Alternative | WaitingListPlan


def choices_grid(
    title: str, options: Sequence[Choice], chosen: Choice, cells: Sequence[Mapping[str, str | None]]
) -> Grid:
    """`cells` holds each option's cells by heading. A column that is empty throughout is left out."""
    header = [name for name in cells[0] if any(row[name] for row in cells)]
    rows = [
        [option.name + " *" * (option is chosen), *(row[name] or "-" for name in header)]
        for option, row in zip(options, cells, strict=True)
    ]
    return Grid(f"{title} (* is this design)", ["", *header], rows)


def commands(options: Sequence[Choice]) -> list[str | Command]:
    each = (Command(option.command, f"{option.name}:") for option in options)
    return ["To make one of these designs, run its command.", *each]
