"""The report from which a director chooses a design."""

from needlot.design import charts
from needlot.design.results import Design, Frontier
from needlot.report.page import render_page


def decision_report(design: Design, frontier: Frontier) -> str:
    workings = design._workings
    specs = {
        "frontier": charts.frontier_chart(frontier, design.rct, design),
        "policy": charts.policy_chart(workings, charts.curve_rows(workings, design.policy)),
    }
    return render_page("decision.html", summary=design.summary(), charts=specs)
