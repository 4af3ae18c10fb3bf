"""Render the service's pages, and read their forms."""

from typing import Annotated, Any
from urllib.parse import parse_qsl

from fastapi import Depends, Request
from fastapi.responses import HTMLResponse, Response

from needlot.report.page import environment
from needlot.words import PRACTICE


def page(request: Request, template: str, status: int = 200, **context: Any) -> HTMLResponse:
    frame = {
        "holder": getattr(request.state, "holder", None),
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
