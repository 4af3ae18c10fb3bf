"""Compute each new person's chance from their own columns."""

from collections.abc import Sequence

import numpy as np

from needlot.arrays import Floats
from needlot.errors import NeedlotError
from needlot.names import fold, listed
from needlot.policy.file import PolicyFile
from needlot.policy.people import ScoredPeople
from needlot.policy.scale import Scale
from needlot.policy.terms import ChanceTerm, Functions, FunctionTerm
from needlot.solver.features import Lagrangian
from needlot.solver.program import BLOCK
from needlot.tables import Labels, Table
from needlot.tables.values.cells import MISSING, SMALL_COLUMN

_REMEDY = "Fill it in: nobody gets a chance without it."
# The same function may differ in its last digits on another machine.
_PROBE_TOLERANCE = 1e-9


class Allocator:
    """Applies a policy's file, and the functions of its `Custom` limits, to people."""

    def __init__(self, file: PolicyFile, functions: Functions | None = None) -> None:
        self.file, self.functions = file, dict(functions or {})
        self._codes = {
            column: {fold(label): code for code, label in enumerate(labels)}
            for column, labels in file.groups.items()
        }
        self._prices = []
        for entry in file.prices:
            if isinstance(entry.term, ChanceTerm) and entry.term.by and isinstance(entry.price, dict):
                self._prices.append(np.array([entry.price[label] for label in file.groups[entry.term.by]]))
            else:
                self._prices.append(np.array([entry.price]))
            if isinstance(entry.term, FunctionTerm):
                self._check_function(entry.term)

    def _check_function(self, term: FunctionTerm) -> None:
        remedy = f"Load it in Python with Policy.load(path, functions={{{term.name!r}: the_function}})."
        if term.name not in self.functions:
            raise NeedlotError(
                f"This policy uses your function {term.name!r}, which no file can hold. {remedy}"
            )
        if not np.allclose(term.probed(self.functions), term.probe_values, rtol=_PROBE_TOLERANCE, atol=0):
            raise NeedlotError(
                f"The function {term.name!r} is not the one this policy was made with. {remedy}"
            )

    def people(self, table: Table) -> ScoredPeople:
        """Read and validate the columns that the policy needs."""
        rules = self.file.rules
        scores = table.numbers(rules.score.column, _REMEDY)
        rules.score.check_percent_signs(table, scores)
        need = rules.score.read(table, scores)
        numbers = {name: table.numbers(name, _REMEDY) for name in self.file.numbers}
        check_ranges(table, numbers, rules.outcome.risk_column, rules.outcome.variance_columns)
        return ScoredPeople(need, {name: self._labels(table, name) for name in self.file.groups}, numbers)

    def refuse_codes(self, table: Table) -> None:
        """Raise if a column seems to use a code, such as 99, for unknown values.

        The result depends on the whole batch, so replaying a ledger must not call this.
        """
        score = self.file.rules.score
        table.measured(score.column, None, (score.low, score.high))
        for name in self.file.numbers:
            if name != score.column:
                table.measured(name, None)

    def _labels(self, table: Table, column: str) -> Labels:
        known, codes, text = self.file.groups[column], self._codes[column], table.text(column)

        def code(label: str) -> int:
            key = fold(label)
            return codes.get(fold(self.file.missing_group or "") if key in MISSING else key, -1)

        if len(text) < SMALL_COLUMN:
            found = np.array([code(label) for label in text.to_list()])
        else:
            found = text.replace_strict({label: code(label) for label in text.unique()}).to_numpy()
        if found.min() < 0:
            rule = f"The policy knows only the groups {listed(known)}. Correct it."
            table.refuse(column, found < 0, rule, "Or design with this group.")
        return Labels(found, known)

    def recoded(self, people: ScoredPeople, scale: Scale) -> ScoredPeople:
        """Return a cohort's people with their groups renumbered to match this policy."""
        groups = {name: people.groups[name] for name in self.file.groups if name in people.groups}
        known = scale == self.file.rules.score and set(self.file.numbers) <= set(people.numbers)
        if not known or len(groups) < len(self.file.groups):
            raise NeedlotError(
                f"The policy needs {listed(self.file.columns)}, with its own range of scores. Make the Problem "
                "with the same score, range and limits."
            )
        for name, labels in groups.items():
            own = Labels(labels.codes, self.file.groups[name])
            codes = np.array([own.code(label, name) for label in labels.names])
            groups[name] = Labels(codes[labels.codes], own.names)
        return ScoredPeople(people.need, groups, people.numbers)

    def chances(self, people: ScoredPeople, shift: float = 0.0) -> Floats:
        """Formula (chance) of docs/method.md, at the stored prices. `shift` is added to the price of a place."""
        if len(people) > BLOCK:
            blocks = (people.take(slice(start, start + BLOCK)) for start in range(0, len(people), BLOCK))
            return np.concatenate([self.chances(block, shift) for block in blocks])
        rules = self.file.rules
        features = [entry.term.feature(people, rules.outcome, self.functions) for entry in self.file.prices]
        base = rules.objective(people, self.file.variance_floor)
        p = Lagrangian(base, features, self._prices, len(people), rules.gamma).chances(shift)
        if rules.has_bands:
            low, high = rules.need_limits
            p[people.need < low] = 0.0
            p[people.need > high] = 1.0
        return p


def check_ranges(
    table: Table, numbers: dict[str, Floats], risk: object, variances: Sequence[str] | None
) -> None:
    """Raise if a risk is outside 0 to 1, or a variance is negative."""
    if isinstance(risk, str) and risk in numbers:
        rule = "A risk is a probability, from 0 to 1. Write 45% as 0.45 or 45%."
        table.refuse(risk, (numbers[risk] < 0) | (numbers[risk] > 1), rule)
    for name in variances or ():
        table.refuse(name, numbers[name] < 0, "A variance cannot be negative. Correct it.")
