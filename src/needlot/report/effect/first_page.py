"""The text of the effect report's first page, which is written for a board."""

from needlot import words
from needlot.analysis.result import Analysis
from needlot.periods import Duration
from needlot.report.effect import finding
from needlot.report.effect.checklist import CheckStatus, checklist, checklist_summary
from needlot.report.effect.formatting import EffectFormat, arm_wording, excludes_zero, outcome_name


class FirstPage:
    """`better` is "lower" or "higher". If it is None, no change is called good or bad."""

    def __init__(self, analysis: Analysis, better: str | None) -> None:
        self.analysis, self.better = analysis, better
        self.wording, self.fmt, self.checks = (
            arm_wording(analysis),
            EffectFormat.of(analysis),
            checklist(analysis),
        )
        self.soundness = checklist_summary(self.checks)

    def disclaimer(self) -> str | None:
        said = ["This was a practice lottery."] * self.analysis.practice
        said += ["The outcomes are simulated."] * self.analysis.options.simulated
        return " ".join([*said, "This is no evidence about a real programme."]) if said else None

    def answer(self) -> str:
        verdict = finding.verdict(self.analysis)
        if not (self.better and finding.is_settled(self.analysis)):
            return verdict
        helped = (self.analysis.effect.estimate < 0) == (self.better == "lower")
        return f"{'It helped' if helped else 'It did harm'}. {verdict}"

    def certainty(self) -> str:
        analysis, (low, high) = self.analysis, finding.deciding_interval(self.analysis)
        fmt = self.fmt
        said = [f"The best estimate is {fmt.change(analysis.effect.estimate)}."]
        if excludes_zero(low, high):
            least, most = (fmt.amount(end, "") for end in sorted((abs(low), abs(high))))
            said.append(
                f"The true {'rise' if low > 0 else 'fall'} is likely to be between {least} and {most}{fmt.unit}."
            )
        else:
            said.append(
                f"The truth is likely to lie between {fmt.change(low)} and {fmt.change(high)}, so an effect is "
                "neither shown nor ruled out."
            )
        if look := analysis.early_look:
            said.append(
                f"This is an early look, with {words.percent(look.share, 0)} of the planned sample, and the range "
                "is widened for that."
            )
        if any(check.status is CheckStatus.ACT for check in self.checks):
            said.append("Read the checks below before relying on this.")
        return " ".join(said)

    def figures(self) -> list[tuple[str, str]]:
        analysis, fmt = self.analysis, self.fmt
        change = "Estimated change" + ", in percentage points" * fmt.is_share
        return [
            (fmt.level(analysis.without_offer.estimate), words.sentence(self.wording.means[0])),
            (fmt.level(analysis.with_offer.estimate), words.sentence(self.wording.means[1])),
            (fmt.amount(analysis.effect.estimate), change),
            (
                f"{analysis.in_study:,}",
                "People in the study"
                + f", of {analysis.arrivals:,} who came" * (analysis.arrivals > analysis.in_study),
            ),
        ]

    def measure(self) -> str:
        kind = "rates" if self.fmt.is_share else "averages"
        name = "" if self.analysis.events else f" of {outcome_name(self.analysis)}"
        return f"The first two figures are estimated {kind}{name} for the same people."

    def covers(self) -> str:
        analysis = self.analysis
        if analysis.margin:
            said = [
                f"The result is for people at the margin: those whom a few more {self.wording.more} would reach."
            ]
        else:
            among = f", among {analysis.focus}" if analysis.focus else ""
            said = [f"The result is for people whose {self.wording.given} was left to chance{among}."]
        if analysis.still_open:
            said.append(f"It is too soon to count {words.people(analysis.still_open)}.")
        if analysis.time and analysis.time.censored:
            said.append(
                f"It counts {words.people(analysis.time.censored)} for only part of the time, so far."
            )
        if analysis.capped:
            said.append(f"Amounts are capped at {words.number(analysis.capped.at, 4)}.")
        return " ".join([self.measure(), *said, *self._service()])

    def _service(self) -> list[str]:
        if queue := self.analysis.waiting_list:
            ahead, behind = (words.percent(each, 0) for each in (queue.service_ahead, queue.service_behind))
            length = Duration.parse(queue.within or "")
            had = f"for {ahead} of the {length.describe()}" if length else f"in {ahead} of cases"
            return [
                "Priority means a ticket ahead of the line where places ran out. People with it were served "
                f"{had}, against {behind} for the rest."
            ]
        if took := self.analysis.take_up:
            unknown = f" (unknown for {words.people(took.missing)})" * bool(took.missing)
            return [
                f"With an offer {words.percent(took.with_offer, 0)} took part, and without one "
                f"{words.percent(took.without_offer, 0)}{unknown}."
            ]
        return []
