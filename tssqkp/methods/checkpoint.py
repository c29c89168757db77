"""What a run saves now and then, so that it can go on after being killed."""

from __future__ import annotations

import io
import math
import os
import threading
import time
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tssqkp.errors import TssqkpError
from tssqkp.problem.atomic import check_replaceable, marked, write_atomically
from tssqkp.problem.instance import Decision

Arrays = dict[str, NDArray[Any]]

_EVERY_SECONDS = 30.0
_JOB = "tssqkp_checkpoint_of"
_is_ours = marked(_JOB.encode())


class Checkpoint:
    """A run's best decision and bound, and its method's own state. Without a path nothing is written.

    `job` tells runs apart: the file of another job is ignored, and replaced.
    """

    def __init__(self, path: str | os.PathLike[str] | None = None, job: str = "") -> None:
        self._path, self._job = None if path is None else Path(path).expanduser(), job
        self.saved = self._read()
        """What an earlier run of this job left: `seconds`, `bound`, `value`, perhaps `x`, and its state."""
        self.seconds = float(self.saved.get("seconds", 0))
        self._arrays: dict[str, Any] = {"value": -math.inf, "bound": math.inf, **self.saved}

    def offer_bound(self, bound: float | None) -> None:
        if bound is not None and bound < self._arrays["bound"]:
            self.offer_state(bound=bound)

    def offer_decision(self, x: Decision, value: float) -> None:
        if value > self._arrays["value"]:
            self.offer_state(x=x.copy(), value=value)

    def offer_state(self, **state: Any) -> None:
        """Arrays from which the run can go on. They must not change later, since a thread saves them."""
        self._arrays = self._arrays | state

    @contextmanager
    def kept(self, notify: Callable[[str], None], interrupted: Callable[[], bool]) -> Iterator[None]:
        """Saves from a thread, since one solve may last for hours. A run that ends needs no file."""
        if self._path is None:
            yield
            return
        started = time.perf_counter() - self.seconds
        done, failures = threading.Event(), set()

        def save() -> None:
            try:
                self._write(time.perf_counter() - started)
            except TssqkpError as error:
                failures.add(f"The run could not have been resumed: {error}.")

        def keep_saving() -> None:
            while not done.wait(_EVERY_SECONDS):
                save()

        thread = threading.Thread(target=keep_saving, daemon=True)
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join()
        if interrupted():
            save()
        else:
            with suppress(OSError):
                self._path.unlink()
        for failure in failures:
            notify(failure)

    def _write(self, seconds: float) -> None:
        assert self._path is not None
        file, arrays = io.BytesIO(), {_JOB: self._job, **self._arrays, "seconds": seconds}
        np.savez(file, **arrays)
        write_atomically(self._path, file.getvalue())

    def _read(self) -> Arrays:
        if self._path is None:
            return {}
        # An empty file holds nothing to lose. A killed run or `tempfile` may have left it.
        check_replaceable([self._path], lambda path: not path.stat().st_size or _is_ours(path))
        with (
            suppress(OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile),
            self._path.open("rb") as stream,
            np.load(stream) as file,
        ):
            if file[_JOB] == self._job:
                return dict(file)
        return {}
