"""Ctrl-C and SIGTERM outside the method. Both raise KeyboardInterrupt, but never while results are saved."""

from __future__ import annotations

import signal
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import partial
from types import FrameType
from typing import Any

from tssqkp.budget import STOP_SIGNALS, stop_signals_to

EXIT_STATUS = 130  # the shell's status for Ctrl-C


@dataclass
class _State:
    requested: bool = False
    holding: bool = False


_state = _State()


def requested() -> bool:
    """Whether a signal came. A library may have swallowed its exception, or turned it into another."""
    return _state.requested


@contextmanager
def handled(first: Callable[[], None] | None = None) -> Iterator[None]:
    """Take over both signals for the block. `first` runs before the exception is raised."""
    report = sys.unraisablehook
    sys.unraisablehook = partial(_raise_again_if_dropped, report)
    try:
        with stop_signals_to(partial(_handle, first)):
            yield
    finally:
        sys.unraisablehook = report


def repeat() -> None:
    """Send again a signal that has come, in case a library has swallowed its exception."""
    if _state.requested:
        signal.raise_signal(signal.SIGINT)


def reset() -> None:
    _state.requested = _state.holding = False


def hold_for_ever() -> None:
    """For a worker, whose death its launcher takes for a crash: signals act only inside `allowed`."""
    _state.holding = True
    for number in STOP_SIGNALS:
        signal.signal(number, partial(_handle, None))


def held() -> AbstractContextManager[None]:
    """A block that signals do not cut short. The caller checks `requested` afterwards."""
    return _holding(True)


@contextmanager
def allowed() -> Iterator[None]:
    """A part of a held block that signals end at once, an earlier signal included."""
    with _holding(False):
        if _state.requested:
            raise KeyboardInterrupt
        yield


@contextmanager
def _holding(holding: bool) -> Iterator[None]:
    before, _state.holding = _state.holding, holding
    try:
        yield
    finally:
        _state.holding = before


def _handle(first: Callable[[], None] | None, _: int, frame: FrameType | None) -> None:
    repeated, _state.requested = _state.requested, True
    if first is not None and not repeated:
        first()
    if _state.holding:
        return
    if frame is None or not _is_delicate(frame):
        raise KeyboardInterrupt
    sys.setprofile(_raise_at_a_call)


def _is_delicate(frame: FrameType) -> bool:
    """Whether an exception here could leave a lock held for ever: in `logging`, or in a fork's hooks."""
    forking = any(outer.f_code.co_name == "_execute_child" for outer, _ in traceback.walk_stack(frame))
    return forking or frame.f_globals.get("__name__") == "logging"


def _raise_at_a_call(frame: FrameType, event: str, _: object) -> None:
    """As the profile function, this runs at every call until it raises."""
    if event == "call" and not _is_delicate(frame):
        sys.setprofile(None)
        if not _state.holding:
            raise KeyboardInterrupt


def _raise_again_if_dropped(report: Callable[[Any], object], dropped: Any) -> None:
    """Python drops an exception that is raised in a finaliser or in a callback from C."""
    if dropped.exc_type is KeyboardInterrupt and _state.requested:
        sys.setprofile(_raise_at_a_call)
    else:
        report(dropped)
