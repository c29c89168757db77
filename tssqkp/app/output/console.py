"""Messages and progress. Results go to standard output, and everything else to standard error."""

import math
import sys
import time
from contextlib import suppress
from typing import Self, TextIO

from rich.console import Console
from rich.control import Control
from rich.segment import ControlType

from tssqkp import Observer
from tssqkp.app.output.ticker import Ticker
from tssqkp.methods.clustering.grouping import NO_DISTANCES
from tssqkp.methods.result import gap_percent
from tssqkp.report.text import printable

_REDRAW_SECONDS = 0.25
_FIRST_LINE_SECONDS, _LINE_SECONDS = 0.75, 5.0
_ERASE_LINE = Control(ControlType.CARRIAGE_RETURN, (ControlType.ERASE_IN_LINE, 2))
_terminal = Console(stderr=True, markup=False, emoji=False, highlight=False)


def say(text: str = "") -> None:
    """Print a result."""
    _write(sys.stdout, text)


def tell(text: str) -> None:
    """Print a message about the work."""
    _write(sys.stderr, text)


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
        self._redraw = redraw and sys.stderr.isatty() and not _terminal.is_dumb_terminal
        self._parts = dict.fromkeys(("phase", "progress", "iteration"), "")
        self._lower, self._upper = -math.inf, math.inf
        self._due, self._has_shown_value = _LINE_SECONDS, False

    def __enter__(self) -> Self:
        self._started = time.monotonic()
        self._ticker = Ticker(_REDRAW_SECONDS, self._tick)
        return self

    def __exit__(self, *exception: object) -> None:
        self._ticker.stop()
        _erase_progress()

    def on_notice(self, message: str) -> None:
        if message != NO_DISTANCES:  # the command says that once, at its end
            tell(f"note: {message}")

    def on_phase(self, name: str) -> None:
        self._parts.update(phase=name, progress="")

    def on_progress(self, done: int, total: int) -> None:
        self._parts["progress"] = f"{done}/{total}"

    def on_iteration(self, iteration: int, alpha: float, rho: float) -> None:
        self._parts["iteration"] = f"iteration {iteration}, alpha {alpha:.3g}, rho {rho:g}"

    def on_bounds(self, seconds: float, lower: float | None, upper: float | None) -> None:
        self._lower = max(self._lower, -math.inf if lower is None else lower)
        self._upper = min(self._upper, math.inf if upper is None else upper)

    def _bounds(self) -> str:
        named = {"value": self._lower, "bound": self._upper}
        known = [f"{name} {number(value)}" for name, value in named.items() if math.isfinite(value)]
        if len(known) == 2 and (gap := gap_percent(self._lower, self._upper)) is not None:
            known.append(f"gap {abs(gap):.2f}%")
        return ", ".join(known)

    def _tick(self) -> None:
        elapsed, bounds = time.monotonic() - self._started, self._bounds()
        line = printable(
            "  ".join(filter(None, (self._label, f"{elapsed:.0f} s", bounds, *self._parts.values())))
        )
        is_first = elapsed >= _FIRST_LINE_SECONDS and not self._has_shown_value and "value" in bounds
        if self._redraw:
            with suppress(OSError, UnicodeError):
                _terminal.print(_ERASE_LINE, line, end="", no_wrap=True, width=_terminal.width - 1)
        elif elapsed >= self._due or is_first:
            tell(line)
            self._due = elapsed + min(60.0, max(_LINE_SECONDS, elapsed / 5))
            self._has_shown_value |= is_first


def _erase_progress() -> None:
    if sys.stderr.isatty():
        with suppress(OSError):
            _terminal.control(_ERASE_LINE)


def _write(stream: TextIO, text: str) -> None:
    lines = "".join(
        printable(line) + "\n" for line in text.split("\n")
    )  # a terminal would obey a name's codes
    encoding = stream.encoding or "utf-8"
    _erase_progress()
    with suppress(OSError):  # a closed pipe or a full log file is no reason to lose the work
        stream.write(lines.encode(encoding, "backslashreplace").decode(encoding))
        stream.flush()
