"""Who gets in: a bearer token for the API, and a session made from one for pages."""

import hmac
import logging
import time
from collections.abc import Callable, Coroutine, Sequence
from typing import Annotated, Any, NamedTuple

from fastapi import APIRouter, Depends, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import RedirectResponse, Response
from fastapi.routing import APIRoute

from needlot.errors import StorageError
from needlot.lottery.credentials import sessions
from needlot.lottery.credentials.tokens import Holder, Tokens
from needlot.lottery.ledger import Ledger
from needlot.web.http.errors import Refusal, is_api
from needlot.web.http.rendering import Form, home_of, page
from needlot.web.http.token_cache import Doorkeeper

SESSION_SECONDS = 12 * 3600
_NO_TOKEN = "The token is missing, mistyped or revoked. Ask whoever runs the service for one."
_HALF_OUT = (
    "This browser is signed out, but the ledger could not record it, so a copy of your session would still work "
    f"for up to {SESSION_SECONDS // 3600} hours. Tell whoever runs the service: its log gives the cause."
)


def wrong_role(what: str, roles: Sequence[str], holder: Holder) -> Refusal:
    needed = " or ".join(roles)
    return Refusal(
        403,
        f"{what} needs a token with the role {needed}. This one has the role {holder.role}.",
        "Authorization",
    )


def router_for(*roles: str, without_ledger: bool = False, **options: Any) -> APIRouter:
    """Routes for these roles alone. The check comes before the body is read."""

    class Guarded(APIRoute):
        def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
            handle = super().get_route_handler()

            async def admit(request: Request) -> Response:
                if without_ledger:
                    # From here on it waits for no ledger, and a large upload or design may take its time.
                    request.state.timer.reschedule(None)
                return await handle(request)

            async def guarded(request: Request) -> Response:
                if request.app.state.ledger is None:
                    if without_ledger:
                        return await admit(request)
                    raise Refusal(404, "This service has no ledger. Start it with: needlot serve LEDGER")
                holder = request.state.holder = await identify(request)
                if holder is None:
                    if is_api(request):
                        raise Refusal(401, f"{_NO_TOKEN} Send it as: Bearer TOKEN", "Authorization")
                    if request.method == "GET" and "text/html" in request.headers.get("accept", ""):
                        return RedirectResponse("/sign-in", 303)
                    raise Refusal(401, "You are signed out, and nothing was recorded. Sign in again.")
                if holder.role not in roles:
                    raise wrong_role("That", roles, holder)
                return await admit(request)

            return guarded

    return APIRouter(route_class=Guarded, **options)


async def identify(request: Request) -> Holder | None:
    """Looked up on every request, so that revoking a token takes effect at once."""
    ledger: Ledger = request.app.state.ledger
    doorkeeper: Doorkeeper = request.app.state.doorkeeper
    scheme, _, token = request.headers.get("authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        return await doorkeeper.ask(Tokens.holder, token.strip())
    if is_api(request):
        return None
    if not (claim := _claim(request, ledger)):
        return None
    if not await run_in_threadpool(sessions.is_live, ledger, claim.session):
        return None
    return await doorkeeper.ask(Tokens.named, claim.name)


class _Claim(NamedTuple):
    name: str
    session: str


def _claim(request: Request, ledger: Ledger) -> _Claim | None:
    """What the cookie says, if this ledger's key sealed it and its time is not up."""
    claim, _, seal = request.cookies.get(_cookie(ledger), "").rpartition(".")
    if not hmac.compare_digest(seal.encode(), _seal(ledger, claim).encode()):
        return None
    name, ends, session = claim.split(".")
    return _Claim(bytes.fromhex(name).decode(), session) if time.time() < int(ends) else None


def _cookie(ledger: Ledger) -> str:
    # Browsers share cookies among ports, and a practice ledger is often served beside the real one.
    return f"needlot_{ledger.key_fingerprint[:12]}"


def _seal(ledger: Ledger, claim: str) -> str:
    return sessions.sign(ledger, f"session-v2:{claim}")


async def _ledger(request: Request) -> Ledger:
    return request.app.state.ledger


async def actor(request: Request) -> str:
    return f"token:{request.state.holder.name}"


Served = Annotated[Ledger, Depends(_ledger)]
Actor = Annotated[str, Depends(actor)]
door = APIRouter(include_in_schema=False)


@door.get("/sign-in")
def sign_in_page(request: Request) -> Response:
    return page(request, "sign_in.html", error=None)


@door.post("/sign-in")
def sign_in(request: Request, form: Form, ledger: Served) -> Response:
    holder = ledger.tokens.holder(form.get("token", "").strip())
    if holder is None:
        return page(request, "sign_in.html", 401, error=_NO_TOKEN)
    session = sessions.new_session(ledger)
    claim = f"{holder.name.encode().hex()}.{int(time.time()) + SESSION_SECONDS}.{session}"
    response = RedirectResponse(home_of(holder.role), 303)
    over_tls = request.url.scheme == "https" or request.headers.get("origin", "").startswith("https:")
    response.set_cookie(
        _cookie(ledger), f"{claim}.{_seal(ledger, claim)}", httponly=True, samesite="strict", secure=over_tls
    )
    return response


@door.post("/sign-out")
def sign_out(request: Request, ledger: Served) -> Response:
    response: Response = RedirectResponse("/sign-in", 303)
    try:
        if claim := _claim(request, ledger):
            sessions.end_session(ledger, claim.session)
    except StorageError as error:
        logging.getLogger("needlot").error("%s", error)
        response = page(request, "refused.html", 503, error=_HALF_OUT)
    response.delete_cookie(_cookie(ledger), httponly=True, samesite="strict")
    return response
