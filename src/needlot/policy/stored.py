"""The base class of the models in a policy file."""

from typing import Any, ClassVar

from pydantic import BaseModel, ConfigDict, SerializerFunctionWrapHandler, model_serializer


class StoredModel(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    # Fields that format 2 added. They are left out when None, so that older fingerprints do not change.
    since_format_2: ClassVar[tuple[str, ...]] = ()

    @model_serializer(mode="wrap")
    def _omit_unused_fields(self, serialize: SerializerFunctionWrapHandler) -> dict[str, Any]:
        unused = [name for name in self.since_format_2 if getattr(self, name) is None]
        return {name: value for name, value in serialize(self).items() if name not in unused}

    @property
    def needs_format_2(self) -> bool:
        parts = (part for _, part in self if isinstance(part, StoredModel))
        is_used = any(getattr(self, name) is not None for name in self.since_format_2)
        return is_used or any(part.needs_format_2 for part in parts)
