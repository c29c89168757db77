"""Lets a signal end the start of a private Ray.

Ray waits for its servers in native code, where Python handles no signal. That takes seconds, or 30 s if the
same signal has ended those servers. The start as a whole cannot move to another thread, since on Linux the
servers die with the thread that made them.
"""

from __future__ import annotations

import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import Any

from tssqkp.budget import Budget

_POLL_MS = 100


@contextmanager
def interruptible_waits() -> Iterator[None]:
    """Wraps two of Ray's internal functions. A release that lacks one only hears the signal later."""
    with ExitStack() as restore:
        for module_name, name, wrapper in (
            ("ray._private.node", "wait_for_persisted_port", _in_slices),
            ("ray._private.services", "get_node", _in_thread),
        ):
            module = sys.modules.get(module_name)
            if (function := getattr(module, name, None)) is not None:
                restore.callback(setattr, module, name, function)
                setattr(module, name, partial(wrapper, function))
        yield


def _in_slices(function: Callable[..., Any], *arguments: Any, timeout_ms: int = 30_000) -> Any:
    """For a wait that holds the GIL, but takes a timeout."""
    budget = Budget(timeout_ms / 1000)
    while not budget.expired:
        with suppress(RuntimeError):
            return function(*arguments, timeout_ms=_POLL_MS)
    return function(*arguments, timeout_ms=0)


def _in_thread(function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    """For a wait that frees the GIL. An interrupt leaves it to time out by itself."""
    outcome: Future[Any] = Future()

    def run() -> None:
        try:
            outcome.set_result(function(*arguments, **options))
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()  # a pool's thread would hold up the exit
    while not outcome.done():
        wait([outcome], timeout=_POLL_MS / 1000)
    return outcome.result()
