"""How long work may go on."""

from __future__ import annotations

import math
import time
from numbers import Real

from tssqkp.errors import InputError

TIME_LIMIT = 600  # seconds, unless the user gives another


class Budget:
    """A deadline that can also be interrupted. Long work polls `expired` and returns what it has."""

    def __init__(self, seconds: float = math.inf) -> None:
        self._deadline = time.monotonic() + seconds
        # Shared with every part of this budget. A list needs no lock, so signal handlers may append.
        self._interrupts: list[bool] = []

    @property
    def remaining(self) -> float:
        """Seconds left: zero once expired, infinite without a limit."""
        return 0.0 if self._interrupts else max(0.0, self._deadline - time.monotonic())

    @property
    def expired(self) -> bool:
        return self.remaining <= 0.0

    @property
    def interrupted(self) -> bool:
        return bool(self._interrupts)

    def interrupt(self) -> None:
        """Expire this budget and all its parts. Safe in a signal handler and from any thread."""
        self._interrupts.append(True)

    def end(self) -> None:
        """Expire this budget, but neither what it is a part of nor the parts that it has given."""
        self._deadline = -math.inf

    def within(self, seconds: float) -> Budget:
        """A part that ends `seconds` from now, or with this budget if that is sooner."""
        part = Budget(seconds)
        part._deadline = min(part._deadline, self._deadline)
        part._interrupts = self._interrupts
        return part

    def share(self, fraction: float) -> Budget:
        """A part that gets a positive fraction of the remaining time."""
        return self.within(self.remaining * fraction)

    def __reduce__(self) -> tuple[type[Budget], tuple[float]]:
        # Clocks differ between machines, so a budget travels as the time that it has left.
        return Budget, (self.remaining,)


def checked_budget(time_limit: float) -> Budget:
    if isinstance(time_limit, bool) or not isinstance(time_limit, Real) or not time_limit >= 0:
        raise InputError(f"time_limit must be a number of seconds, 0 or more, not {time_limit!r}")
    return Budget(time_limit)
