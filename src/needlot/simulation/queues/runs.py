"""Simulate a design's cohort on a waiting list, many times."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from needlot.arrays import Flags, Floats, Ints
from needlot.design.inputs.cohort import Cohort
from needlot.design.measures.scenario import Scenario
from needlot.simulation.queues.model import Applicants, Placements, Supply, find_line, ranks, serve, tickets

# The mean time for which people wait before they leave, in months. From 10 upwards it changes a sample little.
PATIENCE = 10.0
# About this many people are simulated for a plan, which balances its speed against its simulation error.
_PEOPLE, _MOST_RUNS = 100_000, 500
# A list that is busier or longer than this behaves much as one of this size does.
_MOST_A_MONTH, _MOST_ENROLLED = 2000, 100_000


@dataclass(frozen=True)
class QueueRun:
    """One simulated list. `rows` are the arrivals' rows in the cohort, and `used` the arrivals in the estimate.

    `chance` and `ahead` are for those who are used.
    """

    rows: Ints
    people: Applicants
    opens: Floats
    served: Placements
    used: Ints
    chance: Floats
    ahead: Flags


@dataclass(frozen=True, eq=False)
class QueueSimulator:
    """Simulates lists that enrol any backlog and `size` more people, with `chances` on the scenario's stand-in."""

    scenario: Scenario
    chances: Floats
    supply: Supply
    order: str
    size: int

    @property
    def cohort(self) -> Cohort:
        return self.scenario.cohort

    @property
    def enrolled(self) -> int:
        return self.supply.backlog + self.size

    @cached_property
    def covered(self) -> Flags:
        return self.scenario.rules.covered(self.cohort.people)

    def run(self, rng: np.random.Generator) -> QueueRun:
        arrived, opens = self.supply.times(self.size, rng)
        rows = self.cohort.position(rng.random(count := len(arrived)))
        p, take_up = self.chances[rows], self.scenario.options.effect.take_up
        leaves = arrived + rng.exponential(PATIENCE, count)
        people = Applicants(p, tickets(rng.random(count), p), arrived, leaves, rng.random(count) < take_up)
        served = serve(ranks(self.order, people.ticket), people, opens, self.supply.within)
        drawn, line = find_line(people, served, self.enrolled, self.order)
        inside = self.covered[rows[drawn]]
        return QueueRun(rows, people, opens, served, drawn[inside], line.chance[inside], line.ahead[inside])

    def runs(self) -> Iterator[QueueRun]:
        """Yield enough runs for a plan, from a fixed seed."""
        rng, count = (
            np.random.default_rng(0),
            self.enrolled + self.supply.arrivals * (self.supply.within or 0),
        )
        return (self.run(rng) for _ in range(min(math.ceil(_PEOPLE / count), _MOST_RUNS)))

    def scaled_down(self) -> "QueueSimulator":
        """Return a similar simulator that is small enough to run quickly."""
        supply = self.supply
        scale = min(1.0, _MOST_A_MONTH / supply.arrivals, _MOST_ENROLLED / max(supply.backlog, 1))
        slower = replace(
            supply,
            arrivals=supply.arrivals * scale,
            places=supply.places * scale,
            backlog=round(supply.backlog * scale),
        )
        return replace(self, supply=slower, size=min(math.ceil(self.size * scale), _MOST_ENROLLED))
