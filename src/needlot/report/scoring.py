"""The summary, warnings and calibration chart of a score or a scorecard."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING

from needlot import words
from needlot.names import quoted
from needlot.options import Message
from needlot.options import scoring as opt
from needlot.report.common import charts
from needlot.report.common.summary import Grid, Summary
from needlot.scoring.card_file import POINTS_TO_DOUBLE, risk_at
from needlot.scoring.protected import protected_questions
from needlot.scoring.questions import Banded, Question
from needlot.scoring.scorecard import Scorecard

# Printing a saved scorecard must not load scikit-learn.
if TYPE_CHECKING:
    from needlot.scoring.quality import Quality
    from needlot.scoring.result import Scoring

_MIN_PLAUSIBLE_AUC, _MAX_PLAUSIBLE_AUC = 0.55, 0.95


def scoring_summary(scoring: Scoring | Scorecard, protected: Mapping[str, str]) -> Summary:
    """`protected` gives the characteristic that each of the score's protected columns records."""
    opening = [_describe_protected(protected)] if protected else []
    if isinstance(scoring, Scorecard):
        return Summary([*opening, *_scorecard_summary(scoring).parts], scorecard_warnings(scoring))

    def row(name: str, quality: Quality) -> list[str]:
        rates = map(words.percent, (quality.mean_risk, quality.outcome_rate))
        return [name, words.count(quality.people), *rates]

    def measures(quality: Quality) -> list[str]:
        figures = (quality.auc, quality.brier, quality.calibration_slope)
        return ["n/a" if figure is None else f"{figure:.3f}" for figure in figures]

    method = "held out from the fit" if scoring.held_out else "out of fold"
    header = ["People", "Mean risk", "Had the outcome"]
    groups = [("Everyone", scoring.quality), *scoring.groups.items()]
    overall = [row(name, quality) + measures(quality) for name, quality in groups]
    deciles = [row(str(at), quality) for at, quality in enumerate(scoring.calibration, start=1)]
    scored = f"Scored {words.people(len(scoring.risk))} {method}, from {len(scoring.covariates)} columns."
    if scoring.has_scorecard and not scoring.held_out:
        scored = (
            f"Scored {words.people(len(scoring.risk))} with a scorecard of {len(scoring.covariates)} columns, as "
            "new people will be. It is judged out of fold, by points that never saw the person's outcome."
        )
    moves = [[name, f"{100 * moved:.1f}"] for name, moved in scoring.influence.items()]
    return Summary(
        [
            *opening,
            *(_scorecard_summary(scoring.scorecard).parts if scoring.has_scorecard else ()),
            f"{scored} An "
            "AUC of 0.5 is a guess and 1 is perfect; a calibration slope near 1 means that the scores can "
            "be read as probabilities.",
            Grid("How good the score is", ["", *header, "AUC", "Brier", "Slope"], overall),
            Grid("Calibration, from the lowest scores to the highest", ["Band", *header], deciles),
            Grid("The columns used, from the one that matters most", ["Column", "Moves the risk by"], moves),
            "That is how far a risk moves on average, in percentage points, when the answer is swapped for "
            "another person's. It shows what the score leans on, and not what causes the outcome.",
        ],
        scoring.warnings,
    )


def _scorecard_summary(card: Scorecard) -> Summary:
    rows = [["Everyone starts with", f"{card.base:+d}"]]
    for question in card.questions:
        rows.append([question.name + (", in days before arrival" if question.kind == "date" else ""), ""])
        rows += [
            [f"  {answer}", f"{points:+d}" if points else "0"] for answer, points in _answer_points(question)
        ]
    middle = round(card.base / POINTS_TO_DOUBLE)
    totals = [POINTS_TO_DOUBLE * (middle + step) for step in range(-3, 4)]
    risks = [[str(total), words.percent(risk_at(total))] for total in totals]
    return Summary(
        [
            f"A scorecard for the risk of {quoted(card.outcome)}, with fingerprint {card.fingerprint[:12]}. Add up "
            f"a person's points. Every {POINTS_TO_DOUBLE} points double the odds, and an average answer gets 0.",
            Grid("Points", ["Answer", "Points"], rows),
            Grid("From points to risk", ["Total", "Risk"], risks),
        ]
    )


def _answer_points(question: Question) -> list[tuple[str, int]]:
    if isinstance(question, Banded):
        cuts = [f"{cut:,.15g}" for cut in question.cuts]
        bands = ["any"]
        if cuts:
            between = [f"{low} to under {high}" for low, high in pairwise(cuts)]
            bands = [f"under {cuts[0]}", *between, f"{cuts[-1]} or more"]
        listed = list(zip(bands, question.points, strict=True))
    else:
        listed = list(zip(question.labels, question.points, strict=True))
        listed += [] if question.yes_no else [("(any other label)", question.other)]
    return [*listed, ("(no answer)", question.missing)]


def _describe_protected(protected: Mapping[str, str]) -> str:
    columns = [f"{quoted(name)} ({characteristic})" for name, characteristic in protected.items()]
    kind = "a protected characteristic" if len(columns) == 1 else "protected characteristics"
    return f"This score uses {kind}: {words.joined(columns)}."


def protected_warnings(
    protected: Mapping[str, str], excluded: Sequence[str] = (), named_in_use: bool = False
) -> list[str]:
    """Warn that a score uses protected columns, and say how to leave them out as well as those `excluded`."""
    if not protected:
        return []
    them = "it" if len(protected) == 1 else "them"
    exclude = opt.EXCLUDE.set_to(",".join([*excluded, *protected]))
    return [
        Message(
            "{} People who are otherwise alike can get different chances because of {}, which may be unlawful. "
            "Unless that is intended and allowed, fit the score again with {}{}.",
            _describe_protected(protected),
            them,
            exclude,
            Message(", and take {} out of {}", them, opt.USE) if named_in_use else "",
        )
    ]


def scorecard_warnings(card: Scorecard) -> list[str]:
    """Return the warning that a scorecard uses protected columns, or an empty list if it uses none."""
    return protected_warnings(protected_questions(card.questions))


def scoring_warnings(
    quality: Quality, leaks: dict[str, float], without_outcome: int, group_used: str | None
) -> Iterator[str]:
    for name, auc in leaks.items():
        yield Message(
            "Column {} alone all but gives the outcome away (AUC {:.2f}). If it is not known when a person "
            "arrives, leave it out with {}.",
            quoted(name),
            auc,
            opt.EXCLUDE,
        )
    if not leaks and (quality.auc or 0) > _MAX_PLAUSIBLE_AUC:
        yield "The score is nearly perfect. Check that every column is known when a person arrives."
    if (quality.auc or 0) < _MIN_PLAUSIBLE_AUC:
        yield "The score is hardly better than a guess, so it says little about need."
    if without_outcome:
        yield f"{words.people(without_outcome)} had no outcome, and were scored but not learnt from."
    if group_used:
        yield Message("The score uses {}. To keep it out, add it to {}.", quoted(group_used), opt.EXCLUDE)


def calibration_chart(scoring: Scoring) -> charts.Spec:
    rows = [
        {"risk": band.mean_risk, "rate": rate, "series": series}
        for band in scoring.calibration
        for series, rate in (("Observed", band.outcome_rate), ("Perfect calibration", band.mean_risk))
    ]
    x, y = charts.axis("risk", "Mean risk", ".0%"), charts.axis("rate", "Had the outcome", ".0%")
    return charts.chart("Calibration", [charts.lines(rows, x, y)])
