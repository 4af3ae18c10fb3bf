"""needlot demo"""

import needlot as nl
from needlot.cli.command import command
from needlot.cli.common import JSON, OUT_FOLDER
from needlot.cli.design import present
from needlot.cli.output import show, write_out
from needlot.options import OptionValues
from needlot.report.common.summary import Summary


@command(sections={"Usual options": (OUT_FOLDER, JSON)}, example="needlot demo --out needlot-demo")
def demo(given: OptionValues) -> None:
    """See needlot work on a real cohort."""
    from needlot.data import CREDIT, DEMO_NAME, demo_cohort
    from needlot.report.effect.finding import headline
    from needlot.simulation.practice import practice_trial

    problem = nl.Problem(nl.File(demo_cohort(), name=DEMO_NAME), "risk", 0.3, group="race")
    design = problem.solve(0.9)
    summary, figures, files = present(design, given, [])
    verification, analysis = practice_trial(design, "frequent_visits")
    if out := given.get(OUT_FOLDER):
        files[out / DEMO_NAME] = demo_cohort().read_bytes()
        files[out / "simulated_trial.html"] = nl.effect_report(analysis, better="lower").encode()
        write_out(files)
    about = f"Cohort: {CREDIT}. Need is the risk of 4 or more doctor visits next year."
    trial = (
        f"A simulated trial: {analysis.arrivals:,} people were taken at random from the cohort and drawn in a practice "
        f"ledger, which {'passed' if verification else 'FAILED'} verification. Their outcomes are simulated, with a "
        f"true effect of {-100 * (problem.average_effect or 0):.1f} points."
    )
    raw = (
        f"The raw difference in means is {100 * analysis.raw_difference:+.1f} points: misleading, as the "
        "needier were served more."
    )
    shown = Summary([about]).then(summary, Summary([trial, headline(analysis), raw]))
    show(shown, {"people": problem.people} | figures | {"simulated_trial": analysis.to_dict()}, given[JSON])
