"""A household has one draw, however and whenever its members arrive."""

import json
from collections import Counter
from dataclasses import dataclass

import numpy as np
import sqlalchemy as sql

from needlot.errors import FieldError
from needlot.lottery.arriving.arrivals import Batch
from needlot.lottery.entries import Chain, Entry, Version
from needlot.lottery.storage import store
from needlot.names import quoted
from needlot.options import Message
from needlot.options import lottery as opt
from needlot.tables.ids.likeness import likeness, unwrapped

MOST_MEMBERS = 25


@dataclass(frozen=True)
class Households:
    """`draws` maps a household to the draw that it has. `brought` names those that get it from a returning person."""

    column: str | None
    draws: dict[str, Entry]
    brought: list[str]
    warnings: list[str]

    @classmethod
    def of(
        cls, connection: sql.Connection, batch: Batch, recorded: dict[str, Entry], version: Version
    ) -> "Households":
        anyone_new = any(id not in recorded for id in batch.ids)
        if batch.household_column is None:
            return cls(None, {}, [], _if_forgotten(connection, batch) if anyone_new else [])
        _refuse_crowds(batch, batch.household_column)
        found = batch.matches(connection, "household", version)
        if anyone_new:
            found.refuse(batch.table, batch.household_column, batch.households)
        draws, brought = dict(found.known), []
        rows = zip(batch.ids, batch.households, strict=True)
        returning = sorted((recorded[id], home) for id, home in rows if home and id in recorded)
        for entry, home in returning:
            if home not in draws and not (home in found.clashes and found.clashes[home].in_ledger):
                draws[home] = entry
                brought.append(home)
        moved = sum(unwrapped(entry.household or "") != home for entry, home in returning)
        warning = f"Returning people who were first recorded in another household, or in none: {moved:,}."
        return cls(
            batch.household_column, draws, brought, [f"{warning} Their answers stand."] if moved else []
        )

    def as_recorded(self, home: str | None) -> str | None:
        """An older ledger may hold 07 as ="07". Later members join it under that spelling."""
        first = self.draws[home].household if home in self.draws else None
        return first if first and unwrapped(first) == home else home

    def record(self, chain: Chain) -> None:
        """So that members who come in a later batch find the draw too."""
        shared = ("person", "person_like", "decided_by", "probability", "offered")
        for home in self.brought:
            chain.add(
                "note",
                {
                    "note": "household",
                    "reason": "Returned in it",
                    "received": None,
                    "household_column": self.column,
                },
                household=home,
                household_like=likeness(home),
                **{name: getattr(self.draws[home], name) for name in shared},
            )


def _refuse_crowds(batch: Batch, column: str) -> None:
    sizes = Counter(home for home, _ in set(zip(batch.households, batch.ids, strict=True)) if home)
    batch.table.refuse(
        column,
        np.array([sizes[home or ""] > MOST_MEMBERS for home in batch.households]),
        f"More than {MOST_MEMBERS} people have this household, and all would share one draw. Leave it blank for "
        "someone with no household.",
    )


def _if_forgotten(connection: sql.Connection, batch: Batch) -> list[str]:
    if (entry := store.any_in_a_household(connection)) is None:
        return []
    column = json.loads(entry.details).get("household_column")
    if column and batch.table.has(column) and (batch.table.text(column) != "").any():
        raise FieldError(
            Message(
                "{} has the column {}, by which this ledger draws households. Without it a household could be "
                "drawn twice, so nobody was drawn. Name it with {}.",
                batch.table.source,
                quoted(column),
                opt.HOUSEHOLD,
            ),
            "household",
        )
    return [
        Message(
            "This ledger draws households together, but no {} was given, so these were drawn one by one.",
            opt.HOUSEHOLD,
        )
    ]
