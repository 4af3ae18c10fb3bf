"""A design's cohort passing through a simulated waiting list, many times over."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from needlot.arrays import Flags, Floats, Ints
from needlot.design.inputs.cohort import Cohort
from needlot.design.measures.scenario import Scenario
from needlot.simulation.queues.model import Arrivals, Served, Supply, find_line, ranks, serve, tickets

# The mean time for which people wait before they leave, in months. From 10 upwards it changes a sample little.
PATIENCE = 10.0
# About this many people are simulated for a plan, which balances its speed against its simulation error.
_PEOPLE, _MOST_RUNS = 100_000, 500
# A list that is busier or longer than this behaves much as one of this size does.
_MOST_A_MONTH, _MOST_ENROLLED = 2000, 100_000


@dataclass(frozen=True)
class Run:
    """One list. `rows` gives each arrival's row in the cohort, and `used` the arrivals in the estimate.

    `chance` and `ahead` are for those who are used.
    """

    rows: Ints
    people: Arrivals
    opens: Floats
    served: Served
    used: Ints
    chance: Floats
    ahead: Flags


@dataclass(frozen=True, eq=False)
class Queue:
    """A list that enrols `size` draws."""

    scenario: Scenario
    chances: Floats
    supply: Supply
    order: str
    size: int

    @property
    def cohort(self) -> Cohort:
        return self.scenario.cohort

    @cached_property
    def covered(self) -> Flags:
        return self.scenario.rules.covered(self.cohort.people)

    def run(self, rng: np.random.Generator) -> Run:
        arrived, opens = self.supply.times(self.size, rng)
        rows = self.cohort.position(rng.random(count := len(arrived)))
        p, take_up = self.chances[rows], self.scenario.options.effect.take_up
        leaves = arrived + rng.exponential(PATIENCE, count)
        people = Arrivals(p, tickets(rng.random(count), p), arrived, leaves, rng.random(count) < take_up)
        served = serve(ranks(self.order, people.ticket), people, opens, self.supply.within)
        drawn, line = find_line(people, served, self.size, self.order)
        inside = self.covered[rows[drawn]]
        return Run(rows, people, opens, served, drawn[inside], line.chance[inside], line.ahead[inside])

    def runs(self) -> Iterator[Run]:
        """Enough runs for a plan, and always the same ones."""
        rng, count = np.random.default_rng(0), self.size + self.supply.arrivals * (self.supply.within or 0)
        return (self.run(rng) for _ in range(min(math.ceil(_PEOPLE / count), _MOST_RUNS)))

    def bounded(self) -> "Queue":
        """This list, or one like it that is small enough to simulate quickly."""
        supply, scale = self.supply, min(1.0, _MOST_A_MONTH / self.supply.arrivals)
        slower = replace(supply, arrivals=supply.arrivals * scale, places=supply.places * scale)
        return replace(self, supply=slower, size=min(math.ceil(self.size * scale), _MOST_ENROLLED))
