"""What a saved policy and a saved scorecard share: a named format with a version, and a fingerprint."""

import hashlib
import json
from collections.abc import Sequence
from typing import TypeVar

from pydantic import BaseModel, ValidationError

from needlot.errors import NeedlotError

Model = TypeVar("Model", bound=BaseModel)


def fingerprint(model: BaseModel) -> str:
    content = json.dumps(model.model_dump(mode="json"), sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(content.encode()).hexdigest()


def parse(
    model: type[Model], content: str | bytes, source: str, *, what: str, versions: Sequence[int], remedy: str
) -> Model:
    """`what` is the format's name after `needlot-`, and `source` what messages call the content."""
    try:
        found = json.loads(content)
        # JSON can escape half a character, which no file or ledger could then hold.
        json.dumps(found, ensure_ascii=False).encode()
    except (ValueError, RecursionError):
        found = None
    if not isinstance(found, dict) or found.get("format") != f"needlot-{what}":
        raise NeedlotError(f"{source} is not a needlot {what}. {remedy}")
    if found.get("version") not in versions:
        raise NeedlotError(
            f"{source} has {what} format {found.get('version')!r}, and this needlot reads up to "
            f"{versions[-1]}. Upgrade needlot."
        )
    try:
        return model.model_validate(found)
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"])) or "the whole"
        raise NeedlotError(f"{source} is damaged at {place}: {first['msg']}. {remedy}") from None
