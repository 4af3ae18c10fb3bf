"""The report of what a trial found."""

from needlot.analysis.result import Analysis
from needlot.options.arguments import as_instance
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
    return render_page("effect.html", analysis=analysis, say=AnalysisText(analysis))
