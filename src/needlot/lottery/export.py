"""A ledger as one table, with a row for each person."""

import json
from dataclasses import dataclass
from typing import Any

import polars as pl

from needlot.lottery.entries import Entry, Version
from needlot.lottery.scored import exported
from needlot.lottery.store import Store
from needlot.names import fold
from needlot.tables.cells import cell_text

_COLUMNS: dict[str, tuple[str, Any]] = {
    "id": ("person", pl.String),
    "probability": ("probability", pl.Float64),
    "offered": ("offered", pl.Int8),
    "need": ("need", pl.Float64),
    "household": ("household", pl.String),
    "draw": ("decided_by", pl.Int64),
    "basis": ("basis", pl.String),
    "policy_version": ("policy_version", pl.Int64),
    "time": ("time", pl.String),
    "by": ("actor", pl.String),
}
_FLAGS = ("in_focus", "received", "take_up_noted", "override", "withdrawal", "correction", "practice")


@dataclass(frozen=True)
class Record:
    versions: list[Version]
    people: pl.DataFrame


def input_column(name: str) -> str:
    """The name under which a recorded input is exported."""
    return f"input_{name}" if fold(name) in (*_COLUMNS, *_FLAGS) else name


def read_record(store: Store) -> Record:
    try:
        return _read(store)
    except (ValueError, KeyError, TypeError, IndexError, AttributeError):
        raise store.altered() from None


def _read(store: Store) -> Record:
    versions: list[Version] = []
    noted: dict[str, dict[str | None, bool]] = {flag: {} for flag in _FLAGS}
    spellings: dict[str, str] = {}
    frames = [_frame([], versions, spellings)]
    for page in store.pages():
        versions += [Version.of(entry) for entry in page if entry.kind in ("open", "amend")]
        frames.append(_frame([entry for entry in page if entry.kind == "person"], versions, spellings))
        for entry in (entry for entry in page if entry.kind == "note"):
            details = json.loads(entry.details)
            noted.get(details["note"], {})[entry.person] = True
            if details["received"] is not None:
                noted["received"][entry.person], noted["take_up_noted"][entry.person] = (
                    details["received"],
                    True,
                )
    people = pl.concat(frames, how="diagonal_relaxed")
    flags = {
        flag: pl.col("id").is_in(
            pl.Series([id for id, yes in noted[flag].items() if yes], dtype=pl.String).implode()
        )
        for flag in _FLAGS[1:-1]
    }
    people = people.with_columns(**flags, practice=pl.lit(versions[0].practice)).cast({pl.Boolean: pl.Int8})
    people = people.select(*_COLUMNS, *_FLAGS, *spellings.values())
    if estimand := versions[-1].policy.rules.estimand:
        if kept := spellings.get("estimand"):
            people = people.rename({kept: f"input_{kept}"})
        people = people.with_columns(estimand=pl.lit(estimand))
    return Record(versions, people)


def _frame(entries: list[Entry], versions: list[Version], spellings: dict[str, str]) -> pl.DataFrame:
    columns = {
        name: pl.Series([getattr(entry, field) for entry in entries], dtype=kind)
        for name, (field, kind) in _COLUMNS.items()
    }
    inputs = [
        exported(json.loads(entry.details), versions[entry.policy_version - 1].scorecard) for entry in entries
    ]
    found: dict[str, list[Any]] = {}
    for name in dict.fromkeys(name for row in inputs for name in row):
        values = found.setdefault(spellings.setdefault(fold(name), input_column(name)), [None] * len(inputs))
        values[:] = [row.get(name, value) for row, value in zip(inputs, values, strict=True)]
    for name, values in found.items():
        are_numbers = not any(isinstance(value, str) for value in values)
        columns[name] = (
            pl.Series(values, dtype=pl.Float64)
            if are_numbers
            else pl.Series(map(cell_text, values), dtype=pl.String)
        )
    in_focus = [
        _in_focus(entry, row, versions[entry.policy_version - 1])
        for entry, row in zip(entries, inputs, strict=True)
    ]
    return pl.DataFrame(columns | {"in_focus": pl.Series(in_focus, dtype=pl.Boolean)})


def _in_focus(entry: Entry, inputs: dict[str, Any], version: Version) -> bool:
    if (focus := version.policy.rules.focus) is None:
        return True
    return (
        cell_text(inputs[focus.column]) == focus.label
        if focus.column
        else (entry.need or 0) >= (focus.least_need or 0)
    )
