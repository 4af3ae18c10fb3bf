"""Summaries of a design's supporting evidence: stability, rivals, real recall, rehearsal and sensitivity."""

from collections.abc import Callable

from needlot import words
from needlot.compare.real_recall import RealRecall
from needlot.compare.rivals import Rivals
from needlot.compare.what_if import other_effects, other_parities
from needlot.design.measures.figures import Figures
from needlot.design.measures.scenario import Scenario
from needlot.design.measures.stability import Stability
from needlot.design.results import Design, scenario_of
from needlot.options import Message
from needlot.options import design as opt
from needlot.report.common.summary import Grid, Summary
from needlot.report.design.rates import assumed_for, fall_in_rate, sample_heading
from needlot.simulation.rehearsal import Rehearsal

_SIZES = {0.5: "half the planned size", 1: "the planned size", 1.5: "half as large again"}
_RATE = "Outcome's rate"
_NO_BANDWIDTH = "The score has too few distinct values near the cutoff for a regression discontinuity study."
_NARROWER = (
    "Regression discontinuity gives only the effect for people at the cutoff, and can be biased. It answers a "
    "narrower question, so a smaller sample there is no better design."
)
_AT_MARGIN = (
    "Each sample is for the effect at that rule's own margin, so each row learns about somewhat different "
    "people, with a rate of their own. Regression discontinuity is left out: it has no lottery, and so no margin "
    "in this sense. It gives only the effect at the cutoff, and can be biased."
)


def stability_summary(stability: Stability) -> Summary:
    rows = [
        [s.name, words.percent(s.planned), f"{100 * s.margin:.1f} points", words.count(s.cohort_needed)]
        for s in stability.strays
    ]
    header = ["", "Planned", "May stray by", f"Cohort for {words.share(stability.error)} error"]
    return Summary([Grid(f"On new arrivals (95% confidence; cohort of {stability.people:,})", header, rows)])


def rivals_summary(rivals: Rivals, scenario: Scenario | None, design: Figures | None) -> Summary:
    def row(name: str, targeting: float, ratio: float | None, otherwise: str = "out of reach") -> list[str]:
        if ratio is None:
            return [name, words.percent(targeting), otherwise, "-"]
        size = rivals.rct.sample_size and ratio * rivals.rct.sample_size
        return [name, words.percent(targeting), words.count(size), f"{ratio:,.2f}"]

    aim, jump = design.targeting if design else 0.9, rivals.discontinuity
    rows = [
        row("Plain lottery", rivals.rct.targeting, 1.0),
        *([row("This design", aim, design.sample_size_ratio)] if design else []),
        *(row(name, aim, rivals.ratio_at(name, aim)) for name in rivals.curves),
        row("Strictly by need", 1.0, None, "no estimate"),
    ]
    if jump:
        rows.append(row("Regression discontinuity", 1.0, jump.sample_size_ratio))
    header = ["", "Targeting", sample_heading(scenario), "Ratio"]
    grid = Grid("Other ways to give out the places", header, rows)
    notes = [_NARROWER if jump else _NO_BANDWIDTH]
    if scenario:
        if scenario.at_margin:
            notes = [_AT_MARGIN]
        elif jump:
            notes = [f"{_NARROWER} Its sample is for an effect of the same size as the others'."]
        smaller = _explain_smaller_samples(rivals, scenario, design) if design else ""
        notes = [assumed_for(scenario, design), *notes, smaller]
    if jump:
        notes.append(
            f"Wilder and Welle's rule of thumb puts regression discontinuity's ratio at {jump.recipe_ratio:,.2f}. The "
            "table uses the estimate's exact variance, which is what a study would face."
        )
    return Summary([grid, *filter(None, notes)])


def _explain_smaller_samples(rivals: Rivals, scenario: Scenario, design: Figures) -> str:
    """Explain why a simpler rule needs fewer people than the design. Return "" if none does."""
    ratios = {name: rivals.ratio_at(name, design.targeting) for name in rivals.curves}
    fewer = [name.lower() for name, ratio in ratios.items() if ratio and ratio < design.sample_size_ratio]
    if not fewer:
        return ""
    rules, reasons = scenario.rules, []
    limits = scenario.limit_names[1:] + rules.describe_bands()
    if limits:
        reasons.append(
            f"The rules keep only the budget, and this design also keeps to {words.joined(limits)}."
        )
    if fewer != ["tie-breaker"]:
        reasons.append(
            f"Scaling and softmax may give chances below {words.share(rules.gamma)}; this design may not."
        )
    if rules.estimand == "margin":
        reasons.append(
            "This design puts the most weight where the effect is largest, without regard to how much the outcome "
            "varies there, so a rule whose margin has a steadier outcome can need fewer people."
        )
    elif rules.outcome.model != "known":
        reasons.append(
            "This design is chosen without knowing the outcome's true variances, and a rule may suit them."
        )
    verb = "needs" if len(fewer) == 1 else "need"
    return " ".join([f"Here {words.joined(fewer)} {verb} fewer people than this design.", *reasons])


def real_recall_summary(found: RealRecall) -> Summary:
    scenario = scenario_of(found.design)
    whose = "whose neediest member" if scenario.by_household else "who"
    text = (
        f"Of the {scenario.counted(found.events)} {whose} really had the outcome, this design would offer a place to "
        f"{words.percent(found.real_recall)}; the score alone suggests {words.percent(found.design.recall)}."
    )
    if found.confidence:
        text += (
            f" With {words.share(found.confidence)} confidence, the share among new people is at least "
            f"{words.percent(found.lower_bound)}."
        )
    return Summary([text])


def rehearsal_summary(rehearsal: Rehearsal, counted: Callable[[float], str] = words.people) -> Summary:
    bias = [f"{value:.2g}" for value in (rehearsal.bias, rehearsal.bias_error)]
    coverage = map(words.percent, (rehearsal.coverage, rehearsal.coverage_error))
    power = map(words.percent, (rehearsal.power, rehearsal.power_error))
    rows = [
        [f"Bias, for a true effect of {rehearsal.true_effect:.3g}", *bias],
        ["Intervals that cover the truth", *coverage],
        ["Trials that detect the effect", *power],
    ]
    title = f"Rehearsal: {rehearsal.trials:,} simulated trials of {counted(rehearsal.people)}"
    warnings = [f"{rehearsal.failed:,} simulated trials had nothing to compare."] if rehearsal.failed else []
    return Summary([Grid(title, ["", "Measured", "Simulation error"], rows)], warnings)


def how_to_rehearse(design: Design) -> str:
    if design.sample_size is None:
        remedy = Message("Give {} or {}, and add {} 1000.", opt.RISK_FROM, opt.BASE_RATE, opt.REHEARSE)
        return "There is no rehearsal, since it needs the outcome's risk. " + remedy
    return Message(
        "None was run for this report. To run one, add {} 1000 to the design's command.", opt.REHEARSE
    )


def _rate_cell(rates: tuple[float, float] | None) -> list[str]:
    return [fall_in_rate(rates)] if rates else []


def sensitivity_grid(scenario: Scenario, design: Design) -> Grid | None:
    is_binary, rows = scenario.rules.outcome.is_binary, []
    for effect in other_effects(design):
        name = f"{effect.shape}, {_SIZES[effect.times]}" if is_binary else _SIZES[effect.times]
        fall = f"{100 * effect.average:.1f} points" if is_binary else words.number(effect.average)
        sizes = [words.count(effect.sample_size), f"{effect.sample_size_ratio:.2f}"]
        rows.append([words.sentence(name), fall, *sizes, *_rate_cell(effect.rates)])
    fall = "Fall at the margin" if scenario.at_margin else "Average"
    header = ["Effect", fall, sample_heading(scenario), "Ratio", *([_RATE] if is_binary else [])]
    return Grid("If the effect is not as planned", header, rows) if rows else None


def parity_grid(scenario: Scenario, design: Design) -> Grid | None:
    found, rows, base = other_parities(design), [], 0.0
    rules, at_margin = scenario.rules, scenario.at_margin
    header = ["", sample_heading(scenario), "Change in sample" if at_margin else "Variance"]
    header += [f"Widest gap in {on}" for on in opt.PARITIES] + ([_RATE] if rules.outcome.is_binary else [])
    for other in found:
        name = "No parity"
        if other.parities:
            first = other.parities[0]
            is_own = first in scenario.options.constraints
            name = "This design's parity" if is_own else f"Parity on {first.on}, within {first.tolerance:g}"
        if other.figures is None:
            rows.append([name, "out of reach", *["-"] * (len(header) - 2)])
            continue
        # Parity moves the margin, and the effect with it, so only samples can be compared.
        cost = other.figures.sample_size_ratio if at_margin else other.figures.objective
        base = base or cost
        rise = f"{cost / base - 1:+.1%}" if base else "-"
        gaps = [f"{gap:.3f}" for gap in other.gaps.values()]
        rows.append([name, words.count(other.figures.sample_size), rise, *gaps, *_rate_cell(other.rates)])
    return Grid(f"The price of parity by {found[0].column}", header, rows) if found else None
