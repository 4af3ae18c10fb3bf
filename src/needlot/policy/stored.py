"""The base of everything that a policy file holds."""

from typing import Any, ClassVar

from pydantic import BaseModel, ConfigDict, SerializerFunctionWrapHandler, model_serializer


class Stored(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    # Fields that format 2 added. Unused, they stay out of the file, so that older fingerprints hold.
    since_format_2: ClassVar[tuple[str, ...]] = ()

    @model_serializer(mode="wrap")
    def _without_unused(self, serialize: SerializerFunctionWrapHandler) -> dict[str, Any]:
        unused = [name for name in self.since_format_2 if getattr(self, name) is None]
        return {name: value for name, value in serialize(self).items() if name not in unused}

    @property
    def needs_format_2(self) -> bool:
        parts = (part for _, part in self if isinstance(part, Stored))
        is_used = any(getattr(self, name) is not None for name in self.since_format_2)
        return is_used or any(part.needs_format_2 for part in parts)
