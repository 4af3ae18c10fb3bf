"""The report of what a trial found."""

from needlot.analysis.result import Analysis
from needlot.options.arguments import as_instance
from needlot.report.analysis_text import AnalysisText
from needlot.report.page import render_page


def effect_report(analysis: Analysis) -> str:
    """One offline HTML page with the finding, and the checks behind it."""
    as_instance(analysis, Analysis, "what analyze() returns")
    return render_page("effect.html", analysis=analysis, say=AnalysisText(analysis))
