"""The manager's lists of people and of places. They are sorted by date, id or number, and never by ticket."""

import polars as pl

from needlot.ids import unwrap_id
from needlot.lottery.monitoring.record import LedgerRecord
from needlot.lottery.options import STANDING
from needlot.options import field_error
from needlot.options import lottery as opt

_PLACES = {"place": pl.Int64, "closing": pl.Int8} | dict.fromkeys(("state", "since", "id", "only"), pl.String)


def manager_list(record: LedgerRecord, standing: str | None, places: bool) -> pl.DataFrame:
    if places and standing:
        raise field_error(
            "standing", "{} chooses people, so it cannot go with {}. Give one.", STANDING, opt.LIST_PLACES
        )
    if places and not record.is_list:
        raise field_error("places", "A yes/no lottery has no numbered places. Leave {} out.", opt.LIST_PLACES)
    table = _places(record) if places else _people(record, standing)
    ids = pl.selectors.by_name("id", "household", "duplicate_of", require_all=False)
    return table.with_columns(ids.map_elements(unwrap_id, pl.String))


def _people(record: LedgerRecord, standing: str | None) -> pl.DataFrame:
    people = record.persons.filter(standing=standing) if standing else record.persons
    return people.select(
        "id",
        pl.coalesce("joined", "household").alias("household"),
        "standing",
        "since",
        *["place"] * record.is_list,
        "arrived",
        "duplicate_of",
    ).sort("since", "id")


def _places(record: LedgerRecord) -> pl.DataFrame:
    """`closing` is 1 for a place that will close when it is next free."""
    rows = [
        (
            number,
            each.is_closing,
            each.status.value,
            str(each.since),
            each.holder,
            "; ".join(map("=".join, each.only)),
        )
        for number, each in enumerate(record.places, 1)
    ]
    return pl.DataFrame(rows, _PLACES, orient="row").select(
        "place", "state", "since", "id", "only", "closing"
    )
