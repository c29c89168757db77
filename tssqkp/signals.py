"""Ctrl-C, SIGTERM, a closed terminal and a scheduler's warning interrupt a budget, so the result is saved.

Work that has no result yet, such as reading, compiling or starting Ray, is `abandonable`: there a signal
also raises KeyboardInterrupt. Only the main thread hears signals, so in any other these blocks do nothing.
"""

import importlib
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import ExitStack, contextmanager, nullcontext
from typing import Any

from tssqkp.budget import Budget

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
# These stop the work only where they would otherwise end the process: not under nohup, or a host's handler.
WARNING_SIGNALS = tuple(
    getattr(signal, name) for name in ("SIGHUP", "SIGUSR1", "SIGUSR2", "SIGXCPU") if hasattr(signal, name)
)
_REPEAT_SECONDS = 0.02

_blocks: list[Budget | Callable[[], None]] = []
"""The open blocks, the innermost last: a budget for `listening`, and what comes first for `abandonable`."""
_heard: list[int] = []
_displaced: dict[int, Any] = {}
"""The last handler of each signal that was not ours."""


def heard() -> bool:
    """Whether a signal has come since the outermost `listening` began."""
    return bool(_heard)


@contextmanager
def listening(budget: Budget, only: Sequence[int] = ()) -> Iterator[None]:
    """A block in which a signal interrupts `budget` and raises nothing. So does one that came before it."""
    with ExitStack() as restore:
        if _in_main_thread():
            if not _blocks:
                restore.callback(_heard.clear)
            restore.enter_context(_inside(budget))
            free = (number for number in WARNING_SIGNALS if signal.getsignal(number) is signal.SIG_DFL)
            for number in only or (*STOP_SIGNALS, *free):
                if (handler := signal.getsignal(number) or signal.SIG_DFL) is not _handle:
                    _displaced[number] = handler
                restore.callback(signal.signal, number, handler)
                signal.signal(number, _handle)
            if _heard:
                budget.interrupt()
        yield


@contextmanager
def interruptible(budget: Budget) -> Iterator[None]:
    """Listen, unless a caller does, and raise KeyboardInterrupt once a block that heard has wound up."""
    if not _in_main_thread() or (_blocks and isinstance(_blocks[-1], Budget)):
        yield
        return
    with listening(budget):
        yield
        if _heard:
            raise KeyboardInterrupt


def imported(name: str) -> Any:
    """Import a module before any signal takes effect. A half imported library cannot be imported again."""
    with nullcontext() if name in sys.modules else interruptible(Budget()):
        return importlib.import_module(name)


def awaited(future: Future[Any]) -> Future[Any]:
    """Once it is done. On Windows a signal is heard only between two waits, so none of them is long."""
    while not wait([future], _REPEAT_SECONDS).done:
        pass
    return future


@contextmanager
def abandonable(first: Callable[[], None] = lambda: None) -> Iterator[None]:
    """A part of a `listening` block that a signal ends at once, after calling `first`."""
    if not (_blocks and _in_main_thread()):
        yield
        return
    report, again = sys.unraisablehook, []

    def repeat_if_dropped(dropped: Any) -> None:
        """Python drops an exception that is raised in a finaliser or in a callback from C."""
        if dropped.exc_type is not KeyboardInterrupt:
            return report(dropped)
        again.append(threading.Timer(_REPEAT_SECONDS, signal.raise_signal, [signal.SIGINT]))
        again[-1].start()

    sys.unraisablehook = repeat_if_dropped
    try:
        with _inside(first):
            if _heard:
                raise KeyboardInterrupt
            yield
    finally:
        sys.unraisablehook = report
        for timer in again:
            timer.cancel()


@contextmanager
def _inside(block: Budget | Callable[[], None]) -> Iterator[None]:
    depth = len(_blocks)
    try:
        _blocks.append(block)
        yield
    finally:
        del _blocks[depth:]


def _handle(number: int, _: object) -> None:
    _heard.append(number)
    for block in _blocks:
        if isinstance(block, Budget):
            block.interrupt()
    if not isinstance(innermost := _blocks[-1], Budget):
        if len(_heard) == 1:
            innermost()
        raise KeyboardInterrupt


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def _stop_listening() -> None:
    """A fork takes no part in its parent's solve, and would otherwise be deaf to SIGTERM for ever."""
    for number, handler in _displaced.items():
        if signal.getsignal(number) is _handle:
            signal.signal(number, handler)
    _blocks.clear()
    _heard.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_stop_listening)
