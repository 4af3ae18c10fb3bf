"""Verify the ledger, and hand out a backup. Either may take longer than a draw is allowed to wait."""

import asyncio
import shutil
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from typing import IO, TypeVar

from fastapi import Request
from fastapi.responses import Response, StreamingResponse

from needlot.lottery import clock
from needlot.lottery.audit.verify import Verification
from needlot.lottery.ledger import Ledger
from needlot.web.http.access import Served, router_for
from needlot.web.http.errors import Refusal
from needlot.web.http.rendering import Form, page
from needlot.web.pages.manager.forms import naming_controls

router = router_for("manager", include_in_schema=False)
_Result = TypeVar("_Result")
_CHUNK = 2**20
# One at a time, so that however often they are asked for, they take no thread or connection from the draws.
_LONG_WORK = ThreadPoolExecutor(1)


async def _unhurried(request: Request, work: Callable[[], _Result]) -> _Result:
    """The thread does not inherit the request's deadline. Each of its reads still has a bound of its own."""
    request.state.timer.reschedule(None)
    with naming_controls():
        return await asyncio.wrap_future(_LONG_WORK.submit(work))


@router.post("/manage/verify")
async def verify(request: Request, form: Form, ledger: Served) -> Response:
    head = form.get("head", "").strip() or None
    found = await _unhurried(request, lambda: ledger.verify(head))
    return page(
        request, "manage_verified.html", found=found, earlier=head, backing_up=False, day=clock.today()
    )


@router.post("/manage/backup")
async def backup(request: Request, ledger: Served) -> Response:
    found, copy = await _unhurried(request, lambda: _nameless_copy(ledger))
    if copy is None:
        return page(request, "manage_verified.html", 409, found=found, backing_up=True)
    name = f"{'practice' if found.practice else 'ledger'}-{clock.today()}-entry-{found.entries}.db"
    headers = {"Content-Disposition": f'attachment; filename="{name}"', "Content-Length": str(copy.tell())}
    return StreamingResponse(_chunks(copy), headers=headers, media_type="application/vnd.sqlite3")


def _nameless_copy(ledger: Ledger) -> tuple[Verification, IO[bytes] | None]:
    """The system removes a file without a name once it is closed, even if the download is broken off."""
    try:
        with tempfile.TemporaryDirectory(prefix="needlot-") as folder, ExitStack() as undo:
            path = Path(folder, "backup.db")
            if not (found := ledger.backup(path)):
                return found, None
            copy = undo.enter_context(tempfile.TemporaryFile())
            with path.open("rb") as verified:
                shutil.copyfileobj(verified, copy, _CHUNK)
            copy.flush()
            undo.pop_all()
            return found, copy
    except OSError as error:
        raise Refusal(
            503, f"The service could not write the copy ({error.strerror}). Tell whoever runs it."
        ) from None


def _chunks(copy: IO[bytes]) -> Iterator[bytes]:
    with copy:
        copy.seek(0)
        while chunk := copy.read(_CHUNK):
            yield chunk
