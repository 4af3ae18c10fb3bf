"""Convert the people in a request to a batch for the ledger."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from needlot.errors import FieldError
from needlot.lottery import queries
from needlot.lottery.commands.assign import assign
from needlot.lottery.intake.batch import Batch
from needlot.lottery.intake.scorecard import NOT_GIVEN
from needlot.lottery.ledger import Ledger
from needlot.lottery.results import Assignment
from needlot.lottery.version import Version
from needlot.names import fold
from needlot.options.message import NEEDS_SEED
from needlot.tables import Table
from needlot.tables.headers import matching_columns
from needlot.tables.values.cells import cell_text, trimmed
from needlot.web.api.schemas import Input, Person, Question

# In brackets, so that no column of a policy is likely to share the name.
ID, HOUSEHOLD, ARRIVED = "(id)", "(household)", "(arrived)"
_NOT_SENT = "This field is named in keep, and was not sent. Add it, with null if it is not known."


def inputs_of(version: Version) -> list[Input]:
    score = version.policy.rules.score
    groups = {fold(name): list(labels) for name, labels in version.policy.groups.items()}
    return [
        Input(
            name=name,
            groups=groups.get(fold(name)),
            low=score.low if name == score.column else None,
            high=score.high if name == score.column else None,
        )
        for name in version.columns
    ]


def questions_of(version: Version) -> list[Question]:
    questions = () if version.scorecard is None else version.scorecard.questions
    return [Question(name=each.name, kind=each.kind, labels=list(each.labels)) for each in questions]


@dataclass(frozen=True)
class Arrivals:
    ledger: Ledger
    people: Sequence[Person]

    def assign(
        self,
        by: Sequence[str],
        slots: int | None = None,
        on_cautions: Callable[[list[str]], None] | None = None,
    ) -> Assignment:
        """Draw the people. `by` has the sender of each."""
        with self._explaining_absent_fields():
            return assign(self.ledger, replace(self._batch(), senders=by), slots, by[0], on_cautions)

    def preview(self) -> queries.Preview:
        if queries.lacks_seed(self.ledger):
            raise FieldError(NEEDS_SEED, "seed")
        with self._explaining_absent_fields():
            return queries.preview(self.ledger, self._batch())

    @contextmanager
    def _explaining_absent_fields(self) -> Iterator[None]:
        try:
            yield
        except FieldError as error:
            is_input = error.field not in (ID, HOUSEHOLD, ARRIVED)
            row = error.row
            if row and is_input and not matching_columns(error.field, list(self.people[row - 1].inputs)):
                is_kept = matching_columns(error.field, self.people[row - 1].keep)
                error.rule = (
                    _NOT_SENT if is_kept else "The policy needs this field, and it was not sent. Add it."
                )
            raise

    def _batch(self) -> Batch:
        ids = [getattr(person, field) for person in self.people for field in person.distinct]
        distinct = trimmed(pl.Series(ids, dtype=pl.String)).to_list() if ids else []
        version = queries.version_in_force(self.ledger)
        kept = self._kept(version)
        table = self._table(version, kept)
        return Batch.of(table, ID, HOUSEHOLD, kept, distinct, ARRIVED if ARRIVED in table.columns else None)

    def _kept(self, version: Version) -> list[str]:
        """Return the columns that anyone names, spelt as the ledger spells them. The policy's need no naming."""
        named = {fold(name): name for person in reversed(self.people) for name in person.keep}
        known = {fold(name): name for name in queries.columns_in_use(self.ledger).kept} if named else {}
        needed = set(map(fold, version.columns))
        return [known.get(key, name) for key, name in named.items() if key not in needed]

    def _table(self, version: Version, kept: Sequence[str]) -> Table:
        cells = {ID: [person.id for person in self.people]}
        cells[HOUSEHOLD] = [person.household or "" for person in self.people]
        if any(person.arrived for person in self.people):
            cells[ARRIVED] = [person.arrived or "" for person in self.people]
        # An absent key is refused even where a blank has a meaning of its own: the key may be mistyped.
        if_absent = dict.fromkeys(version.columns, NOT_GIVEN)
        if version.computed_score:
            if_absent[version.computed_score] = ""
        for name, absent in if_absent.items():
            cells[name] = [_cell(person, name, row, absent) for row, person in enumerate(self.people, 1)]
        for name in kept:
            cells[name] = [_kept_cell(person, name, row) for row, person in enumerate(self.people, 1)]
        columns = {name: pl.Series(name, values, pl.String) for name, values in cells.items()}
        return Table("The request", columns, np.arange(1, len(self.people) + 1, dtype=np.int32))


def _kept_cell(person: Person, name: str, row: int) -> str:
    """Return a blank unless this person's own `keep` names the column: nothing is recorded unasked."""
    if not matching_columns(name, person.keep):
        return ""
    if not matching_columns(name, list(person.inputs)):
        raise FieldError(_NOT_SENT, name, row=row)
    return _cell(person, name, row, "")


def _cell(person: Person, name: str, row: int, absent: str) -> str:
    keys = list(person.inputs)
    found = matching_columns(name, keys)
    if len(found) > 1:
        raise FieldError("This field is given in more than one spelling. Give it once.", name, row=row)
    return cell_text(person.inputs[keys[found[0]]]) if found else absent
