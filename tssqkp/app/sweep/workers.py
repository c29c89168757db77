"""Stopping the jobs that a launcher runs in other processes, and letting them save first.

joblib kills its workers as soon as the driver is interrupted, and SLURM's never hear of it. So the driver
asks through a file in the sweep's folder, which every job can see, and waits until none is running.
"""

import functools
import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from tssqkp import Budget, signals

_POLL_SECONDS = 0.1
_PATIENCE_SECONDS = 15

_busy = threading.Lock()
_for_ever = ExitStack()


@dataclass(frozen=True)
class Workers:
    folder: Path
    parent: int | None
    """The driver's process id, if the workers are its children."""

    def stop(self) -> None:
        """In the driver: end the jobs, and wait until they have saved."""
        with suppress(OSError):
            (self.folder / "stop").touch()
            deadline = time.monotonic() + _PATIENCE_SECONDS
            while any(self.folder.glob("running-*")) and time.monotonic() < deadline:
                time.sleep(_POLL_SECONDS / 5)

    @contextmanager
    def job(self, number: int) -> Iterator[None]:
        """In a worker: a job that the driver can stop."""
        _watch(self)
        mark = self.folder / f"running-{number}"
        with _busy:
            mark.touch()
            try:
                if self.stopped or self.orphaned:
                    signal.raise_signal(signal.SIGINT)
                yield
            finally:
                mark.unlink(missing_ok=True)

    @property
    def stopped(self) -> bool:
        return (self.folder / "stop").exists()

    @property
    def orphaned(self) -> bool:
        return self.parent is not None and os.getppid() != self.parent


@functools.cache
def _watch(workers: Workers) -> None:
    def watch() -> None:
        while not (workers.stopped or workers.orphaned):
            time.sleep(_POLL_SECONDS)
        signal.raise_signal(signal.SIGINT)
        if workers.orphaned:
            # Left alone, the worker would go on with queued jobs, beside a resumed sweep that repeats them.
            with _busy:
                os._exit(1)

    # Between jobs too, since a launcher takes the death of a worker for a crash.
    _for_ever.enter_context(signals.listening(Budget()))
    if "SUBMITIT_EXECUTOR" in os.environ:
        # SLURM's warning that time is nearly up. submitit's own handler would end the job unsaved.
        warning = signal.Signals["SIG" + os.environ.get("SUBMITIT_PREEMPT_SIGNAL", "USR2")]
        _for_ever.enter_context(signals.listening(Budget(), only=[warning]))
    threading.Thread(target=watch, daemon=True).start()
