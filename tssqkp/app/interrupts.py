"""Ctrl-C and SIGTERM outside the method. Both raise KeyboardInterrupt, but never while results are saved."""

from __future__ import annotations

import signal
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import partial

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


def handled(first: Callable[[], None] | None = None) -> AbstractContextManager[None]:
    """Take over both signals for the block. `first` runs before the exception is raised."""
    return stop_signals_to(partial(_handle, first))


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


def _handle(first: Callable[[], None] | None, *_: object) -> None:
    repeated, _state.requested = _state.requested, True
    if first is not None and not repeated:
        first()
    if not _state.holding:
        raise KeyboardInterrupt
