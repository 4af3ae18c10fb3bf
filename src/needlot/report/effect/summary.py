"""An analysis in sentences and tables."""

from needlot import words
from needlot.analysis.estimators.inference import Estimate
from needlot.analysis.estimators.priority import WaitingList
from needlot.analysis.estimators.targets import AtMargin
from needlot.analysis.result import Analysis
from needlot.periods import Length
from needlot.report.common.summary import Grid, Summary
from needlot.report.effect import finding as finding
from needlot.report.effect import outcomes as outcomes
from needlot.report.effect.arm_names import outcome_name, terms
from needlot.report.effect.charts import estimates_chart as estimates_chart
from needlot.report.effect.formatting import Figures, excludes_zero, interval_name
from needlot.words import PRACTICE

Parts = list[str | Grid]
UNEVEN_BELOW = 0.01  # the joint test's p-value at which the arms are called unlike


def analysis_summary(analysis: Analysis) -> Summary:
    say = AnalysisText(analysis)
    sections = (
        say.finding(),
        say.estimates(),
        say.take_up(),
        outcomes.time_to_event(analysis),
        say.groups(),
        outcomes.further(analysis),
        outcomes.events(analysis),
        say.people(),
        say.soundness(),
    )
    return Summary([part for section in sections for part in section], analysis.warnings)


class AnalysisText:
    def __init__(self, analysis: Analysis) -> None:
        self.of, self.options = analysis, analysis.options
        self.outcome, self.interval = outcome_name(analysis), interval_name(analysis)
        self.term, self.show = terms(analysis), Figures.of(analysis)
        self.arms = [words.sentence(name) for name in self.term.arms]
        self.where = " at the margin" if analysis.margin else ""

    def finding(self) -> Parts:
        of = self.of
        covers = [self.at_margin(of.margin) if of.margin else self.covered()]
        if certain := of.outside.always_offered + of.outside.never_offered:
            covers.append(f"It says nothing of the {certain:,} whose chance was 0 or 1.")
        return [
            *[PRACTICE] * of.practice,
            finding.headline(of),
            *finding.early_look(of),
            *finding.departures(of),
            " ".join([*covers, *outcomes.capping(of), *finding.registered(of)]),
            *(self.service(of.waiting_list) if of.waiting_list else []),
        ]

    def service(self, queue: WaitingList) -> Parts:
        assumed, effect, length = queue.assumptions, queue.service_effect, Length.parse(queue.within or "")
        ahead, behind = words.percent(queue.service_ahead), words.percent(queue.service_behind)
        if length:
            whole = f"a full {length.describe()} of service"
            had = (
                f"People ahead of the line were in service for {ahead} of the {length.describe()} from their "
                f"arrival, and those behind it for {behind}"
            )
        else:
            whole, had = (
                "service",
                f"Of people ahead of the line, {ahead} were served, and of those behind it, {behind}",
            )
        parts: Parts = [
            assumed["effect"],
            f"{had}: the service gained{self.where} is {100 * queue.service_gained:.1f} points. "
            + assumed["service_gained"],
        ]
        if queue.service_missing:
            parts.append(
                f"Service is unknown for {words.people(queue.service_missing)}, so it comes from the rest on their "
                "side of the line."
            )
        if effect.estimate is not None:
            parts.append(
                f"For those whom priority moved, the effect of {whole} is "
                f"{self.show.amount(effect.estimate)}{self.show.unit} "
                f"({self.interval}: {self.show.between(effect.ci_low, effect.ci_high)}). "
                f"{assumed['service_effect']}"
            )
        return [*parts, assumed["intervals"]]

    def covered(self) -> str:
        whom = f", among {self.of.focus}," if self.of.focus else ""
        return f"This covers the {words.people(self.of.in_study)}{whom} {self.left_to_chance()}."

    def left_to_chance(self) -> str:
        of = self.of
        known = f" ({of.people:,} of them with a known outcome)" if of.people < of.in_study else ""
        return f"whose {self.term.given} was left to chance{known}"

    def at_margin(self, margin: AtMargin) -> str:
        low, high = (
            f"{end:,.10g}" if margin.score else words.share(end) for end in (margin.low, margin.high)
        )
        measure = f"score ({margin.score})" if margin.score else "chance"
        span = low if low == high else f"from {low} to {high}"
        return (
            'This answers "would more places help?": it is the effect on the people whom a few more '
            f"{self.term.more} would reach, if everyone's odds were raised alike. It rests on the "
            f"{words.people(self.of.in_study)} {self.left_to_chance()}, "
            "and counts most those whose chance was nearest to even. The "
            f"{words.people(margin.people)} whose {measure} is {span} carry "
            f"{words.percent(margin.share, 0)} of the weight. The effect for everyone may differ."
        )

    def other_question(self) -> tuple[str, Estimate, str]:
        """The estimand that is not the headline: its label, its estimate, and what it means."""
        p = self.term.chance
        chance = "chance of being ahead of the line" if self.of.waiting_list else "chance"
        if self.of.margin:
            return (
                "Another question: for everyone",
                self.of.average_effect,
                "The last row counts everyone alike. Every other estimate, the weights and the balance are for "
                f"people at the margin: each person counts by {p}(1-{p}), where {p} was their {chance}.",
            )
        return (
            f"Another question: weighted by {p}(1-{p})",
            self.of.overlap_weighted,
            f"The last row is the effect at the margin: for people whose {chance} was nearest to even, not for "
            "everyone.",
        )

    def estimates(self) -> Parts:
        of = self.of
        rows = [
            [
                name,
                self.show.level(mean.estimate),
                f"{self.show.level(mean.ci_low)} to {self.show.level(mean.ci_high)}",
                "",
            ]
            for name, mean in (
                (f"Mean {self.term.means[0]}", of.without_offer),
                (f"Mean {self.term.means[1]}", of.with_offer),
            )
        ]
        method = "Kaplan-Meier" if of.time else "AIPW"
        rows.append(self.show.row(f"Effect of {self.term.cause}{self.where} ({method})", of.effect))
        if look := of.early_look:
            rows.append(["Wider, for an early look", "", self.show.between(look.ci_low, look.ci_high), ""])
        if of.complete_cases:
            rows.append(self.show.row("Complete cases alone", of.complete_cases))
        if ratio := of.ratio:
            rows.append(
                [
                    f"Ratio, {self.term.ratio}",
                    f"{ratio.estimate:.3f}",
                    f"{ratio.ci_low:.3f} to {ratio.ci_high:,.3f}",
                    "",
                ]
            )
        rows.append(self.show.row("Check: by inverse weighting", of.inverse_weighted))
        label, other, meaning = self.other_question()
        rows.append(self.show.row(label, other))
        unit = ", changes in points" if self.show.is_share else ""
        title = f"Estimates for {self.outcome}{self.where}{unit}"
        return [
            Grid(title, ["", "Estimate", self.interval, "p-value"], rows),
            f"{self.adjustments()} {meaning}",
            *self.ratio(),
            *self.raw_difference(),
        ]

    def adjustments(self) -> str:
        of, options = self.of, self.options
        source = options.strata or "the ledger's batches"
        strata = [f"{of.strata:,} strata ({source})"] if of.strata else []
        said = [f"Adjusted for {words.joined(names)}."] if (names := [*of.adjusted_for, *strata]) else []
        if options.weight:
            said.append(
                f"Each person counts by their survey weight ({options.weight}), so the estimates are for the "
                "population that they stand for. Counts of people are not weighted."
            )
        if of.clusters:
            said.append(f"Intervals allow for {of.clusters:,} clusters.")
        return " ".join(said)

    def ratio(self) -> Parts:
        ratio, effect = self.of.ratio, self.of.effect
        if not ratio or excludes_zero(ratio.ci_low - 1, ratio.ci_high - 1) == excludes_zero(
            effect.ci_low, effect.ci_high
        ):
            return []
        return [
            "The ratio's interval and the effect's disagree about no change, as they can in a close case, since "
            "each is made on its own scale. The effect's interval rules."
        ]

    def raw_difference(self) -> Parts:
        if self.of.raw_difference is None:
            return []
        return [
            f"Caution: the raw difference in means is {self.show.amount(self.of.raw_difference)}{self.show.unit}. "
            "Where chances differ, it compares needier people with less needy ones, and is not the effect."
        ]

    def take_up(self) -> Parts:
        if not (took := self.of.take_up):
            return []
        text = (
            f"Take-up{self.where} was {words.percent(took.with_offer)} with an offer and "
            f"{words.percent(took.without_offer)} without."
        )
        if took.missing:
            text += (
                f" It is unknown for {words.people(took.missing)}, so it comes from the rest of their arm."
            )
        if took.estimate is not None:
            text += (
                " For those whom the offer moved to take part, the effect is "
                f"{self.show.amount(took.estimate)}{self.show.unit} ({self.interval}: "
                f"{self.show.between(took.ci_low, took.ci_high)}), if an offer matters "
                "only through taking part."
            )
        return [text]

    def groups(self) -> Parts:
        return [part for name in self.of.groups for part in self.group(name)]

    def group(self, name: str) -> Parts:
        parts: Parts = []
        split = self.of.groups[name]
        rows = [
            [*self.show.row(label, effect), words.count(split.people[label])]
            for label, effect in split.effects.items()
        ]
        parts.append(
            Grid(
                f"Effect{self.where} by {name}",
                ["", "Estimate", self.interval, "p-value", "People"],
                rows,
            )
        )
        if split.p_value is not None and self.of.early_look:
            parts.append("An early look does not settle whether these effects differ.")
        elif split.p_value is not None:
            verdict = "differ" if split.p_value < 1 - self.options.level else "do not clearly differ"
            parts.append(f"These effects {verdict} (p-value {words.p_value(split.p_value)}).")
        return parts

    def people(self) -> Parts:
        of = self.of
        rows = [
            [
                name,
                *map(words.count, (arm.people, arm.matched, arm.missing)),
                words.percent(arm.weighted_missing_share),
                words.count(arm.effective_people),
            ]
            for name, arm in zip(self.arms, of.arms.values(), strict=True)
        ]
        header = ["", "People", "With a record", "No outcome", "Missing, weighted", "Effective people"]
        text = f"Of {words.count(of.arrivals)} arrivals, {of.in_study:,} are in the study"
        text += "." if of.events else f", and {words.percent(of.match_rate)} of those have a record."
        if of.still_open:
            text += f" It is too soon to count another {of.still_open:,}."
        if self.options.absent_is_zero:
            text += " As declared, no record counts as no event."
        return [" ".join([text, *self.attrition(), *self.bounds()]), Grid("Attrition by arm", header, rows)]

    def attrition(self) -> list[str]:
        if not (gap := self.of.attrition):
            return []
        verdict = "differ" if excludes_zero(gap.ci_low, gap.ci_high) else "do not clearly differ"
        return [f"The arms {verdict} in how many outcomes are missing: {attrition_gap(self.of, gap)}."]

    def bounds(self) -> list[str]:
        if not (bounds := self.of.bounds):
            return []
        return [
            f"Whatever the missing outcomes are, the effect{self.where} is within "
            f"{self.show.between(bounds.low, bounds.high)}{self.show.unit} "
            f"({self.show.between(bounds.ci_low, bounds.ci_high)} allowing for chance)."
        ]

    def soundness(self) -> Parts:
        check = self.of.offer_check
        rows = [
            [row.name, words.number(row.without_offer), words.number(row.with_offer), f"{row.gap:+.2f}"]
            for row in self.of.balance
        ]
        return [
            f"{check.offers:,} {self.term.count}, where the chances lead one to expect {check.expected:,.0f} (test of "
            f"fit: p-value {words.p_value(check.p_value)}).",
            *self.balance(),
            Grid(f"Balance{self.where}, after weighting", ["", *self.arms, "Gap in SDs"], rows),
        ]

    def balance(self) -> Parts:
        if (p_value := self.of.balance_p_value) is None:
            return []
        verdict = "more than" if p_value < UNEVEN_BELOW else "no more than"
        return [
            f"Before the draw, the arms differed by {verdict} a fair lottery would explain (one joint test: p-value "
            f"{words.p_value(p_value)}). Judge by that test, since single gaps can be large by chance."
        ]


def attrition_gap(analysis: Analysis, gap: Estimate) -> str:
    without, offered = terms(analysis).among
    return (
        f"weighted by the chances, the share missing among those {offered} less that among those {without} is "
        + Figures(True, gap.std_error).with_interval(gap, interval_name(analysis))
    )
