"""One new person's chance, from their own columns alone."""

from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from needlot.arrays import Floats
from needlot.design.loading import check_ranges
from needlot.design.people import People
from needlot.design.policy_file import PolicyFile
from needlot.design.scale import Scale
from needlot.design.terms import ChanceTerm, Functions, FunctionTerm
from needlot.display import words
from needlot.display.summary import Grid, Shown, Summary
from needlot.errors import NeedlotError
from needlot.solver.features import Cost
from needlot.solver.program import BLOCK
from needlot.tables import Data, Labels, Table, read_table
from needlot.tables.cells import FEW, MISSING
from needlot.tables.names import fold, listed
from needlot.tables.writing import PathLike, write_files

_MAX_BYTES = 2**24
_REMEDY = "Fill it in: nobody gets a chance without it."


class Policy(Shown):
    """Made by `Problem.solve`, or by `Policy.load`."""

    def __init__(self, file: PolicyFile, functions: Functions | None = None) -> None:
        self._file, self._functions = file, dict(functions or {})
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
        if term.name not in self._functions:
            raise NeedlotError(
                f"This policy uses your function {term.name!r}, which no file can hold. {remedy}"
            )
        if not np.allclose(term.probed(self._functions), term.probe_values, rtol=1e-9, atol=0):
            raise NeedlotError(
                f"The function {term.name!r} is not the one this policy was made with. {remedy}"
            )

    @classmethod
    def load(cls, path: PathLike, functions: Functions | None = None) -> "Policy":
        """Read a saved policy. `functions` gives back, by name, those of any `Custom` limits."""
        try:
            with Path(path).expanduser().open("rb") as stream:
                content = stream.read(_MAX_BYTES)
        except OSError as error:
            raise NeedlotError(
                f"The policy {path} cannot be read ({error.strerror}). Check its name."
            ) from None
        return cls(PolicyFile.parse(content, str(path)), functions)

    def save(self, path: PathLike) -> None:
        write_files({Path(path): self.to_json().encode()})

    def to_json(self) -> str:
        return self._file.text()

    @cached_property
    def fingerprint(self) -> str:
        """SHA-256 of the policy's JSON with sorted keys and no spaces, so that layout does not count."""
        return self._file.fingerprint()

    @property
    def columns(self) -> list[str]:
        """The columns that an arrival must have."""
        return list(dict.fromkeys([self._file.rules.score.column, *self._file.groups, *self._file.numbers]))

    def probability(self, people: Data) -> Floats:
        """Each person's chance of an offer. `people` is a table, a path, or one person as a dict."""
        return self._chances(self._people(read_table(people, self.columns)))

    def _people(self, table: Table) -> People:
        rules = self._file.rules
        scores = table.numbers(rules.score.column, _REMEDY)
        rules.score.refuse_percentages(table, scores)
        need = rules.score.read(table, scores)
        numbers = {name: table.numbers(name, _REMEDY) for name in self._file.numbers}
        check_ranges(table, numbers, rules.outcome.risk_column, rules.outcome.variance_columns)
        return People(need, {name: self._labels(table, name) for name in self._file.groups}, numbers)

    def _labels(self, table: Table, column: str) -> Labels:
        known, codes, text = self._file.groups[column], self._codes[column], table.text(column)

        def code(label: str) -> int:
            key = fold(label)
            return codes.get(fold(self._file.missing_group or "") if key in MISSING else key, -1)

        if len(text) < FEW:
            found = np.array([code(label) for label in text.to_list()])
        else:
            found = text.replace_strict({label: code(label) for label in text.unique()}).to_numpy()
        if found.min() < 0:
            rule = f"The policy knows only the groups {listed(known)}. Correct it, or design with this group."
            table.refuse(column, found < 0, rule)
        return Labels(found, known)

    def _recoded(self, people: People, scale: Scale) -> People:
        """A cohort's people, with their groups numbered as this policy numbers them."""
        groups = {name: people.groups[name] for name in self._file.groups if name in people.groups}
        known = scale == self._file.rules.score and set(self._file.numbers) <= set(people.numbers)
        if not known or len(groups) < len(self._file.groups):
            raise NeedlotError(
                f"The policy needs {listed(self.columns)}, with its own range of scores. Make the Problem with the "
                "same score, range and limits."
            )
        for name, labels in groups.items():
            own = Labels(labels.codes, self._file.groups[name])
            groups[name] = replace(
                own, codes=np.array([own.code(label, name) for label in labels.names])[labels.codes]
            )
        return People(people.need, groups, people.numbers)

    def _chances(self, people: People, shift: float = 0.0) -> Floats:
        """`shift` is added to the price of a place."""
        if len(people) > BLOCK:
            blocks = (people.take(slice(start, start + BLOCK)) for start in range(0, len(people), BLOCK))
            return np.concatenate([self._chances(block, shift) for block in blocks])
        rules = self._file.rules
        features = [entry.term.feature(people, rules.outcome, self._functions) for entry in self._file.prices]
        base = rules.objective(people, self._file.variance_floor)
        p = Cost.of(base, features, self._prices, len(people), rules.gamma).chances(shift)
        if rules.has_bands:
            low, high = rules.need_limits
            p[people.need < low], p[people.need > high] = 0.0, 1.0
        return p

    def summary(self) -> Summary:
        plan, rules = self._file.plan, self._file.rules
        rows = [
            ["Columns needed", ", ".join(self.columns)],
            ["Budget", words.share(plan.budget)],
            ["Targeting", words.percent(plan.targeting)],
            ["The estimate covers", rules.describe_covered()],
            ["People to enrol", words.count(plan.sample_size)],
            ["Fingerprint", self.fingerprint],
        ]
        return Summary([Grid("Policy", ["", ""], rows)])
