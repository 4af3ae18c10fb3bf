"""An analysis in sentences, tables and a chart."""

from needlot import words
from needlot.analysis.inference import Estimate
from needlot.analysis.priority import WaitingList
from needlot.analysis.result import Analysis
from needlot.analysis.targets import AtMargin
from needlot.periods import Length
from needlot.report import charts
from needlot.report.analysis_terms import terms
from needlot.report.summary import Grid, Summary
from needlot.words import PRACTICE

Parts = list[str | Grid]


def analysis_summary(analysis: Analysis) -> Summary:
    say = AnalysisText(analysis)
    parts = [*say.finding(), *say.estimates(), *say.groups(), *say.people(), *say.soundness()]
    return Summary(parts, analysis.warnings)


def estimates_chart(analysis: Analysis) -> charts.Spec:
    return AnalysisText(analysis).chart()


class AnalysisText:
    def __init__(self, analysis: Analysis) -> None:
        self.of, self.options = analysis, analysis.options
        self.outcome = ("simulated " if self.options.simulated else "") + self.options.outcome
        self.term = terms(analysis)
        self.arms = [words.sentence(name) for name in self.term.arms]
        self.interval = f"{words.share(self.options.level)} interval"
        self.unit = " points" if analysis.is_binary else ""
        self.scale = 100 if analysis.is_binary else 1
        self.where = " at the margin" if analysis.margin else ""
        self.digits = len(words.number(self.scale * analysis.effect.std_error, 2).partition(".")[2])

    def amount(self, value: float, sign: str = "+") -> str:
        return f"{self.scale * value:{sign},.{self.digits}f}"

    def level(self, value: float) -> str:
        return self.amount(value, "") + ("%" if self.of.is_binary else "")

    def between(self, low: float, high: float) -> str:
        return f"{self.amount(low)} to {self.amount(high)}"

    def row(self, name: str, estimate: Estimate | None) -> list[str]:
        if estimate is None:
            return [name, "too few", "-", "-"]
        return [
            name,
            self.amount(estimate.estimate),
            self.between(estimate.ci_low, estimate.ci_high),
            words.p_value(estimate.p_value),
        ]

    def finding(self) -> Parts:
        of, effect = self.of, self.of.effect
        way = "raised" if effect.estimate > 0 else "lowered"
        verdict = (
            "Chance alone could explain that."
            if effect.ci_low <= 0 <= effect.ci_high
            else "That is unlikely to be chance."
        )
        subject = f"At the margin, {self.term.cause}" if of.margin else words.sentence(self.term.cause)
        text = (
            f"{subject} {way} {self.outcome} by an estimated {self.amount(abs(effect.estimate), '')}{self.unit}, from "
            f"{self.level(of.without_offer.estimate)} to {self.level(of.with_offer.estimate)} ({self.interval} for the "
            f"change: {self.between(effect.ci_low, effect.ci_high)}). {verdict}"
        )
        covers = self.at_margin(of.margin) if of.margin else self.covered()
        if certain := of.outside.always_offered + of.outside.never_offered:
            covers += f" It says nothing of the {certain:,} whose chance was 0 or 1."
        service = self.service(of.waiting_list) if of.waiting_list else []
        return [*[PRACTICE] * of.practice, text, covers, *service]

    def ends(self, low: float | None, high: float | None) -> str:
        return "no limits" if low is None or high is None else self.between(low, high)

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
        if effect.estimate is not None:
            parts.append(
                f"For those whom priority moved, the effect of {whole} is {self.amount(effect.estimate)}{self.unit} "
                f"({self.interval}: {self.ends(effect.ci_low, effect.ci_high)}). {assumed['service_effect']}"
            )
        return [*parts, assumed["intervals"]]

    def covered(self) -> str:
        whom = f", among {self.of.focus}," if self.of.focus else ""
        return (
            f"This covers the {words.people(self.of.people)}{whom} whose {self.term.given} was left to chance "
            "and whose outcome is known."
        )

    def at_margin(self, margin: AtMargin) -> str:
        low, high = (
            f"{end:,.10g}" if margin.score else words.share(end) for end in (margin.low, margin.high)
        )
        measure = f"score ({margin.score})" if margin.score else "chance"
        span = low if low == high else f"from {low} to {high}"
        return (
            'This answers "would more places help?": it is the effect on the people whom a few more '
            f"{self.term.more} would reach, if everyone's odds were raised alike. It rests on the "
            f"{words.people(self.of.people)} whose {self.term.given} was left to chance and whose outcome is "
            "known, and counts most those whose chance was nearest to even. The "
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
            [name, self.level(mean.estimate), f"{self.level(mean.ci_low)} to {self.level(mean.ci_high)}", ""]
            for name, mean in (
                (f"Mean {self.term.means[0]}", of.without_offer),
                (f"Mean {self.term.means[1]}", of.with_offer),
            )
        ]
        rows.append(self.row(f"Effect of {self.term.cause}{self.where} (AIPW)", of.effect))
        if ratio := of.ratio:
            rows.append(
                [
                    f"Ratio, {self.term.ratio}",
                    f"{ratio.estimate:.3f}",
                    f"{ratio.ci_low:.3f} to {ratio.ci_high:,.3f}",
                    "",
                ]
            )
        rows.append(self.row("Check: by inverse weighting", of.inverse_weighted))
        label, other, meaning = self.other_question()
        rows.append(self.row(label, other))
        unit = ", changes in points" if of.is_binary else ""
        clusters = f" Intervals allow for {of.clusters:,} clusters." if of.clusters else ""
        parts: Parts = [
            Grid(
                f"Estimates for {self.outcome}{self.where}{unit}",
                ["", "Estimate", self.interval, "p-value"],
                rows,
            ),
            f"Adjusted for {words.joined(of.adjusted_for)}.{clusters} {meaning}",
            f"Caution: the raw difference in means is {self.amount(of.raw_difference)}{self.unit}. Where "
            "chances differ, it compares needier people with less needy ones, and is not the effect.",
        ]
        if took := of.take_up:
            text = (
                f"Take-up{self.where} was {words.percent(took.with_offer)} with an offer and "
                f"{words.percent(took.without_offer)} without."
            )
            if took.estimate is not None:
                ends = self.ends(took.ci_low, took.ci_high)
                text += (
                    " For those whom the offer moved to take part, the effect is "
                    f"{self.amount(took.estimate)}{self.unit} ({self.interval}: {ends}), if an offer matters "
                    "only through taking part."
                )
            parts.append(text)
        return parts

    def groups(self) -> Parts:
        parts: Parts = []
        for name, split in self.of.groups.items():
            rows = [
                [*self.row(label, effect), words.count(split.people[label])]
                for label, effect in split.effects.items()
            ]
            parts.append(
                Grid(
                    f"Effect{self.where} by {name}",
                    ["", "Estimate", self.interval, "p-value", "People"],
                    rows,
                )
            )
            if split.p_value is not None:
                verdict = "differ" if split.p_value < 1 - self.options.level else "do not clearly differ"
                parts.append(f"These effects {verdict} (p-value {words.p_value(split.p_value)}).")
        return parts

    def people(self) -> Parts:
        of = self.of
        rows = [
            [
                name,
                *map(words.count, (arm.people, arm.matched, arm.missing)),
                words.percent(arm.missing / arm.people),
            ]
            + [words.percent(arm.weighted_missing_share), words.count(arm.effective_people)]
            for name, arm in zip(self.arms, of.arms.values(), strict=True)
        ]
        header = ["", "People", "With a record", "No outcome", "Attrition", "Weighted", "Effective people"]
        text = (
            f"Of {words.count(of.arrivals)} arrivals, {of.in_study:,} are in the study, and "
            f"{words.percent(of.match_rate)} of those have a record."
        )
        if self.options.absent_is_zero:
            text += " As declared, no record counts as no event."
        if bounds := of.bounds:
            text += (
                f" Whatever the missing outcomes are, the effect{self.where} is within "
                f"{self.between(bounds.low, bounds.high)}{self.unit} "
                f"({self.between(bounds.ci_low, bounds.ci_high)} allowing for chance)."
            )
        return [text, Grid("Attrition by arm", header, rows)]

    def soundness(self) -> Parts:
        check = self.of.offer_check
        rows = [
            [row.name, words.number(row.without_offer), words.number(row.with_offer), f"{row.gap:+.2f}"]
            for row in self.of.balance
        ]
        return [
            f"{check.offers:,} {self.term.count}, where the chances lead one to expect {check.expected:,.0f} (test of "
            f"fit: p-value {words.p_value(check.p_value)}).",
            Grid(f"Balance{self.where}, after weighting", ["", *self.arms, "Gap in SDs"], rows),
        ]

    def chart(self) -> charts.Spec:
        of = self.of
        named = [
            ("Effect at the margin" if of.margin else f"Effect of {self.term.cause}", of.effect),
            ("Check: inverse weighting", of.inverse_weighted),
        ]
        named += [
            (f"{words.sentence(name)}: {label}", effect)
            for name, split in of.groups.items()
            for label, effect in split.effects.items()
            if effect
        ]
        rows = [
            {
                "name": name,
                "value": self.scale * e.estimate,
                "low": self.scale * e.ci_low,
                "high": self.scale * e.ci_high,
            }
            for name, e in named
        ]
        x = charts.axis(
            "low", f"Change in {self.outcome}" + (", in points" if of.is_binary else ""), zero=True
        )
        y = {"field": "name", "type": "nominal", "sort": None, "title": None, "axis": {"labelLimit": 190}}
        layers = [
            charts.layer([{"low": 0}], {"type": "rule", "color": "#777777"}, x=x),
            charts.layer(
                rows,
                {"type": "rule", "strokeWidth": 2.2, "color": charts.COLOURS[0]},
                x=x,
                x2={"field": "high"},
                y=y,
            ),
            charts.layer(
                rows,
                {"type": "circle", "size": 90, "opacity": 1, "color": "#222222"},
                x=x | {"field": "value"},
                y=y,
            ),
        ]
        return charts.chart(
            f"Estimates{self.where} with {self.interval}s", layers, height=20 + 30 * len(rows)
        )
