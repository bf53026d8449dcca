"""What ends a trace."""

from contextvars import ContextVar

# The refusals of the run in progress, since the traced function may catch the exception and go on.
refusals: ContextVar[list["Untraceable"]] = ContextVar("refusals")


class Untraceable(Exception):
    """The function did something that no graph can record. It ends the trace even if it is caught."""

    def __init__(self, cause: str, advice: str = "") -> None:
        super().__init__(cause)
        self.cause, self.advice = cause, advice
        refusals.get([]).append(self)


class NeedsFilling(Untraceable):
    """It may have been a write into a float array, so a run in which arrays can hold symbols may succeed."""
