"""A ledger as one table, with a row for each person. It holds each one's first chance and first answer."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import chain
from typing import Any

import polars as pl

from needlot.lottery import standing
from needlot.lottery.entries import Version
from needlot.lottery.monitoring.history import NEW_STEPS, decoded, list_histories
from needlot.lottery.monitoring.line import with_line
from needlot.lottery.monitoring.pages import COLUMNS, read_pages
from needlot.lottery.scored import exported
from needlot.lottery.storage.store import Store, among
from needlot.names import fold
from needlot.tables.values.cells import cell_text

_FLAGS = ("in_focus", "received", "take_up_noted", "override", "withdrawal", "correction", "practice")
_OF_A_LIST = ("standing", "offer_dates", "offers_answered", "service_spells", "override_spells")
_LINE_READS = ("draw", "basis", "probability")


@dataclass(frozen=True)
class Record:
    """A whole ledger. `persons` and `inputs` have a row for each person, and `steps` one for each later step.

    `places` and `corrections` hold those entries' details, in order. `people` is the export.
    """

    versions: list[Version]
    persons: pl.DataFrame
    steps: pl.DataFrame
    places: list[dict[str, Any]]
    corrections: list[dict[str, Any]]
    places_in_use: int
    yes_no_standings: Callable[[], dict[int, str]]
    read_inputs: Callable[[], tuple[pl.DataFrame, pl.Series]]

    @cached_property
    def _inputs_and_focus(self) -> tuple[pl.DataFrame, pl.Series]:
        """Parsed when first wanted: it is the slowest part, and most lotteries' status needs none of it."""
        return self.read_inputs()

    @property
    def inputs(self) -> pl.DataFrame:
        return self._inputs_and_focus[0]

    @property
    def is_list(self) -> bool:
        return self.versions[0].order is not None

    @cached_property
    def draws(self) -> pl.DataFrame:
        """The person whose entry made each draw, with the household's history on a list."""
        leads = self.persons.filter(pl.col("number") == pl.col("draw"))
        if not self.is_list:
            return leads
        return leads.join(list_histories(leads, self.steps), on="draw", maintain_order="left")

    def input(self, name: str) -> pl.Series | None:
        """Each person's value of a recorded input, as first given."""
        found = [column for column in self.inputs if fold(column.name) == fold(input_column(name))]
        return found[0] if found else None

    @cached_property
    def flags(self) -> pl.DataFrame:
        """What is noted of each person. A dated step is the whole household's."""
        step, persons = pl.col("step"), self.persons.select("id", "draw")
        shared = step.is_in([*NEW_STEPS, *["override"] * self.is_list])
        said = pl.coalesce("received", pl.when(step.is_in(["accepted", "declined"])).then(step == "accepted"))
        steps = self.steps.filter(step != "offer").select("number", "step", "draw", "id", received=said)
        own = steps.filter(shared).drop("id").join(persons, on="draw").drop("draw")
        own = pl.concat([own, steps.filter(~shared).select(own.columns)]).sort("number")
        answers = own.drop_nulls("received")
        # On a list, service once received stays so, whatever a later offer's answer is.
        last = answers if self.is_list else answers.unique("id", keep="last")
        who = {"received": last.filter("received"), "take_up_noted": answers}
        who |= {kind: own.filter(step == kind) for kind in (*_FLAGS[3:-1], "corrected")}
        return persons.select(
            **{flag: pl.col("id").is_in(rows["id"].implode()).cast(pl.Int8) for flag, rows in who.items()}
        )

    @cached_property
    def people(self) -> pl.DataFrame:
        first, last = self.versions[0], self.versions[-1]
        history = self.draws.select("draw", *_OF_A_LIST) if self.is_list else self._standings()
        whole = self.persons.hstack(self.flags).join(history, on="draw", how="left", maintain_order="left")
        whole = whole.with_columns(
            in_focus=self._inputs_and_focus[1],
            practice=pl.lit(first.practice, pl.Int8),
            late_member=self._late_members().cast(pl.Int8),
        )
        usual = whole.select(name for name in (*COLUMNS, *_FLAGS) if name != "offered" or not self.is_list)
        added = self._of_a_list(whole) if self.is_list else whole.select(self._in_use(whole))
        estimand = last.policy.rules.estimand
        taken = {*added.columns, *["estimand"] * bool(estimand)}
        inputs = self.inputs.rename(lambda name: self._apart(name) if fold(name) in taken else name)
        people = pl.DataFrame([*usual, *inputs, *added])
        return people.with_columns(pl.repeat(estimand, pl.len()).alias("estimand")) if estimand else people

    def _standings(self) -> pl.DataFrame:
        changed = self.yes_no_standings() if self.steps["step"].is_in(NEW_STEPS).any() else {}
        first = pl.when(offered=1).then(pl.lit("offered")).otherwise(pl.lit("not offered"))
        now = pl.col("draw").replace_strict(changed, default=None, return_dtype=pl.String)
        return self.draws.select("draw", standing=pl.coalesce(now, first))

    def _apart(self, name: str) -> str:
        while fold(name := f"input_{name}") in map(fold, self.inputs.columns):
            pass
        return name

    def _in_use(self, whole: pl.DataFrame) -> list[str]:
        """A yes/no ledger that uses nothing new exports what it always did."""
        used = {
            "arrived": whole["dated"].any(),
            "standing": self.steps["step"].is_in(NEW_STEPS).any(),
            "corrected": bool(self.corrections),
            "late_member": 1 in whole["late_member"],
        }
        return [name for name, is_used in used.items() if is_used]

    def _of_a_list(self, whole: pl.DataFrame) -> pl.DataFrame:
        version = self.versions[-1]
        constants = {"order": version.order, "line": version.line, "within": version.within}
        whole = whole.with_columns(
            **{name: pl.lit(value and str(value), pl.String) for name, value in constants.items()}
        )
        added = whole.select("ticket", "arrived", *_OF_A_LIST, "late_member", "corrected", *constants)
        lined = with_line(added.hstack(whole.select(_LINE_READS)), version.within)
        return lined.drop(_LINE_READS)

    def _late_members(self) -> pl.Series:
        """Those who were recorded in a later batch than their household's draw, or who arrived on a later day.

        Older ledgers do not mark them. But a batch has one time, and is an unbroken run of entries: its draws, and
        then its other members in order of id.
        """
        member, id = pl.col("basis") == "household", pl.col("id")
        starts = (
            (pl.col("time") != pl.col("time").shift())
            | (pl.col("number").diff() > 1)
            | (member.shift() & (~member | (id < id.shift())))
        )
        rows = self.persons.select(
            "number", "draw", "arrived", "late", batch=starts.fill_null(True).cum_sum()
        )
        leads = rows.select("arrived", "batch", draw="number")
        both = rows.join(leads, on="draw", how="left", suffix="_lead", maintain_order="left")
        late = [pl.col(name) > pl.col(f"{name}_lead") for name in ("arrived", "batch")]
        return both.select(pl.any_horizontal("late", *late)).to_series()


def input_column(name: str) -> str:
    """The name under which a recorded input is exported."""
    return f"input_{name}" if fold(name) in (*COLUMNS, *_FLAGS) else name


def read_record(store: Store) -> Record:
    with _as_written(store):
        return _read(store)


@contextmanager
def _as_written(store: Store) -> Iterator[None]:
    try:
        yield
    except (ValueError, KeyError, TypeError, IndexError, AttributeError, pl.exceptions.PolarsError):
        raise store.altered() from None


def _read(store: Store) -> Record:
    pages = read_pages(store)
    versions = [version for page in pages for version in page.versions]
    places = [each for page in pages for each in page.places]
    corrections = [each for page in pages for each in page.corrections]
    whole = pl.concat([page.persons for page in pages], rechunk=True)
    if whole["ticket"].null_count() < len(whole):
        tickets = whole.select(draw="number", ticket="ticket")
        whole = whole.drop("ticket").join(tickets, on="draw", how="left", maintain_order="left")
    later = pl.concat([page.steps for page in pages], rechunk=True)
    standings = partial(_standings, store, whole, later)
    inputs = partial(_inputs, store, [page.raw_inputs for page in pages], versions)
    return Record(versions, whole, later, places, corrections, pages[-1].places_in_use, standings, inputs)


def _standings(store: Store, persons: pl.DataFrame, steps: pl.DataFrame) -> dict[int, str]:
    """Of the draws that have a later step, as `lookup` gives them. Only the export needs these."""
    stepped = persons.filter(pl.col("id").is_in(steps["id"].implode()))["draw"].unique().to_list()
    with store.reading() as connection:
        found = standing.standings(connection, among(connection, "number", stepped))
    return {draw: each.name for draw, each in found.items()}


def _inputs(
    store: Store, pages: list[pl.DataFrame], versions: list[Version]
) -> tuple[pl.DataFrame, pl.Series]:
    """Each person's inputs, and whether they are in the focus. A page at a time, to spare memory."""
    spellings: dict[str, str] = {}
    frames, in_focus = [], []
    has_focus = any(version.policy.rules.focus for version in versions)
    with _as_written(store):
        for page in pages:
            in_force = [versions[number - 1] for number in page["policy_version"].to_list()]
            rows = [exported(own, each.scorecard) for own, each in zip(decoded(page), in_force, strict=True)]
            in_focus += list(map(_in_focus, page["need"], rows, in_force)) if has_focus else [1] * len(page)
            # The ids keep a page's height where it has no inputs.
            frames.append(pl.DataFrame([page["person"].alias("id"), *_input_columns(rows, spellings)]))
        inputs = pl.concat(frames, how="diagonal_relaxed").select(spellings.values())
    return inputs, pl.Series(in_focus, dtype=pl.Int8)


def _input_columns(inputs: list[dict[str, Any]], spellings: dict[str, str]) -> list[pl.Series]:
    found: dict[str, list[Any]] = {}
    for name in dict.fromkeys(chain.from_iterable(inputs)):
        column = spellings.setdefault(fold(name), input_column(name))
        before = found.get(column, [None] * len(inputs))
        found[column] = [row.get(name, value) for row, value in zip(inputs, before, strict=True)]
    return [
        pl.Series(name, map(cell_text, values), pl.String)
        if str in set(map(type, values))
        else pl.Series(name, values, pl.Float64)
        for name, values in found.items()
    ]


def _in_focus(need: float | None, inputs: dict[str, Any], version: Version) -> int:
    if (focus := version.policy.rules.focus) is None:
        return 1
    if focus.column:
        return int(cell_text(inputs[focus.column]) == focus.label)
    return int((need or 0) >= (focus.least_need or 0))
