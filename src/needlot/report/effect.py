"""The report of what a trial found."""

from needlot.analysis.result import Analysis
from needlot.options.arguments import as_instance
from needlot.report import analysis_charts, analysis_outcomes
from needlot.report.analysis_cautions import late_members
from needlot.report.analysis_text import AnalysisText
from needlot.report.page import render_page


def effect_report(analysis: Analysis) -> str:
    """The text of one offline HTML page, with a trial's finding and the checks behind it.

    Args:
        analysis: What `analyze` returns.

    Example:
        >>> import needlot as nl
        >>> trial = {"offered": [0, 1] * 50, "days": [3, 1, 4, 1, 5] * 20}
        >>> "</html>" in nl.effect_report(nl.analyze(trial, "days", probability=0.5, simulated=True))
        True
    """
    as_instance(analysis, Analysis, "what analyze() returns")
    return render_page(
        "effect.html",
        analysis=analysis,
        say=AnalysisText(analysis),
        outcomes=analysis_outcomes,
        charts=analysis_charts,
        left_out=_left_out(analysis),
    )


def _left_out(analysis: Analysis) -> list[tuple[int, str]]:
    """The arrivals who are not in the study, by reason."""
    outside, queue, late = analysis.outside, analysis.waiting_list, late_members(analysis)
    reasons = [
        (outside.always_offered, "were sure of priority" if queue else "were sure of an offer"),
        (outside.never_offered, "had no chance"),
        (outside.not_in_focus, "are outside the focus"),
        (late, "joined a household after its draw"),
    ]
    waiting = analysis.arrivals - analysis.in_study - sum(count for count, _ in reasons)
    return [each for each in (*reasons, (waiting, "have a horizon still open")) if each[0]]
