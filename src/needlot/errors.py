"""Every error that a user can cause."""


class NeedlotError(Exception):
    """Input or a request that cannot be used. The message gives the value, the rule and the remedy."""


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
