"""What the manager's forms share: their controls' names, and messages that use those names."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from needlot.errors import NeedlotError, StorageError, UnknownPersonError
from needlot.options import reading
from needlot.options.message import OptionName, spelled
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
_PAGES = {"offer": "Open places", "correct": "Find a person", "verify": "Verify the ledger"}
_COMMAND = re.compile(rf"`(?:needlot )?lottery ({'|'.join(_PAGES)})`")


def _as_control(option: OptionName) -> str:
    label = LABELS.get(option.name) or option.label or option.name.replace("_", " ")
    return f"\u201c{label}\u201d" + (f" as {option.typed}" if option.typed else "")


def on_page(text: str) -> str:
    """The library's sentence, with controls in place of options and commands."""
    return _COMMAND.sub(lambda found: f"\u201c{_PAGES[found[1]]}\u201d", spelled(text, _as_control))


@contextmanager
def naming_controls() -> Iterator[None]:
    """A manager may see the value at fault. It goes to their page, and a refusal is never logged."""
    try:
        yield
    except StorageError:
        raise
    except UnknownPersonError as error:
        raise Refusal(422, f"{error.rule} Check it.") from None
    except NeedlotError as error:
        raise Refusal(422, on_page(error.message)) from None
