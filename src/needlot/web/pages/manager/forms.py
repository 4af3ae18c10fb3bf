"""What the manager's pages share: their router, and how they show an error."""

from collections.abc import AsyncIterator
from functools import partial

from fastapi import Depends

from needlot.errors import FieldError, NeedlotError, StorageError, UnknownPersonError
from needlot.web.http import rendering
from needlot.web.http.access import router_for
from needlot.web.http.errors import Refusal
from needlot.web.pages.labels import LABELS, on_page


async def _show_input_errors() -> AsyncIterator[None]:
    """Show an input error in full. A manager may see the value at fault, and a `Refusal` is never logged."""
    try:
        yield
    except StorageError:
        raise
    except UnknownPersonError as error:
        raise Refusal(422, f"{error.rule} Check it.") from None
    except NeedlotError as error:
        if isinstance(error, FieldError) and error.field == "reference":
            raise Refusal(422, rendering.SENT_BEFORE) from None
        raise Refusal(422, on_page(error.message)) from None


router = router_for("manager", include_in_schema=False, dependencies=[Depends(_show_input_errors)])
page = partial(rendering.page, labels=LABELS)
