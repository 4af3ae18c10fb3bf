"""The primal problem in CVXPY, written from the definitions and sharing no code with needlot."""

import itertools
import warnings

import cvxpy as cp
import numpy as np


def need_based_utility(u, w, budget):
    order = np.argsort(-u)
    taken = np.clip(budget - (np.cumsum(w[order]) - w[order]), 0, w[order])
    return taken @ u[order]


def variance_weights(model, m, effect=0.1):
    v0, m1 = m * (1 - m), (1 - effect) * m
    return {
        "agnostic": (np.ones_like(m), np.ones_like(m)),
        "baseline": (v0, np.full_like(m, 0.25)),
        "no-harm": (v0, np.where(m <= 0.5, v0, 0.25)),
        "known": (v0, m1 * (1 - m1)),
    }[model]


def parity_rows(u, w, groups, on):
    for first, second in itertools.permutations(np.unique(groups), 2):
        means = []
        for inside in (groups == first, groups == second):
            top = w * inside * (1 if on == "treatment" else u)
            means.append(top / (w * inside * (u if on == "recall" else 1)).sum())
        yield means[0] - means[1]


class Primal:
    def __init__(self, u, budget, weights=None, gamma=0.01, fill=False, parities=()):
        self.u, self.gamma = u, gamma
        self.w = np.full(len(u), 1 / len(u)) if weights is None else weights / weights.sum()
        self.best = need_based_utility(u, self.w, budget)
        self.rows = [(self.w, budget), *([(-self.w, -budget)] if fill else [])]
        for groups, on, tolerance in parities:
            self.rows += [(row, tolerance) for row in parity_rows(u, self.w, groups, on)]

    def reach(self):
        """The most targeting, by linear programming; None if the limits conflict."""
        from scipy.optimize import linprog

        rows, bounds = zip(*self.rows, strict=True)
        tight = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
        found = linprog(-self.w * self.u, rows, bounds, bounds=(self.gamma, 1 - self.gamma), options=tight)
        return -found.fun / self.best if found.status == 0 else None

    def violation(self, p, targeting):
        over = [row @ p - bound for row, bound in self.rows]
        return max(*over, targeting * self.best - self.w @ (p * self.u))

    def objective(self, targeting, model="agnostic", focus=None, more=lambda p: [], accuracy=1e-10):
        a0, a1 = variance_weights(model, self.u)
        within = self.w if focus is None else self.w * focus / (self.w @ focus)
        p = cp.Variable(len(self.u))
        limits = [row @ p <= bound for row, bound in self.rows]
        limits += [p >= self.gamma, p <= 1 - self.gamma, (self.w * self.u) @ p >= targeting * self.best]
        goal = (within * a1) @ cp.inv_pos(p) + (within * a0) @ cp.inv_pos(1 - p)
        problem = cp.Problem(cp.Minimize(goal), limits + more(p))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            problem.solve(cp.CLARABEL, tol_feas=accuracy, tol_gap_abs=accuracy, tol_gap_rel=accuracy)
        return problem.value

    def overlap(self, targeting, gain, more=lambda p: [], fixed=None):
        """The most E[gain p(1-p)]. `fixed` holds the chances that bands set, and NaN for the rest."""
        fixed = np.full(len(self.u), np.nan) if fixed is None else fixed
        free = np.flatnonzero(np.isnan(fixed))
        chances = cp.Variable(len(free))
        p = np.nan_to_num(fixed) + np.eye(len(self.u))[:, free] @ chances
        limits = [row @ p <= bound for row, bound in self.rows]
        limits += [chances >= self.gamma, chances <= 1 - self.gamma]
        limits += [(self.w * self.u) @ p >= targeting * self.best]
        goal = (self.w * gain)[free] @ (chances - cp.square(chances))
        problem = cp.Problem(cp.Maximize(goal), limits + more(p))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            problem.solve(cp.CLARABEL, tol_feas=1e-10, tol_gap_abs=1e-10, tol_gap_rel=1e-10)
        return problem.value
