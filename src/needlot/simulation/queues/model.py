"""Simulate one waiting list on arrays. A test checks its offers against a real ledger's.

Times are in months. Answers are instant, and service does not end.
"""

import heapq
import math
from dataclasses import dataclass

import numpy as np

from needlot.arrays import Flags, Floats, Ints
from needlot.lottery.monitoring.line import Line, place_line, service_share
from needlot.lottery.rules.draw import rank, ticket


@dataclass(frozen=True)
class Supply:
    """Arrivals and places per month. If `within` is None it is a one-off pool, and only their ratio matters.

    `backlog` people arrive at time zero. Places open together `every` so many months, or else one by one.
    """

    arrivals: float
    places: float
    within: float | None
    backlog: int = 0
    every: float | None = None

    def times(self, people: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Draw the times of arrivals and of places, until the backlog and `people` more have been followed."""
        if self.within is None:
            return np.zeros(people), np.zeros(round(people * self.places / self.arrivals))
        enrolled = np.cumsum(rng.exponential(1 / self.arrivals, people))
        later = enrolled[-1] + np.sort(rng.random(rng.poisson(self.arrivals * self.within))) * self.within
        end = enrolled[-1] + self.within
        opens = np.sort(rng.random(rng.poisson(self.places * end))) * end
        if self.every:
            opens = np.ceil(opens / self.every) * self.every
        return np.concatenate([np.zeros(self.backlog), enrolled, later]), opens


@dataclass(frozen=True)
class Applicants:
    """One row for each draw, in order of arrival. A ticket is NaN for a chance of 0."""

    chance: Floats
    ticket: Floats
    arrived: Floats
    leaves: Floats
    accepts: Flags


def tickets(u: Floats, p: Floats) -> Floats:
    return np.array(list(map(ticket, u.tolist(), p.tolist())), dtype=float)


def ranks(order: str, tickets: Floats) -> Floats:
    return np.array([own if math.isnan(own) else rank(order, own) for own in tickets.tolist()])


def make_offers(ranks: Floats, people: Applicants, opens: Floats) -> tuple[Ints, Floats]:
    """Return the rows that are offered a place and the times, in order. A rank of NaN is never on the list."""
    listed = np.flatnonzero(~np.isnan(ranks))
    # Whole numbers make a faster heap than pairs of rank and row.
    in_order = listed[np.argsort(ranks[listed], kind="stable")]
    position = np.empty(len(ranks), dtype=np.int64)
    position[in_order] = np.arange(len(in_order))
    joining, arrived = position[listed].tolist(), [*people.arrived[listed].tolist(), math.inf]
    leaves, accepts = people.leaves[in_order].tolist(), people.accepts[in_order].tolist()
    waiting: list[int] = []
    offered, times, joined, now = [], [], 0, -math.inf
    for opened in opens.tolist():
        now = max(now, opened)
        while waiting or joined < len(joining):
            if not waiting:
                # The place is held for the next to arrive.
                now = max(now, arrived[joined])
            while arrived[joined] <= now:
                heapq.heappush(waiting, joining[joined])
                joined += 1
            first = heapq.heappop(waiting)
            if leaves[first] > now:
                offered.append(first)
                times.append(now)
                if accepts[first]:
                    break
    return in_order[np.array(offered, dtype=np.int64)], np.array(times)


@dataclass(frozen=True)
class Placements:
    """One row for each draw. `wait` is infinite without a place.

    `offered` is at any time. `reached` (by an offer) and `placed` are within the horizon.
    """

    offered: Flags
    reached: Flags
    wait: Floats
    placed: Flags
    service: Floats


def serve(ranks: Floats, people: Applicants, opens: Floats, within: float | None) -> Placements:
    who, when = make_offers(ranks, people, opens)
    offered, wait = np.zeros(len(ranks), dtype=bool), np.full(len(ranks), np.inf)
    offered[who] = True
    reached = offered.copy()
    reached[who] = when - people.arrived[who] <= (within or 0)
    who, when = who[people.accepts[who]], when[people.accepts[who]]
    wait[who] = when - people.arrived[who]
    if within is None:
        return Placements(offered, reached, wait, wait == 0, (wait == 0).astype(float))
    closes = people.arrived + within
    service = service_share(people.arrived, closes, who, when, np.full(len(who), np.inf))
    return Placements(offered, reached, wait, wait <= within, service)


def find_line(people: Applicants, served: Placements, enrolled: int, order: str) -> tuple[Ints, Line]:
    """Return the rows that an analysis of the first `enrolled` would use, and their line."""
    drawn = (people.chance > 0) & (people.chance < 1)
    answers, rows = people.accepts[drawn & served.offered], np.flatnonzero(drawn[:enrolled])
    take_up = answers.sum() / max(len(answers), 1)
    line = place_line(people.chance[rows], people.ticket[rows], served.placed[rows], take_up, order=order)
    return rows, line
