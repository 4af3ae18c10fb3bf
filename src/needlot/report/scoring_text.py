"""How good a score is, in sentences, tables and a chart."""

from needlot import words
from needlot.names import quoted
from needlot.options import Message
from needlot.options import scoring as opt
from needlot.report import charts
from needlot.report.summary import Grid, Summary
from needlot.scoring.quality import Quality
from needlot.scoring.result import Scoring

# No score of real need has an AUC outside these.
_GUESS, _NEARLY_PERFECT = 0.55, 0.95


def scoring_summary(scoring: Scoring) -> Summary:
    def row(name: str, of: Quality) -> list[str]:
        return [name, words.count(of.people), words.percent(of.mean_risk), words.percent(of.outcome_rate)]

    method = "held out from the fit" if scoring.held_out else "out of fold"
    header = ["People", "Mean risk", "Had the outcome"]
    overall = [
        row(name, of) + ["n/a" if x is None else f"{x:.3f}" for x in (of.auc, of.brier, of.calibration_slope)]
        for name, of in (("Everyone", scoring.quality), *scoring.groups.items())
    ]
    tenths = [row(str(at), of) for at, of in enumerate(scoring.calibration, start=1)]
    return Summary(
        [
            f"Scored {words.people(len(scoring.risk))} {method}, from {len(scoring.covariates)} columns. An "
            "AUC of 0.5 is a guess and 1 is perfect; a calibration slope near 1 means that the scores can "
            "be read as probabilities.",
            Grid("How good the score is", ["", *header, "AUC", "Brier", "Slope"], overall),
            Grid("Calibration, from the lowest scores to the highest", ["Band", *header], tenths),
        ],
        scoring.warnings,
    )


def scoring_warnings(
    quality: Quality, giveaways: dict[str, float], without_outcome: int, group_used: str | None
) -> list[str]:
    found: list[str] = [
        Message(
            "Column {} alone all but gives the outcome away (AUC {:.2f}). If it is not known when a person "
            "arrives, leave it out with {}.",
            quoted(name),
            auc,
            opt.EXCLUDE,
        )
        for name, auc in giveaways.items()
    ]
    if not found and (quality.auc or 0) > _NEARLY_PERFECT:
        found.append("The score is nearly perfect. Check that every column is known when a person arrives.")
    if (quality.auc or 0) < _GUESS:
        found.append("The score is hardly better than a guess, so it says little about need.")
    if without_outcome:
        found.append(f"{words.people(without_outcome)} had no outcome, and were scored but not learnt from.")
    if group_used:
        found.append(
            Message("The score uses {}. To keep it out, add it to {}.", quoted(group_used), opt.EXCLUDE)
        )
    return found


def calibration_chart(scoring: Scoring) -> charts.Spec:
    rows = [
        {"risk": band.mean_risk, "rate": rate, "series": series}
        for band in scoring.calibration
        for series, rate in (("Observed", band.outcome_rate), ("Perfect calibration", band.mean_risk))
    ]
    x, y = charts.axis("risk", "Mean risk", ".0%"), charts.axis("rate", "Had the outcome", ".0%")
    return charts.chart("Calibration", [charts.lines(rows, x, y)])
