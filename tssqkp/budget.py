"""How long work may go on."""

from __future__ import annotations

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from numbers import Real

from tssqkp.errors import InputError

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
# Those in force, the innermost last. Asking `signal.getsignal` would slow every small solve.
_handlers: list[Callable[..., None]] = []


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


class _Interrupter:
    def __init__(self, budget: Budget) -> None:
        self.budget, self.fired = budget, False

    def __call__(self, *_: object) -> None:
        self.fired = True
        self.budget.interrupt()


def interruptible(budget: Budget) -> AbstractContextManager[None]:
    """Let Ctrl-C and SIGTERM expire the budget, and raise KeyboardInterrupt once the block has wound up.

    An exception cannot pass through a kernel or a MIP solver.
    Only the outermost use, in the main thread, acts.
    """
    if not _in_main_thread() or (_handlers and isinstance(_handlers[-1], _Interrupter)):
        return nullcontext()
    return _interrupting(budget)


@contextmanager
def _interrupting(budget: Budget) -> Iterator[None]:
    interrupter = _Interrupter(budget)
    with stop_signals_to(interrupter):
        yield
    if interrupter.fired:
        raise KeyboardInterrupt


@contextmanager
def stop_signals_to(handler: Callable[..., None]) -> Iterator[None]:
    """Send Ctrl-C and SIGTERM to `handler` during the block, if this is the main thread."""
    if not _in_main_thread():
        yield
        return
    previous = {number: signal.signal(number, handler) for number in STOP_SIGNALS}
    _handlers.append(handler)
    try:
        yield
    finally:
        _handlers.pop()
        for number, before in previous.items():
            signal.signal(number, signal.SIG_DFL if before is None else before)


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()
