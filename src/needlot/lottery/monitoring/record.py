"""A whole ledger as tables, from which the status and the export are computed."""

import datetime
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any, NamedTuple

import polars as pl

from needlot.lottery.monitoring.departures import Departures, NarrowCondition
from needlot.lottery.rules.codec import MalformedRow, decode_values
from needlot.lottery.rules.conditions import comparable
from needlot.lottery.rules.events import Json, Only
from needlot.lottery.rules.state import PlaceStatus
from needlot.lottery.storage.store import Store
from needlot.lottery.version import Version
from needlot.names import fold
from needlot.tables.values.cells import cell_text

# The stored columns that are read.
ROW_COLUMNS: dict[str, Any] = {
    **dict.fromkeys(("number", "policy_version", "offers", "decided_by"), pl.Int64),
    **dict.fromkeys(("kind", "time", "actor", "details", "person", "household", "basis"), pl.String),
    **dict.fromkeys(("need", "probability"), pl.Float64),
    "offered": pl.Int8,
}
# The export's first columns, and the stored column behind each.
PERSON_COLUMNS = {
    "id": "person",
    "probability": "probability",
    "offered": "offered",
    "need": "need",
    "household": "household",
    "draw": "decided_by",
    "basis": "basis",
    "policy_version": "policy_version",
    "time": "time",
    "by": "actor",
}
FLAG_COLUMNS = ("in_focus", "received", "take_up_noted", "override", "withdrawal", "correction", "practice")


class ListedPlace(NamedTuple):
    status: PlaceStatus
    since: datetime.date
    holder: str | None
    only: Only
    is_closing: bool


@dataclass(frozen=True)
class LedgerRecord:
    """`persons` and `inputs` have a row for each person, and `steps` one for each later entry that was not undone.

    A step's `draw` is null if it is about one person alone. `histories` has the draws that have any step.
    """

    versions: list[Version]
    persons: pl.DataFrame
    steps: pl.DataFrame
    histories: pl.DataFrame
    corrected: dict[str, Json]  # by id, the inputs and answers as last corrected
    lettings: list[tuple[datetime.date, int]]
    places: list[ListedPlace]
    places_in_use: int
    departures: list[Departures]
    narrow_conditions: list[NarrowCondition]
    _rows: pl.DataFrame
    _store: Store

    @property
    def is_list(self) -> bool:
        return self.versions[0].order is not None

    @cached_property
    def draws(self) -> pl.DataFrame:
        """Each draw's lead, with the draw's standing, offers and spells of service."""
        leads = self.persons.filter(pl.col("number") == pl.col("draw")).rename({"standing": "own_standing"})
        return leads.join(self.histories, on="draw", how="left", maintain_order="left").with_columns(
            pl.col("offers_answered").fill_null(0),
            pl.col("offer_dates", "^.*_spells$").fill_null(""),
            standing=pl.coalesce("standing", "own_standing"),
        )

    @cached_property
    def flags(self) -> pl.DataFrame:
        """What is noted of each person. A dated step is the whole household's, and service is under either id."""
        step, persons = pl.col("step"), self.persons.select("id", "draw")
        steps = self.steps.filter(step != "offer")
        shared = steps.drop("id").join(persons, on="draw").drop("draw")
        own = pl.concat([shared, steps.filter(pl.col("draw").is_null()).select(shared.columns)]).sort(
            "number"
        )
        answers = own.drop_nulls("received")
        # On a list, service that was received stays so, whatever a later offer's answer is.
        last = answers if self.is_list else answers.unique("id", keep="last")
        # Those who were served under a later id or, on a list, under their household's other ticket.
        if self.is_list:
            sharing = self.histories.filter(pl.col("shared_spells") != "")
            served = persons.join(sharing, on="draw").select("id")
        else:
            merged = self.persons.select("id", "duplicate_of").drop_nulls()
            served = merged.join(last.filter("received"), on="id").select(id="duplicate_of")
        who = {
            "received": pl.concat([last.filter("received").select("id"), served]),
            "take_up_noted": pl.concat([answers.select("id"), served]),
        }
        who |= {
            kind: own.filter(step == kind) for kind in ("override", "withdrawal", "correction", "corrected")
        }
        return persons.select(
            **{flag: pl.col("id").is_in(rows["id"].implode()).cast(pl.Int8) for flag, rows in who.items()}
        )

    @property
    def inputs(self) -> pl.DataFrame:
        """Each person's inputs and answers, as first given."""
        return self._inputs_and_focus[0]

    @property
    def in_focus(self) -> pl.Series:
        return self._inputs_and_focus[1]

    def input(self, name: str) -> pl.Series | None:
        column = self._inputs_and_focus[2].get(fold(name))
        return self.inputs[column] if column else None

    def corrected_input(self, name: str) -> pl.Series | None:
        """Return each person's value in this column as text, as last corrected."""
        corrections = {
            id: cell_text(value)
            for id, values in self.corrected.items()
            for column, value in values.items()
            if fold(column) == fold(name)
        }
        if (first := self.input(name)) is None and not corrections:
            return None
        given = [None] * len(self.persons) if first is None else first
        values = map(corrections.get, self.persons["id"], map(cell_text, given))
        return _in_one_spelling(pl.Series(name, values, pl.String))

    @cached_property
    def _inputs_and_focus(self) -> tuple[pl.DataFrame, pl.Series, dict[str, str]]:
        """Also return each input's column, by its folded name.

        This is the slowest part, and most lotteries' status needs none of it. Pages keep the memory small.
        """
        spellings: dict[str, str] = {}
        frames, in_focus = [pl.DataFrame(schema={"id": pl.String})], list[int]()
        with altered_on_error(self._store):
            for page in self._rows.iter_slices():
                versions = [self.versions[number - 1] for number in page["policy_version"].to_list()]
                values = decode_values(page["details"].to_list())
                rows = [version.as_exported(*own) for version, own in zip(versions, values, strict=True)]
                in_focus += map(_in_focus, page["need"].to_list(), rows, versions)
                # The ids keep a page's height where it has no inputs.
                frames.append(pl.DataFrame([page["person"].alias("id"), *_input_columns(rows, spellings)]))
            inputs = pl.concat(frames, how="diagonal_relaxed").select(spellings.values())
            groups = {fold(name) for version in self.versions for name in version.columns}
            inputs = inputs.with_columns(
                _in_one_spelling(each)
                for each in inputs
                if each.dtype == pl.String and fold(each.name) not in groups
            )
        return inputs, pl.Series(in_focus, dtype=pl.Int8), spellings


@contextmanager
def altered_on_error(store: Store) -> Iterator[None]:
    """No seal is checked in reading a whole ledger, so an altered entry can fail in any of these ways."""
    try:
        yield
    except (
        MalformedRow,
        AssertionError,
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        pl.exceptions.PolarsError,
    ):
        raise store.altered() from None


def _input_columns(inputs: list[dict[str, Any]], spellings: dict[str, str]) -> list[pl.Series]:
    found: dict[str, list[Any]] = {}
    for name in dict.fromkeys(chain.from_iterable(inputs)):
        if fold(name) not in spellings:
            column = name
            while fold(column) in (*PERSON_COLUMNS, *FLAG_COLUMNS, *map(fold, spellings.values())):
                column = f"input_{column}"
            spellings[fold(name)] = column
        column = spellings[fold(name)]
        before = found.get(column, [None] * len(inputs))
        found[column] = [row.get(name, value) for row, value in zip(inputs, before, strict=True)]
    return [
        pl.Series(name, map(cell_text, values), pl.String)
        if str in set(map(type, values))
        else pl.Series(name, values, pl.Float64)
        for name, values in found.items()
    ]


def _in_one_spelling(kept: pl.Series) -> pl.Series:
    """Write each number, and each yes or no, as it was first written in this column."""
    first: dict[str, str] = {}
    spellings = {
        text: first.setdefault(value, text)
        for text in kept.drop_nulls().unique(maintain_order=True)
        if (value := comparable(text))[-1:].isdigit()
    }
    return kept.replace(spellings)


def _in_focus(need: float, inputs: dict[str, Any], version: Version) -> int:
    if (focus := version.policy.rules.focus) is None:
        return 1
    if focus.column:
        return int(cell_text(inputs[focus.column]) == focus.label)
    return int(need >= (focus.least_need or 0))
