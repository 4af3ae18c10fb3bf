"""The effect report's first page: one question, in a board's words."""

from needlot import words
from needlot.analysis.result import Analysis
from needlot.periods import Length
from needlot.report.effect import finding as finding
from needlot.report.effect.arm_names import outcome_name, terms
from needlot.report.effect.checklist import Result, checklist, overall
from needlot.report.effect.formatting import Figures, excludes_zero


class Sheet:
    """`better` is "lower" or "higher". If it is None, no change is called good or bad."""

    def __init__(self, analysis: Analysis, better: str | None) -> None:
        self.of, self.better = analysis, better
        self.term, self.show, self.checks = terms(analysis), Figures.of(analysis), checklist(analysis)
        self.soundness = overall(self.checks)

    def not_real(self) -> str | None:
        said = ["This was a practice lottery."] * self.of.practice
        said += ["The outcomes are simulated."] * self.of.options.simulated
        return " ".join([*said, "This is no evidence about a real programme."]) if said else None

    def answer(self) -> str:
        verdict = finding.verdict(self.of)
        if not (self.better and finding.is_settled(self.of)):
            return verdict
        helped = (self.of.effect.estimate < 0) == (self.better == "lower")
        return f"{'It helped' if helped else 'It did harm'}. {verdict}"

    def certainty(self) -> str:
        of, (low, high) = self.of, finding.deciding_interval(self.of)
        show = self.show
        said = [f"The best estimate is {show.change(of.effect.estimate)}."]
        if excludes_zero(low, high):
            least, most = (show.amount(end, "") for end in sorted((abs(low), abs(high))))
            said.append(
                f"The true {'rise' if low > 0 else 'fall'} is likely to be between {least} and {most}{show.unit}."
            )
        else:
            said.append(
                f"The truth is likely to lie between {show.change(low)} and {show.change(high)}, so an effect is "
                "neither shown nor ruled out."
            )
        if look := of.early_look:
            said.append(
                f"This is an early look, with {words.percent(look.share, 0)} of the planned sample, and the range "
                "is widened for that."
            )
        if any(check.result is Result.ACT for check in self.checks):
            said.append("Read the checks below before relying on this.")
        return " ".join(said)

    def figures(self) -> list[tuple[str, str]]:
        of, show = self.of, self.show
        change = "Estimated change" + ", in percentage points" * show.is_share
        return [
            (show.level(of.without_offer.estimate), words.sentence(self.term.means[0])),
            (show.level(of.with_offer.estimate), words.sentence(self.term.means[1])),
            (show.amount(of.effect.estimate), change),
            (
                f"{of.in_study:,}",
                "People in the study" + f", of {of.arrivals:,} who came" * (of.arrivals > of.in_study),
            ),
        ]

    def measure(self) -> str:
        kind = "rates" if self.show.is_share else "averages"
        name = "" if self.of.events else f" of {outcome_name(self.of)}"
        return f"The first two figures are estimated {kind}{name} for the same people."

    def covers(self) -> str:
        of = self.of
        if of.margin:
            said = [
                f"The result is for people at the margin: those whom a few more {self.term.more} would reach."
            ]
        else:
            among = f", among {of.focus}" if of.focus else ""
            said = [f"The result is for people whose {self.term.given} was left to chance{among}."]
        if of.still_open:
            said.append(f"It is too soon to count {words.people(of.still_open)}.")
        if of.time and of.time.censored:
            said.append(f"It counts {words.people(of.time.censored)} for only part of the time, so far.")
        if of.capped:
            said.append(f"Amounts are capped at {words.number(of.capped.at, 4)}.")
        return " ".join([self.measure(), *said, *self._service()])

    def _service(self) -> list[str]:
        if queue := self.of.waiting_list:
            ahead, behind = (words.percent(each, 0) for each in (queue.service_ahead, queue.service_behind))
            length = Length.parse(queue.within or "")
            had = f"for {ahead} of the {length.describe()}" if length else f"in {ahead} of cases"
            return [
                "Priority means a ticket ahead of the line where places ran out. People with it were served "
                f"{had}, against {behind} for the rest."
            ]
        if took := self.of.take_up:
            unknown = f" (unknown for {words.people(took.missing)})" * bool(took.missing)
            return [
                f"With an offer {words.percent(took.with_offer, 0)} took part, and without one "
                f"{words.percent(took.without_offer, 0)}{unknown}."
            ]
        return []
