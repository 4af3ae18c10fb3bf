"""Render the service's pages, and read their forms."""

from typing import Annotated, Any
from urllib.parse import parse_qsl

from fastapi import Depends, Request
from fastapi.responses import HTMLResponse, Response

from needlot.report.common.page import environment
from needlot.words import PRACTICE

_PAGES = {
    "intake": {"/intake": "Intake"},
    "manager": {"/manage": "Manage", "/intake": "Intake", "/status": "Status"},
    "analyst": {"/status": "Status", "/outcomes": "Outcomes", "/explore": "Explore"},
}


def home_of(role: str) -> str:
    return next(iter(_PAGES[role]))


def _navigation(role: str, path: str) -> list[tuple[str, str, bool]]:
    return [(address, label, f"{path}/".startswith(f"{address}/")) for address, label in _PAGES[role].items()]


def page(request: Request, template: str, status: int = 200, **context: Any) -> HTMLResponse:
    holder, agency = getattr(request.state, "holder", None), request.app.state.agency
    frame = {
        "holder": holder,
        "navigation": _navigation(holder.role, request.scope["path"]) if holder else [],
        "agency_name": agency.name,
        "practice": PRACTICE if request.app.state.practice else None,
    }
    return HTMLResponse(environment("needlot.web").get_template(template).render(frame | context), status)


def download(content: str | bytes, name: str, media_type: str) -> Response:
    return Response(content, 200, {"Content-Disposition": f'attachment; filename="{name}"'}, media_type)


async def _form(request: Request) -> dict[str, str]:
    return dict(parse_qsl((await request.body()).decode(errors="replace")))


async def _form_with_blanks(request: Request) -> dict[str, str]:
    return dict(parse_qsl((await request.body()).decode(errors="replace"), keep_blank_values=True))


Form = Annotated[dict[str, str], Depends(_form)]
FormWithBlanks = Annotated[dict[str, str], Depends(_form_with_blanks)]
