"""Upload a batch, see its check, and confirm it. The page sends the file at each step, so no worker keeps it."""

import base64
import hashlib
import hmac
import json
import re
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import parse_qs

import polars as pl
from fastapi import Depends, Request
from fastapi.responses import Response

from needlot.errors import NeedlotError
from needlot.lottery import queries
from needlot.lottery.credentials.sessions import sign
from needlot.lottery.ledger import Ledger
from needlot.names import fold
from needlot.options import OptionValues, reading
from needlot.options import lottery as opt
from needlot.tables import File, Table, read_table
from needlot.tables.writing import csv_bytes
from needlot.web.http.access import Actor, Served, router_for
from needlot.web.http.errors import Refusal
from needlot.web.http.limits import MAX_REQUEST, MAX_UPLOAD, too_large
from needlot.web.http.rendering import page
from needlot.web.pages.manager.forms import LABELS, naming_controls, on_page
from needlot.words import PRACTICE

router = router_for("manager", include_in_schema=False)


@dataclass(frozen=True)
class _Sent:
    """A request's body is one line of form fields, then the file. So no choice is ever in an address."""

    fields: dict[str, list[str]]
    content: bytes

    def one(self, name: str) -> str | None:
        return self.fields.get(name, [""])[0].strip() or None

    def lines(self, name: str) -> list[str]:
        return [line.strip() for line in (self.one(name) or "").splitlines() if line.strip()]

    def choices(self) -> dict[str, Any]:
        """The arguments of both `Ledger.check` and `Ledger.assign`."""
        if not self.one("id"):
            raise Refusal(422, f"Choose the column of ids, under \u201c{LABELS['id']}\u201d.")
        return {name: self.one(name) for name in ("id", "household", "arrived")} | {
            "slots": opt.SLOTS.optional(self.one("slots")),
            "keep": self.fields.get("keep", []),
            "distinct": self.lines("distinct"),
        }

    def table(self, ledger: Ledger) -> Table:
        typed = {each: (self.lines if each.repeatable else self.one)(each.name) for each in reading.ALL}
        options, name = OptionValues(typed).keywords(reading.ALL), self.one("name") or "The file"
        named = [column for field in ("id", "household", "arrived") if (column := self.one(field))]
        needed = queries.version_in_force(ledger).columns
        # Readers take a path. The copy is gone before anything else is done.
        with tempfile.TemporaryDirectory(prefix="needlot-") as folder:
            suffix = Path(name).suffix
            copy = Path(folder, "batch" + (suffix if re.fullmatch(r"\.\w{1,10}", suffix) else ""))
            copy.write_bytes(self.content)
            file = File(copy, name=name, **options)
            return read_table(file, [*named, *self.fields.get("keep", [])], optional=needed, everything=True)

    def seal(self, ledger: Ledger) -> str:
        """Proof that this very file and these choices were checked, under the policy that is in force."""
        fields = {name: values for name, values in self.fields.items() if name != "checked"}
        facts = [hashlib.sha256(self.content).hexdigest(), fields, queries.version_in_force(ledger).number]
        return sign(ledger, "batch-v1:" + json.dumps(facts, sort_keys=True))


async def _sent(request: Request) -> _Sent:
    line, _, content = (await request.body()).partition(b"\n")
    if not content or len(line) > MAX_REQUEST:
        raise Refusal(422, "The file is empty, or did not arrive. Choose one with a row for each person.")
    return _Sent(parse_qs(line.decode(errors="replace")), content)


Sent = Annotated[_Sent, Depends(_sent)]


@router.get("/manage/upload")
def upload_form(request: Request, ledger: Served) -> Response:
    version = queries.version_in_force(ledger)
    return page(
        request,
        "manage_upload.html",
        needed=[name for name in version.columns if name != version.computed_score],
        options=reading.ALL,
        most=MAX_UPLOAD,
        too_large=too_large(MAX_UPLOAD),
        labels=LABELS,
    )


@router.post("/manage/upload/columns")
def columns(request: Request, sent: Sent, ledger: Served) -> Response:
    version = queries.version_in_force(ledger)
    with naming_controls():
        names = list(sent.table(ledger).columns)
    kept, arrived = queries.columns_in_use(ledger)
    by_fold, needed = {fold(name): name for name in names}, set(map(fold, version.columns))
    return page(
        request,
        "manage_columns.html",
        columns=names,
        spare=[name for name in names if fold(name) not in needed],
        kept=[by_fold.get(fold(name)) for name in kept],
        likely={
            "id": by_fold.get("id"),
            "household": by_fold.get("household"),
            "arrived": by_fold.get(fold(arrived or "arrived")),
        },
        is_list=bool(version.order),
        labels=LABELS,
    )


@router.post("/manage/upload/check")
def check(request: Request, sent: Sent, ledger: Served, by: Actor) -> Response:
    seal = sent.seal(ledger)
    with naming_controls():
        choices, table = sent.choices(), sent.table(ledger)
        found = ledger.check(table, **choices, by=by)
        _refuse_unwritable(table)
    summary = found.summary()
    return page(
        request,
        "manage_checked.html",
        found=found,
        choices=choices,
        parts=[
            on_page(part) if isinstance(part, str) else part for part in summary.parts if part != PRACTICE
        ],
        cautions=list(map(on_page, summary.warnings)),
        seal=seal,
        is_list=queries.is_waiting_list(ledger),
        labels=LABELS,
    )


@router.post("/manage/upload/confirm")
def confirm(request: Request, sent: Sent, ledger: Served, by: Actor) -> Response:
    if not hmac.compare_digest((sent.one("checked") or "").encode(), sent.seal(ledger).encode()):
        raise Refusal(
            422,
            "The file, a choice or the policy is not as it was checked. Nobody was drawn. Check it again.",
        )
    with naming_controls():
        choices = sent.choices()
        done = ledger.assign(sent.table(ledger), **choices, by=by)
    summary = done.summary()
    return page(
        request,
        "manage_drawn.html",
        parts=[
            on_page(part) if isinstance(part, str) else part for part in summary.parts if part != PRACTICE
        ],
        cautions=list(map(on_page, summary.warnings)),
        answers=base64.b64encode(csv_bytes(done.table)).decode(),
    )


def _refuse_unwritable(table: Table) -> None:
    """The answers repeat the file's columns, and must not fail once the draws are made."""
    try:
        csv_bytes(table.with_columns())
    except NeedlotError:
        raise
    except (Exception, pl.exceptions.PanicException):
        raise NeedlotError(
            f"{table.source} has a value that cannot be written beside the answers, such as a date past the "
            "year 9999. Nobody was drawn. Correct or remove it."
        ) from None
