"""How a job ended. It is small, since it travels from a launcher's workers to the driver."""

from collections.abc import Mapping
from typing import NamedTuple

from tssqkp import Result, TssqkpError

INTERRUPTED = 130  # the shell's exit status for Ctrl-C


class Ending(NamedTuple):
    status: str
    """The result's status. Without a result, `failed`, `infeasible`, `no_decision` or `interrupted`."""
    numbers: Mapping[str, float] = {}
    """The numbers of `result.json`, if there is a result."""
    details: str = ""
    """The summary of the result."""
    error: str | None = None
    """Why the job failed, or why its result could not be stored."""
    is_unanimous: bool = False
    """Whether the scenarios want the same items, so that the method had little to do."""
    wrong_input: bool = False
    resumed: bool = False
    fallback: str = ""
    """What the fallback supplied: the decision, the bound or both."""

    @property
    def label(self) -> str:
        marks = {
            "fallback": self.fallback,
            "earlier": self.resumed,
            "not stored": self.numbers and self.error,
        }
        return " ".join([self.status, *(f"({mark})" for mark, applies in marks.items() if applies)])


def supplied(result: Result) -> str:
    """What the fallback supplied."""
    return " and ".join(
        part for part in ("decision", "bound") if getattr(result, f"{part}_from") == "fallback"
    )


def describe(error: BaseException) -> str:
    """An exception in one message."""
    if isinstance(error, TssqkpError):
        return str(error)
    if isinstance(error, MemoryError):
        return f"out of memory. {error}".strip()
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return f"{type(error).__name__}: {error}"
