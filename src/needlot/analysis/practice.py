"""One simulated trial of a design, all the way through a practice ledger."""

import tempfile
from pathlib import Path

import numpy as np

from needlot.analysis.analyze import analyze
from needlot.analysis.rehearsal import simulate_outcomes
from needlot.analysis.result import Analysis
from needlot.design.results import Design
from needlot.lottery.ledger import Ledger
from needlot.lottery.verify import Verification


def practice_trial(design: Design, outcome: str) -> tuple[Verification, Analysis]:
    formulation, rng = design.formulation, np.random.default_rng(0)
    people, scale = (
        formulation.full.cohort.draw(design.require_sample_size("A practice trial"), rng),
        formulation.rules.score,
    )
    ids = [f"P{at:06}" for at in range(len(people))]
    columns = {"id": ids, scale.column: scale.score(people.need)}
    columns |= {name: people.column(name) for name in (*people.groups, *people.numbers)}
    with (
        tempfile.TemporaryDirectory() as folder,
        Ledger._rehearsal(Path(folder, "practice.db"), design.policy, bytes(32)) as ledger,
    ):
        offered = np.array(
            [answer.offered for answer in ledger.assign(columns, keep=list(people.groups)).answers]
        )
        outcomes = {"id": ids, outcome: simulate_outcomes(formulation.rules.outcome, people, offered, rng)}
        return ledger.verify(), analyze(
            ledger, outcome, outcomes=outcomes, by=list(people.groups), simulated=True
        )
