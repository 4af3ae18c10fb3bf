"""What the manager's pages share: their router, their controls' labels, and messages that use those labels."""

from collections.abc import AsyncIterator
from functools import partial

from fastapi import Depends

from needlot.errors import FieldError, NeedlotError, StorageError, UnknownPersonError
from needlot.options import reading
from needlot.options.message import OptionName, spelled
from needlot.web.http import rendering
from needlot.web.http.access import router_for
from needlot.web.http.errors import Refusal

LABELS = {option.name: option.label for option in reading.ALL} | {
    "id": "Person's id",
    "household": "Household id",
    "arrived": "Day of arrival",
    "keep": "Columns to keep",
    "slots": "Places to fill",
    "distinct": "Ids that are different people",
    "places": "New places",
    "only": "Only for people with",
    "date": "Date",
    "kind": "Reply",
    "reason": "Reason",
    "received": "What happened",
    "head": "An earlier head",
}


def label(name: str) -> str:
    return _as_control(OptionName(name))


def _as_control(option: OptionName) -> str:
    text = LABELS.get(option.name) or option.label or option.name.replace("_", " ")
    return f"\u201c{text}\u201d" + (f" as {option.typed}" if option.typed else "")


def on_page(text: str) -> str:
    """Return a message with the pages' labels in place of options and commands."""
    return spelled(text, _as_control, on_page=True)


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
