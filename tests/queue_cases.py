"""Five simulated waiting lists, with the figures that an independent prototype found for them."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import betaincinv

import needlot as nl
from needlot.analysis.estimators.draws import Draws
from needlot.analysis.estimators.estimands import take_up
from needlot.analysis.estimators.outcome_model import Predictors, make_folds
from needlot.simulation.queues import model as queue

NEED = betaincinv(2, 4, (np.arange(1000) + 0.5) / 1000)
# The prototype's own number of trials is not recorded; its figures are given this much error.
REFERENCE_TRIALS = 2000


@dataclass(frozen=True)
class Case:
    supply: queue.Supply
    people: int
    fall: float
    gained: float
    priority: float
    sd: float
    covers: float
    service: float
    service_covers: float
    power: float


CASES = {
    "Rolling": Case(queue.Supply(100, 22.5, 12), 2800, 0.3, 0.616, -0.068, 0.025, 0.947, -0.110, 0.945, 0.78),
    "No effect": Case(queue.Supply(100, 22.5, 12), 2800, 0, 0.616, 0, 0.026, 0.952, 0, 0.948, 0.048),
    "15.75 places": Case(
        queue.Supply(100, 15.75, 12), 2800, 0.3, 0.56, -0.064, 0.029, 0.952, -0.114, 0.952, 0.58
    ),
    "A tenth": Case(queue.Supply(10, 2.25, 12), 480, 0.3, 0.441, -0.048, 0.064, 0.941, -0.108, 0.925, 0.15),
    "Pool": Case(queue.Supply(2000, 450, None), 2000, 0.3, 0.731, -0.081, 0.028, 0.954, -0.111, 0.953, 0.8),
}


@cache
def chances():
    return nl.Problem({"need": NEED}, "need", 0.3).solve(0.9).policy.probability({"need": NEED})


def trial(case, rng):
    """Those who leave soonest are at most risk, and those who decline at least, so naive comparisons fail."""
    arrived, opens = case.supply.times(case.people, rng)
    rows = rng.integers(1000, size=len(arrived))
    need, p, kind = NEED[rows], chances()[rows], rng.choice(3, len(rows), p=[0.55, 0.2, 0.25])
    risk = np.choose(kind, [need, 0.2 + 0.8 * need, 0.4 * need])
    leaves = arrived + rng.exponential(np.choose(kind, [12, 2, 12]))
    people = queue.Applicants(p, queue.tickets(rng.random(len(p)), p), arrived, leaves, kind < 2)
    served = queue.serve(queue.ranks("ticket", people.ticket), people, opens, case.supply.within)
    used, line = queue.find_line(people, served, case.people, "ticket")
    outcome = (rng.random(len(p)) < risk * (1 - case.fall * served.service)).astype(float)
    return estimate_priority(line.chance, line.ahead, outcome[used], served.service[used], need[used], rng)


def compared(case, trials, seed=0):
    """By figure: what was found, the reference, and the simulation error of their difference."""
    rng = np.random.default_rng(seed)
    effects, services = zip(*(trial(case, rng) for _ in range(trials)), strict=True)
    spread, rounding = np.sqrt(1 / trials + 1 / REFERENCE_TRIALS), 0.0003
    estimates = np.array([effect.estimate for effect in effects])
    gained = np.array([service.difference.estimate for service in services])

    def mean(values, reference):
        return values.mean(), reference, np.hypot(values.std(ddof=1) * spread, rounding)

    def share(flags, reference):
        return np.mean(flags), reference, np.sqrt(reference * (1 - reference)) * spread

    def holds(found, truth):
        return found.ci_low is None or found.ci_low <= truth <= found.ci_high

    return {
        "service gained": mean(gained, case.gained),
        "effect of priority": mean(estimates, case.priority),
        "its standard deviation": (
            estimates.std(ddof=1),
            case.sd,
            np.hypot(case.sd * spread / 2**0.5, rounding),
        ),
        "its coverage": share([holds(effect, case.priority) for effect in effects], case.covers),
        "effect of service": mean(np.array([each.estimate for each in services]), case.service),
        "coverage for service": share([holds(each, case.service) for each in services], case.service_covers),
        "power": share([not holds(effect, 0) for effect in effects], case.power),
    }


def estimate_priority(chance, ahead, outcome, service, score, rng):
    """Estimate the effects of priority and of service from arrays, as `analyze` does."""
    draws = Draws(chance, ahead)
    predictors = Predictors(score, np.empty((len(draws), 0)), make_folds(draws, rng))
    effect = predictors.fit(draws, outcome).contrast()
    return effect.estimate(0.95), take_up(effect, predictors, service, 0.95)
