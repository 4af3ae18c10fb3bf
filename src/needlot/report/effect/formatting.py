"""An analysis's figures, in one unit and to the digits that their error allows."""

from dataclasses import dataclass

from needlot import words
from needlot.analysis.estimators.inference import Estimate
from needlot.analysis.result import Analysis


@dataclass(frozen=True)
class Figures:
    """Shares are shown in points, and anything else as it is."""

    is_share: bool
    std_error: float

    @classmethod
    def of(cls, analysis: Analysis) -> "Figures":
        is_amount = analysis.options.measure_kind in ("count", "sum")  # even where none is above 1
        return cls(analysis.is_binary and not is_amount, analysis.effect.std_error)

    @property
    def scale(self) -> int:
        return 100 if self.is_share else 1

    @property
    def unit(self) -> str:
        return " points" if self.is_share else ""

    def amount(self, value: float, sign: str = "+") -> str:
        digits = len(words.number(self.scale * self.std_error, 2).partition(".")[2])
        return f"{self.scale * value:{sign},.{digits}f}"

    def level(self, value: float) -> str:
        return self.amount(value, "") + ("%" if self.is_share else "")

    def change(self, value: float) -> str:
        return f"a {'rise' if value > 0 else 'fall'} of {self.amount(abs(value), '')}{self.unit}"

    def between(self, low: float | None, high: float | None) -> str:
        return "no limits" if low is None or high is None else f"{self.amount(low)} to {self.amount(high)}"

    def with_interval(self, estimate: Estimate, interval: str) -> str:
        ends = self.between(estimate.ci_low, estimate.ci_high)
        return f"{self.amount(estimate.estimate)}{self.unit} ({interval}: {ends})"

    def row(self, name: str, estimate: Estimate | None) -> list[str]:
        if estimate is None:
            return [name, "too few", "-", "-"]
        ends = self.between(estimate.ci_low, estimate.ci_high)
        return [name, self.amount(estimate.estimate), ends, words.p_value(estimate.p_value)]


def interval_name(analysis: Analysis) -> str:
    return f"{words.share(analysis.options.level)} interval"


def excludes_zero(low: float, high: float) -> bool:
    return low > 0 or high < 0
