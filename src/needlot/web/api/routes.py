"""The API for case-management systems. Ids travel in bodies, never in addresses."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from fastapi import APIRouter, Depends, Request
from fastapi.responses import Response
from fastapi.security import HTTPBearer

from needlot.errors import FieldError, LookalikeError
from needlot.lottery import queries
from needlot.lottery.monitoring.status import Status
from needlot.lottery.rules.state import STEPS
from needlot.options.message import as_field, spelled
from needlot.tables.writing import csv_bytes
from needlot.web.api import schemas
from needlot.web.api.arrivals import ARRIVED, HOUSEHOLD, ID, Arrivals, inputs_of, questions_of
from needlot.web.http.access import Actor, Served, actor, router_for, wrong_role
from needlot.web.http.rendering import download

_FAULTS = {
    400: "The body or the Host header cannot be used.",
    401: "The token is missing, unknown or revoked.",
    403: "The token has another role, or the request came from another site.",
    404: "Nobody has this id.",
    409: "A new id differs from another only in case, spacing, hyphens or leading zeros. Nobody was drawn.",
    413: "The body is too large.",
    422: "A field cannot be used, or the step is impossible. Nothing was recorded.",
    503: "The ledger's database failed. Send the same request again.",
}


def api_router(*roles: str, names_scheme: bool = True) -> APIRouter:
    return router_for(
        *roles,
        prefix="/api/v1",
        tags=list(roles),
        dependencies=[Depends(HTTPBearer(auto_error=False))] if names_scheme else [],
        responses={status: {"model": schemas.Fault, "description": text} for status, text in _FAULTS.items()},
        generate_unique_id_function=lambda route: route.name,
    )


intake, busiest = api_router("intake", "manager"), api_router("intake", "manager", names_scheme=False)
analyst, overseer = api_router("analyst"), api_router("analyst", "manager")
anyone = api_router("intake", "analyst", "manager")
_MANAGERS_NOTES = [kind for kind, rule in STEPS.items() if rule.is_departure]


@contextmanager
def _naming_fields(in_batch: bool) -> Iterator[None]:
    """Name a faulty cell as the request does."""
    try:
        yield
    except FieldError as error:
        if error.row is not None:
            field = {ID: "id", HOUSEHOLD: "household", ARRIVED: "arrived"}.get(
                error.field, f"inputs.{error.field}"
            )
            if isinstance(error, LookalikeError):
                error.rule += f' To confirm, add "distinct": ["{field}"].'
            error.field = f"people[{error.row - 1}].{field}" if in_batch else field
        raise


# Most requests come here, so it spares itself the cost of dependencies, and names its scheme by hand.
@busiest.post(
    "/assignments",
    response_model=schemas.Answer,
    response_model_exclude_unset=True,
    openapi_extra={"security": [{"HTTPBearer": []}]},
)
async def assign_one(person: schemas.Person, request: Request) -> Any:
    """Draw a new person, or give a recorded one's first answer. Safe to retry."""
    with _naming_fields(in_batch=False):
        answer = await asyncio.wrap_future(request.app.state.group_commit.join(person, await actor(request)))
    return answer._asdict()


@intake.post("/assignments/batch", response_model=schemas.Answers, response_model_exclude_unset=True)
def assign_batch(batch: schemas.People, ledger: Served, by: Actor) -> Any:
    """Draw everyone who is new, all or nothing. Safe to retry."""
    with _naming_fields(in_batch=True):
        done = Arrivals(ledger, batch.people).assign([by] * len(batch.people), batch.slots)
    return {
        "answers": [answer._asdict() for answer in done.answers],
        "warnings": [spelled(text, as_field) for text in done.warnings],
    }


@intake.post("/lookups", response_model=schemas.Answer, response_model_exclude_unset=True)
def look_up(lookup: schemas.Lookup, ledger: Served) -> Any:
    """A recorded person's first answer, and their standing now. Nothing is drawn."""
    return ledger.lookup(lookup.id)._asdict()


@intake.post("/notes")
def add_note(note: schemas.Note, request: Request, ledger: Served, by: Actor) -> schemas.Noted:
    """Record what happened after a draw, which stands. Safe to retry."""
    holder = request.state.holder
    if note.kind in _MANAGERS_NOTES and holder.role != "manager" and queries.is_waiting_list(ledger):
        raise wrong_role(f"On a waiting list, a note of the kind {note.kind}", ["manager"], holder)
    added = ledger.note(note.id, note.kind, note.reason, received=note.received, date=note.date, by=by)
    return schemas.Noted(added=bool(added), practice=ledger.practice)


@anyone.get("/policy", response_model_exclude_unset=True)
def read_policy(ledger: Served) -> schemas.Needs:
    """The fields that the policy in force needs, and the terms of a waiting list."""
    version = queries.version_in_force(ledger)
    needs = schemas.Needs(
        inputs=inputs_of(version), policy_fingerprint=version.policy.fingerprint(), practice=ledger.practice
    )
    if version.scorecard is not None:
        needs.questions, needs.scorecard_fingerprint = questions_of(version), version.scorecard.fingerprint
    if version.order:
        needs.waiting_list = schemas.Terms.model_validate({"order": version.order, "line": version.line})
    if version.outcome:
        needs.outcome = version.outcome
    if version.within:
        needs.within = str(version.within)
    return needs


@overseer.get("/status", response_model=Status)
def read_status(ledger: Served) -> Any:
    """How the lottery is going."""
    return ledger.status().to_dict()


@analyst.get("/export", response_class=Response, responses={200: {"content": {"text/csv": {}}}})
def export(ledger: Served) -> Response:
    """The analysis table, with a row for each person."""
    return download(csv_bytes(ledger.export()), "trial.csv", "text/csv")
