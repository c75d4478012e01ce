"""The errors that bad input raises. Each message is one line: the cause, then the remedy."""


class CrosstalkError(ValueError):
    """Input that cannot be used. The message is fit to show to a user."""


class DataServerError(CrosstalkError):
    """A data server was slow, was lost or refused. The same call may work when it is repeated."""


class MissingExtraError(CrosstalkError):
    """An optional dependency is not installed."""

    def __init__(self, purpose: str, extra: str) -> None:
        super().__init__(purpose, extra)
        self.purpose, self.extra = purpose, extra

    def __str__(self) -> str:
        return (
            f"{self.purpose} needs the '{self.extra}' extra: "
            f"run pip install '.[{self.extra}]' in Crosstalk's checkout"
        )


def check_type(value: object, wanted: type, remedy: str) -> None:
    if not isinstance(value, wanted):
        raise CrosstalkError(
            f"a {wanted.__name__} is needed here, not this {type(value).__name__}: {remedy}"
        )
