"""Risk as a function of need, as a policy stores it."""

from itertools import pairwise
from typing import Self

import numpy as np
from pydantic import model_validator

from needlot.arrays import Floats
from needlot.policy.stored import StoredModel


class RiskCurve(StoredModel):
    """A piecewise linear curve, which is constant before the first knot and after the last."""

    learnt_from: str  # the cohort's column of past outcomes, which arrivals do not need
    needs: tuple[float, ...]
    risks: tuple[float, ...]

    @model_validator(mode="after")
    def _validate_knots(self) -> Self:
        if len(self.needs) < 2 or len(self.needs) != len(self.risks):
            raise ValueError("the risk curve needs two knots or more, each with a risk")
        if any(a >= b for a, b in pairwise(self.needs)) or any(a > b for a, b in pairwise(self.risks)):
            raise ValueError("the risk curve's knots are out of order")
        if self.risks[0] <= 0 or self.risks[-1] >= 1:
            raise ValueError("the risk curve's risks are not between 0 and 1")
        return self

    def at(self, need: Floats) -> Floats:
        # Not np.interp, which some processors run with a fused multiply-add that changes the last digit.
        segment, fraction = locate(np.array(self.needs), need)
        risks = np.array(self.risks)
        return np.minimum(risks[segment] + fraction * np.diff(risks)[segment], risks[segment + 1])


def locate(knots: Floats, need: Floats) -> tuple[np.ndarray, Floats]:
    """Return the segment between knots that each need is in, and its position there from 0 to 1."""
    segment = np.searchsorted(knots[1:-1], need, side="right")
    return segment, np.clip((need - knots[segment]) / np.diff(knots)[segment], 0, 1)
