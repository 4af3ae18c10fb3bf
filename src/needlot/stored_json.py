"""Parse and fingerprint the versioned JSON files: policies and scorecards."""

import hashlib
import json
from collections.abc import Sequence
from typing import TypeVar

from pydantic import BaseModel, ValidationError

from needlot.errors import NeedlotError

Model = TypeVar("Model", bound=BaseModel)


def fingerprint(model: BaseModel) -> str:
    """Return the SHA-256 of the model's JSON, with sorted keys and no spaces."""
    content = json.dumps(model.model_dump(mode="json"), sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(content.encode()).hexdigest()


def parse(
    model: type[Model], content: str | bytes, source: str, *, what: str, versions: Sequence[int], remedy: str
) -> Model:
    """Validate `content` as the format `needlot-{what}`. Error messages call the content `source`."""
    try:
        found = json.loads(content)
        # Reject lone surrogates: JSON can escape them, but they cannot be stored as UTF-8.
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
