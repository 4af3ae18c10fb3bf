"""A whole ledger as tables, from which the status and the export are computed."""

import datetime
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, product
from typing import Any

import polars as pl

from needlot.lottery.rules.codec import MalformedRow, decode_values
from needlot.lottery.rules.conditions import comparable
from needlot.lottery.rules.events import NoteKind
from needlot.lottery.rules.reducer import first_standing
from needlot.lottery.rules.state import STEPS, Place, Standing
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
# The person's own replies to an offer.
_ANSWERS = [
    kind.value for kind, rule in STEPS.items() if Standing.OFFERED in rule.follows and not rule.is_departure
]


@dataclass(frozen=True)
class LedgerRecord:
    """`persons` and `inputs` have a row for each person, and `steps` one for each offer, note and correction.

    A step's `draw` is null if it is about one person alone. `standings` has the draws that have any step.
    """

    versions: list[Version]
    persons: pl.DataFrame
    steps: pl.DataFrame
    standings: dict[int, str]
    lettings: list[tuple[datetime.date, int]]  # places opened, or offered again after a service ended
    places: list[Place]
    places_in_use: int
    _rows: pl.DataFrame
    _store: Store

    @property
    def is_list(self) -> bool:
        return self.versions[0].order is not None

    @cached_property
    def draws(self) -> pl.DataFrame:
        """Each draw's lead, with its standing. On a list it also has its offers and its spells of service."""
        leads = self.persons.filter(pl.col("number") == pl.col("draw"))
        first: Any = pl
        for offered, has_ticket in product((False, True), repeat=2):
            is_case = pl.col("offered") == int(offered), pl.col("ticket").is_not_null() == has_ticket
            first = first.when(*is_case).then(pl.lit(first_standing(offered, has_ticket).value))
        later = pl.col("draw").replace_strict(self.standings, default=None, return_dtype=pl.String)
        leads = leads.with_columns(standing=pl.coalesce(later, first))
        return _with_histories(leads, self.steps) if self.is_list else leads

    @cached_property
    def flags(self) -> pl.DataFrame:
        """What is noted of each person. A dated step is the whole household's."""
        step, persons = pl.col("step"), self.persons.select("id", "draw")
        steps = self.steps.filter(step != "offer").select("number", "step", "draw", "id", "received")
        shared = steps.drop("id").join(persons, on="draw").drop("draw")
        own = pl.concat([shared, steps.filter(pl.col("draw").is_null()).select(shared.columns)]).sort(
            "number"
        )
        answers = own.drop_nulls("received")
        # On a list, service that was received stays so, whatever a later offer's answer is.
        last = answers if self.is_list else answers.unique("id", keep="last")
        who = {"received": last.filter("received"), "take_up_noted": answers}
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
        found = [column for column in self.inputs if fold(column.name) == fold(_input_name(name))]
        return found[0] if found else None

    @cached_property
    def _inputs_and_focus(self) -> tuple[pl.DataFrame, pl.Series]:
        """This is the slowest part, and most lotteries' status needs none of it. Pages keep the memory small."""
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
        return inputs, pl.Series(in_focus, dtype=pl.Int8)


def _with_histories(draws: pl.DataFrame, steps: pl.DataFrame) -> pl.DataFrame:
    """Add each draw's dates of offers, how many of them were answered, and its spells, as text."""
    step, is_same_draw = pl.col("step"), pl.col("draw") == pl.col("draw").shift(-1)
    moves = (
        steps.filter(pl.col("draw").is_not_null(), step != "corrected")
        .sort("draw", "number")
        .with_columns(
            next_step=pl.when(is_same_draw).then(step.shift(-1)),
            until=pl.when(is_same_draw).then(pl.col("date").shift(-1)),
        )
    )

    def joined(kind: str, name: str, text: pl.Expr) -> pl.DataFrame:
        listed = moves.filter(step == kind).select("draw", text.alias(name)).group_by("draw").agg(name)
        return listed.with_columns(pl.col(name).list.join(";"))

    spell = pl.col("date") + "/" + pl.col("until").fill_null("")
    for part in (
        joined("offer", "offer_dates", pl.col("date")),
        moves.filter(step == "offer", pl.col("next_step").is_in(_ANSWERS))
        .group_by("draw")
        .len("offers_answered"),
        joined(NoteKind.ACCEPTED.value, "service_spells", spell),
        joined(NoteKind.OVERRIDE.value, "override_spells", spell),
    ):
        draws = draws.join(part, on="draw", how="left", maintain_order="left")
    return draws.with_columns(
        pl.col("offers_answered").fill_null(0).cast(pl.Int64),
        pl.col("offer_dates", "service_spells", "override_spells").fill_null(""),
    )


@contextmanager
def altered_on_error(store: Store) -> Iterator[None]:
    """No seal is checked in reading a whole ledger, so an altered entry can fail in any of these ways."""
    try:
        yield
    except (MalformedRow, ValueError, LookupError, TypeError, AttributeError, pl.exceptions.PolarsError):
        raise store.altered() from None


def _input_name(name: str) -> str:
    """Return the name under which a recorded input is exported."""
    return f"input_{name}" if fold(name) in (*PERSON_COLUMNS, *FLAG_COLUMNS) else name


def _input_columns(inputs: list[dict[str, Any]], spellings: dict[str, str]) -> list[pl.Series]:
    found: dict[str, list[Any]] = {}
    for name in dict.fromkeys(chain.from_iterable(inputs)):
        column = spellings.setdefault(fold(name), _input_name(name))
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
