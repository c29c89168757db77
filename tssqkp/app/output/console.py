"""Messages and progress. Results go to standard output, and everything else to standard error."""

from __future__ import annotations

import os
import shutil
import sys
import threading
import time
from contextlib import suppress
from typing import Self, TextIO

from tssqkp.methods.observer import Observer
from tssqkp.methods.result import gap_percent
from tssqkp.report.text import printable

_REDRAW_SECONDS = 0.25
_LINE_SECONDS = 5.0
_ERASE_LINE = "\r\x1b[K"


def say(text: str = "") -> None:
    """Print a result."""
    _write(sys.stdout, _lines(text))


def tell(text: str) -> None:
    """Print a message about the work."""
    _write(sys.stderr, _lines(text))


def number(value: float) -> str:
    """A bound, without false digits or an exponent."""
    return f"{value:.2f}".removesuffix(".00") if abs(value) >= 100 else f"{value:.6g}"


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.3f} s" if seconds < 1 else f"{seconds:.1f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


class ConsoleObserver(Observer):
    """Prints notices. Inside a `with` block it also shows progress, so that quick work prints none.

    A terminal gets one line that is redrawn, unless `redraw` is off. A pipe gets a plain line now and then.
    """

    def __init__(self, label: str = "", *, redraw: bool = True) -> None:
        self._label = label
        self._redraw = redraw and sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
        self._parts = dict.fromkeys(("phase", "progress", "iteration", "bounds"), "")
        self._ended = threading.Event()
        self._ticker = threading.Thread(target=self._tick, daemon=True)

    def __enter__(self) -> Self:
        self._ticker.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._ended.set()
        self._ticker.join()
        if self._redraw:
            _write(sys.stderr, _ERASE_LINE)

    def on_notice(self, message: str) -> None:
        _write(sys.stderr, _ERASE_LINE * self._redraw + _lines(f"note: {message}"))

    def on_phase(self, name: str) -> None:
        self._parts.update(phase=name, progress="")

    def on_progress(self, done: int, total: int) -> None:
        self._parts["progress"] = f"{done}/{total}"

    def on_iteration(self, iteration: int, alpha: float, rho: float) -> None:
        self._parts["iteration"] = f"iteration {iteration}, alpha {alpha:.3g}, rho {rho:g}"

    def on_bounds(self, seconds: float, lower: float | None, upper: float | None) -> None:
        known = [
            f"{name} {number(value)}"
            for name, value in (("value", lower), ("bound", upper))
            if value is not None
        ]
        if lower is not None and (gap := gap_percent(lower, upper)) is not None:
            known.append(f"gap {gap:.2f}%")
        self._parts["bounds"] = ", ".join(known)

    def _tick(self) -> None:
        started = time.monotonic()
        pause = _REDRAW_SECONDS if self._redraw else _LINE_SECONDS
        while not self._ended.wait(pause):
            elapsed = time.monotonic() - started
            parts = (self._label, f"{elapsed:.0f} s", *self._parts.values())
            line = printable("  ".join(filter(None, parts)))
            if self._redraw:
                _write(sys.stderr, _ERASE_LINE + line[: shutil.get_terminal_size().columns - 1])
            else:
                _write(sys.stderr, line + "\n")
                pause = min(60.0, max(_LINE_SECONDS, elapsed / 5))


def _lines(text: str) -> str:
    """A terminal would obey the control characters in a name."""
    return "".join(printable(line) + "\n" for line in text.split("\n"))


def _write(stream: TextIO, text: str) -> None:
    encoding = stream.encoding or "utf-8"
    # A closed pipe or a full log file is no reason to lose the work.
    with suppress(OSError):
        stream.write(text.encode(encoding, "backslashreplace").decode(encoding))
        stream.flush()
