"""The flags that describe a problem, and their translation to the library's arguments."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from needlot.cli.common import Text, Texts, flag, option
from needlot.errors import NeedlotError
from needlot.options import as_names, as_share

if TYPE_CHECKING:
    from needlot.design.constraints import Constraint


@dataclass(frozen=True)
class CohortOptions:
    score: Annotated[str, option("The column of need scores.", "COL", "--score")]
    budget: Annotated[str, option("Places, as a share of arrivals: 0.3 or 30%.", "SHARE")]
    score_range: Annotated[Text, option("The lowest and highest possible score.", "LOW:HIGH")] = None
    low_is_needy: Annotated[bool, flag("--low-is-needy", "A low score means high need.")] = False
    weight: Annotated[Text, option("A column of counts or weights.", "COL")] = None
    drop_missing: Annotated[bool, flag("--drop-missing", "Leave out rows with a missing value.")] = False
    missing_group: Annotated[Text, option("Put people with no group in this one.", "LABEL")] = None

    def arguments(self) -> dict[str, Any]:
        from needlot.design.score import Score

        ends: Any = self.score_range and tuple(self.score_range.replace(",", ":").split(":"))
        plain = ("budget", "weight", "drop_missing", "missing_group")
        return {"score": Score(self.score, ends, self.low_is_needy)} | {
            name: getattr(self, name) for name in plain
        }


@dataclass(frozen=True)
class LimitOptions:
    fill: Annotated[bool, flag("--fill", "Use every place, not at most the budget.")] = False
    gamma: Annotated[str, option("No chance is nearer than this to 0 or 1.", "SHARE")] = "0.01"
    always_above: Annotated[float | None, option("Always serve those needier than this score.", "SCORE")] = (
        None
    )
    never_below: Annotated[float | None, option("Never serve those less needy than this score.", "SCORE")] = (
        None
    )
    group: Annotated[Texts, option("A column of groups. Repeatable.", "COL")] = None
    parity: Annotated[Texts, option("Keep groups alike in this. Repeatable.", "utility|treatment|recall")] = (
        None
    )
    tolerance: Annotated[Texts, option("The gap that parity allows; 0.01 unless given.", "SHARE")] = None
    among: Annotated[Texts, option("Only these groups need parity.", "A,B")] = None
    max_cost: Annotated[Texts, option("The most spent per arrival, by a column of costs.", "COL:AMOUNT")] = (
        None
    )
    min_places: Annotated[Texts, option("A group's least share of the offers.", "COL=VALUE:SHARE")] = None
    max_places: Annotated[Texts, option("A group's largest share of the offers.", "COL=VALUE:SHARE")] = None
    precision: Annotated[
        Texts, option("Keep a subgroup's variance within RATIO times a plain lottery's.", "COL=VALUE:RATIO")
    ] = None

    def arguments(self) -> dict[str, Any]:
        plain = {name: getattr(self, name) for name in ("fill", "gamma", "always_above", "never_below")}
        return plain | {"group": self.group[0] if self.group else None, "constraints": self._constraints()}

    def _constraints(self) -> "list[Constraint]":
        from needlot.design.constraints import Cost, Precision, Quota

        found = self._parities()
        for text in self.max_cost or ():
            column, amount = _halves("--max-cost", text, ":", "cost:120")
            found.append(Cost(column, at_most=amount))
        for name, side, texts in (("min", "at_least", self.min_places), ("max", "at_most", self.max_places)):
            for text in texts or ():
                whom, share = _halves(f"--{name}-places", text, ":", "site=North:25%")
                column, label = _halves(f"--{name}-places", whom, "=", "site=North:25%")
                found.append(Quota(column, label, **{side: share}))
        return found + [
            Precision(*_halves("--precision", text, ":", "site=North:1.5")) for text in self.precision or ()
        ]

    def _parities(self) -> "list[Constraint]":
        from needlot.design.constraints import Parity

        if not self.parity:
            if self.tolerance or self.among or len(self.group or ()) > 1:
                raise NeedlotError(
                    "--tolerance, --among and a second --group belong to parity. Add --parity."
                )
            return []
        if not self.group:
            raise NeedlotError("--parity needs the column of groups. Add --group COLUMN.")
        lists: list[list[Any]] = [self.group, self.parity, self.tolerance or ["0.01"], self.among or [""]]
        count = max(map(len, lists))
        if any(len(given) not in (1, count) for given in lists):
            raise NeedlotError(
                f"Give each of --group, --parity, --tolerance and --among once, or {count} times."
            )
        rows = zip(*(given * (count // len(given)) for given in lists), strict=True)
        return [Parity(group, on, tolerance, as_names(among) or None) for group, on, tolerance, among in rows]


@dataclass(frozen=True)
class StudyOptions:
    focus: Annotated[Text, option("Whose effect is wanted, if not everyone's.", "top:0.3|COL=VALUE")] = None
    risk: Annotated[Text, option("Each person's risk, if the score is no probability.", "COL")] = None
    base_rate: Annotated[Text, option("One risk for everyone, in place of --risk.", "SHARE")] = None
    effect: Annotated[
        Text, option("The share by which risk falls (0.1 unless given), or units of --outcome-sd.", "SIZE")
    ] = None
    effect_shape: Annotated[str, option("Who gains most.", "proportional|u-shaped|constant")] = "proportional"
    outcome_sd: Annotated[float | None, option("The standard deviation of a continuous outcome.", "SD")] = (
        None
    )
    take_up: Annotated[str, option("The share of offers that are taken up.", "SHARE")] = "1"
    alpha: Annotated[str, option("The test's significance level.", "SHARE")] = "0.05"
    power: Annotated[str, option("The chance of detecting the effect.", "SHARE")] = "0.8"
    variance: Annotated[str, option("What is known of variances.", "agnostic|baseline|no-harm|known")] = (
        "agnostic"
    )
    variance_ratio: Annotated[float | None, option("baseline: variance with an offer over without.", "R")] = (
        None
    )
    variance_columns: Annotated[Text, option("known: variances without and with an offer.", "COL,COL")] = None

    def arguments(self) -> dict[str, Any]:
        from needlot.design.assumptions import Effect, Variance

        risk = given_risk(self.risk, self.base_rate)
        if self.outcome_sd is not None and self.effect is None:
            raise NeedlotError("--outcome-sd needs the effect in the outcome's own units. Add --effect.")
        given: Any = (self.effect or 0.1, self.effect_shape, self.outcome_sd, self.take_up)
        columns: Any = tuple(as_names(self.variance_columns)) or None
        return {
            "focus": self.focus,
            "risk": risk,
            "effect": Effect(*given),
            "alpha": self.alpha,
            "power": self.power,
            "variance": Variance(self.variance, self.variance_ratio, columns),
        }


def given_risk(column: str | None, base_rate: str | None) -> str | float | None:
    if column and base_rate:
        raise NeedlotError("--risk and --base-rate both give the risk. Give one.")
    return as_share("--base-rate", base_rate) if base_rate else column


def _halves(name: str, text: str, mark: str, example: str) -> tuple[str, Any]:
    first, found, second = text.partition(mark) if mark == "=" else text.rpartition(mark)
    if not (found and first.strip() and second.strip()):
        raise NeedlotError(
            f"{name} has {text!r}, with no {mark!r} between two parts. Write it like {example}."
        )
    return first.strip(), second.strip()
