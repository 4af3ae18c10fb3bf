"""The ledger's tables and indexes."""

from typing import Any, NamedTuple

import sqlalchemy as sql

from needlot.lottery.entries import Entry

# Compared byte by byte: a language's order can change with the operating system, and strand an index.
IDS = ("person", "person_like", "household", "household_like")

SCHEMA = sql.MetaData()
_WHOLE = sql.BigInteger().with_variant(sql.Integer, "sqlite")
ABOUT = sql.Table(
    "needlot_ledger",
    SCHEMA,
    sql.Column("format", sql.Integer, primary_key=True, autoincrement=False),
    sql.Column("key_fingerprint", sql.Text, nullable=False),
)
_TYPES: dict[str, Any] = dict.fromkeys(
    ("number", "policy_version", "offers", "decided_by", "offered"), _WHOLE
)
_TYPES |= dict.fromkeys(IDS, sql.Text().with_variant(sql.Text(collation="C"), "postgresql"))
_TYPES |= dict.fromkeys(("need", "probability"), sql.Double)
ENTRIES = sql.Table(
    "needlot_entries",
    SCHEMA,
    *(
        sql.Column(name, _TYPES.get(name, sql.Text), primary_key=name == "number", autoincrement=False)
        for name in Entry._fields
    ),
)
TOKENS = sql.Table(
    "needlot_tokens",
    SCHEMA,
    sql.Column("name", sql.Text, primary_key=True),
    sql.Column("role", sql.Text, nullable=False),
    sql.Column("hash", sql.Text, nullable=False, unique=True),
    sql.Column("created", sql.Text, nullable=False),
    sql.Column("revoked", sql.Text),
)
# Written out, because a partial index serves only a query that holds the same literal.
IS_PERSON, IS_VERSION = sql.text("kind = 'person'"), sql.text("kind in ('open', 'amend')")


class Index(NamedTuple):
    name: str
    column: str
    where: str
    unique: bool

    def disagrees(self) -> str:
        return f"the index {self.name} does not agree with the entries"


INDEXES = (
    Index("needlot_one_draw_each", "person", IS_PERSON.text, True),
    Index("needlot_alike", "person_like", "person_like is not null", False),
    Index("needlot_households", "household_like", "household_like is not null", False),
    Index("needlot_terms", "policy_version", IS_VERSION.text, True),
)
for _index in INDEXES:
    _where = sql.text(_index.where)
    sql.Index(
        _index.name,
        ENTRIES.c[_index.column],
        unique=_index.unique,
        sqlite_where=_where,
        postgresql_where=_where,
    )

# The joined text keeps every index out of these: a second draw gets in where an index has failed.
SECOND_DRAWS = {
    f"one {column} has two draws": (
        f"select 1 from needlot_entries where kind || '' = 'person' and {column} || '' is not null "
        f"group by {column} || '' having min({draw}) < max({draw}) limit 1"
    )
    for column, draw in (("person", "number"), ("household", "decided_by"))
}
