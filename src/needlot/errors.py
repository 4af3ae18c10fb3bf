"""Every error that a user can cause."""


class NeedlotError(Exception):
    """Input or a request that cannot be used. The message gives the value, the rule and the remedy.

    Every other error of needlot's is a kind of this one.
    """

    @property
    def message(self) -> str:
        """The text, in which options are spelt as in Python."""
        return self.args[0] if self.args else ""

    @property
    def options(self) -> tuple[str, ...]:
        """The names of the options that the message mentions, such as `max_sample`."""
        return getattr(self.message, "options", ())


class FieldError(NeedlotError):
    """A fault in one field. `rule` repeats nobody's value, so it may be shown where values may not."""

    def __init__(self, message: str, field: str = "", rule: str = "", row: int | None = None) -> None:
        super().__init__(message)
        self.field = field
        self.rule = rule or message
        self.row = row


class InfeasibleError(NeedlotError):
    """Limits that no design can meet together. `limits` names them."""

    def __init__(self, message: str, limits: tuple[str, ...] = ()) -> None:
        super().__init__(message)
        self.limits = limits


class ConvergenceError(NeedlotError):
    """The solver could not prove an answer, so none is given."""


class LookalikeError(FieldError):
    """A new id that may be the `other`, written in another way."""

    def __init__(
        self, message: str, field: str = "", rule: str = "", row: int | None = None, other: str = ""
    ) -> None:
        super().__init__(message, field, rule, row)
        self.other = other


class UnknownPersonError(FieldError):
    """An id that the ledger does not hold."""


class StorageError(NeedlotError):
    """The ledger's database failed, or is not as it was written. The message holds nobody's value."""
