"""The text of the effect report's first page, which is written for a board."""

from needlot import words
from needlot.analysis.result import Analysis
from needlot.periods import Duration
from needlot.report.effect import deaths, finding, outcomes
from needlot.report.effect.checklist import CheckStatus, checklist, checklist_summary
from needlot.report.effect.formatting import (
    EffectFormat,
    arm_wording,
    excludes_zero,
    outcome_name,
    service_name,
)


class FirstPage:
    """`better` is "lower" or "higher". If it is None, no change is called good or bad."""

    def __init__(self, analysis: Analysis, better: str | None) -> None:
        self.analysis, self.better = analysis, better
        self.wording, self.fmt = arm_wording(analysis), EffectFormat.of(analysis)
        self.checks = checklist(analysis)
        self.soundness = checklist_summary(self.checks)

    def disclaimer(self) -> str | None:
        said = ["This was a practice lottery."] * self.analysis.practice
        said += ["The outcomes are simulated."] * self.analysis.options.simulated
        return " ".join([*said, "This is no evidence about a real programme."]) if said else None

    def answer(self) -> str:
        verdict = finding.verdict(self.analysis)
        if rise := deaths.rose(self.analysis):
            verdict += f" {deaths.no_benefit(rise)}"
        if not (self.better and finding.is_settled(self.analysis)):
            return verdict
        helped = (self.analysis.effect.estimate < 0) == (self.better == "lower")
        if helped and rise:
            return verdict
        return f"{'It helped' if helped else 'It did harm'}. {verdict}"

    def certainty(self) -> str:
        fmt, (low, high) = self.fmt, finding.deciding_interval(self.analysis)
        text = f"The best estimate is {fmt.change(self.analysis.effect.estimate)}."
        if excludes_zero(low, high):
            least, most = (fmt.amount(end, "") for end in sorted((abs(low), abs(high))))
            way = "rise" if low > 0 else "fall"
            text += f" The true {way} is likely to be between {least} and {most}{fmt.unit}."
        else:
            ends = f"{fmt.change(low)} and {fmt.change(high)}"
            text += (
                f" The truth is likely to lie between {ends}, so an effect is neither shown nor ruled out."
            )
        if look := self.analysis.early_look:
            share = words.percent(look.share, 0)
            text += f" This is an early look, with {share} of the planned sample, and the range is widened for that."
        if any(check.status is CheckStatus.ACT for check in self.checks):
            text += " Read the checks below before relying on this."
        return text

    def deaths(self) -> list[str]:
        return deaths.figures(self.analysis)

    def figures(self) -> list[tuple[str, str]]:
        analysis, fmt = self.analysis, self.fmt
        change = "Estimated change" + ", in percentage points" * fmt.is_share
        of_arrivals = f", of {analysis.arrivals:,} who came" if analysis.arrivals > analysis.in_study else ""
        return [
            (fmt.level(analysis.without_offer.estimate), words.sentence(self.wording.means[0])),
            (fmt.level(analysis.with_offer.estimate), words.sentence(self.wording.means[1])),
            (fmt.amount(analysis.effect.estimate), change),
            (f"{analysis.in_study:,}", "People in the study" + of_arrivals),
        ]

    def covers(self) -> str:
        analysis, wording = self.analysis, self.wording
        kind = "rates" if self.fmt.is_share else "averages"
        name = "" if analysis.events else f" of {outcome_name(analysis)}"
        text = (
            f"The first two figures are estimated {kind}{name} for the same people. The result is for people"
        )
        if analysis.margin:
            whom = "near the line" if analysis.waiting_list else f"whom a few more {wording.more} would reach"
            text += f" at the margin: those {whom}."
        else:
            among = f", among {analysis.focus}" if analysis.focus else ""
            text += f" whose {wording.given} was left to chance{among}."
        if analysis.still_open:
            text += f" It is too soon to count {words.people(analysis.still_open)}."
        if analysis.time and analysis.time.censored:
            text += f" It counts {words.people(analysis.time.censored)} for only part of the time, so far."
        if analysis.capped:
            text += f" Amounts are capped at {words.number(analysis.capped.at, 4)}."
        if queue := analysis.waiting_list:
            ahead, behind = (words.percent(each, 0) for each in (queue.service_ahead, queue.service_behind))
            length = Duration.parse(queue.within or "")
            had = f"for {ahead} of the {length.describe()}" if length else f"in {ahead} of cases"
            text += " Priority means a ticket ahead of the line where places ran out."
            text += f" People with it were served {had}, against {behind} for the rest."
            if (effect := queue.service_effect).estimate is not None:
                asked = "Would more places help? For each further person, the" if analysis.margin else "The"
                size = self.fmt.with_interval(effect, "likely range")
                if analysis.early_look:  # that range is not widened for it
                    size = f"{self.fmt.amount(effect.estimate)}{self.fmt.unit} so far, and as uncertain as the rest"
                text += f" {asked} effect of {service_name(queue)} is {size}."
        elif took := analysis.take_up:
            offered, without = (words.percent(each, 0) for each in (took.with_offer, took.without_offer))
            unknown = f" (unknown for {words.people(took.missing)})" if took.missing else ""
            text += f" With an offer {offered} took part, and without one {without}{unknown}."
        return " ".join([text, *outcomes.hmis_scope(analysis)])
