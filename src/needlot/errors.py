"""The errors that needlot raises."""


class NeedlotError(Exception):
    """Input or a request that cannot be used. The message gives the value, the rule and the remedy.

    This is the base class of all needlot's errors.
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
    """An invalid value in one field. `rule` states the problem without the value, so it is safe to log."""

    def __init__(self, message: str, field: str = "", rule: str = "", row: int | None = None) -> None:
        super().__init__(message)
        self.field = field
        self.rule = rule or message
        self.row = row


class InfeasibleError(NeedlotError):
    """No design can meet all the limits together. `limits` names those that conflict."""

    def __init__(self, message: str, limits: tuple[str, ...] = ()) -> None:
        super().__init__(message)
        self.limits = limits


class ConvergenceError(NeedlotError):
    """The solver did not reach the required accuracy."""


class LookalikeError(FieldError):
    """A new id may be another spelling of an id that is already known, which is given in `other`."""

    def __init__(
        self, message: str, field: str = "", rule: str = "", row: int | None = None, other: str = ""
    ) -> None:
        super().__init__(message, field, rule, row)
        self.other = other


class UnknownPersonError(FieldError):
    """The ledger has no person with this id."""


class StorageError(NeedlotError):
    """The ledger's database failed or has been altered. The message contains no personal data."""
