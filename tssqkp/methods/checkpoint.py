"""What a run saves now and then, so that it can go on after being killed."""

import math
import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from tssqkp.budget import Budget
from tssqkp.errors import TssqkpError
from tssqkp.problem.atomic import check_replaceable, marked, replacing
from tssqkp.problem.instance import Decision

Arrays = dict[str, np.ndarray]

_EVERY_SECONDS = 30.0
_JOB = "tssqkp_checkpoint_of"


class Checkpoint:
    """A run's best decision and bound, and its method's own state. Without a path nothing is written.

    `job` tells runs apart: the file of another job is ignored, and replaced.
    """

    def __init__(self, path: str | os.PathLike[str] | None = None, job: str = "") -> None:
        self._path = Path(path).expanduser() if path else None
        self.saved: dict[str, Any] = _read(self._path, job) if self._path else {}
        """What an earlier run of this job left: `seconds`, `bound`, `value`, perhaps `x`, and its state."""
        self.seconds = float(self.saved.get("seconds", 0))
        self._arrays: dict[str, Any] = {_JOB: job, "value": -math.inf, "bound": math.inf} | self.saved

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
    def kept(self, notify: Callable[[str], None], budget: Budget) -> Iterator[None]:
        """Saves from a thread, since one solve may last for hours. A run that ends needs no file."""
        if not (path := self._path):
            yield
            return
        started = time.perf_counter() - self.seconds
        done, failures = threading.Event(), set()

        def save() -> None:
            try:
                with replacing(path) as draft, draft.open("wb") as file:
                    np.savez(file, **self._arrays | {"seconds": time.perf_counter() - started})  # type: ignore[arg-type]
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
        if budget.interrupted:
            save()
        else:
            with suppress(OSError):
                path.unlink()
        for failure in failures:
            notify(failure)


def _read(path: Path, job: str) -> Arrays:
    # An empty file holds nothing to lose. A killed run or `tempfile` may have left it.
    check_replaceable([path], lambda _: not path.stat().st_size or marked(_JOB.encode())(path))
    with suppress(OSError, ValueError, KeyError, EOFError, BadZipFile), path.open("rb") as file:
        if (saved := dict(np.load(file)))[_JOB] == job:
            return saved
    return {}
