"""Risk as a function of need, as a policy stores it."""

from itertools import pairwise
from typing import Self

import numpy as np
from pydantic import model_validator

from needlot.arrays import Floats
from needlot.policy.stored import Stored


class RiskCurve(Stored):
    """Straight lines between knots, and level beyond the first and the last."""

    learnt_from: str  # the cohort's column of past outcomes, which arrivals do not need
    needs: tuple[float, ...]
    risks: tuple[float, ...]

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if len(self.needs) < 2 or len(self.needs) != len(self.risks):
            raise ValueError("the risk curve needs two knots or more, each with a risk")
        if any(a >= b for a, b in pairwise(self.needs)) or any(a > b for a, b in pairwise(self.risks)):
            raise ValueError("the risk curve's knots are out of order")
        if self.risks[0] <= 0 or self.risks[-1] >= 1:
            raise ValueError("the risk curve's risks are not between 0 and 1")
        return self

    def at(self, need: Floats) -> Floats:
        # Not np.interp, which some processors run with a fused multiply-add that changes the last digit.
        piece, along = locate(np.array(self.needs), need)
        risks = np.array(self.risks)
        return np.minimum(risks[piece] + along * np.diff(risks)[piece], risks[piece + 1])


def locate(knots: Floats, need: Floats) -> tuple[np.ndarray, Floats]:
    """The piece between two knots that each need is in, and how far along it, from 0 to 1."""
    piece = np.searchsorted(knots[1:-1], need, side="right")
    return piece, np.clip((need - knots[piece]) / np.diff(knots)[piece], 0, 1)
