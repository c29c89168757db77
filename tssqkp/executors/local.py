"""Threads on this machine. They run in parallel because the kernels release the GIL."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from tssqkp.budget import Budget
from tssqkp.executors.cores import available_cores
from tssqkp.executors.protocol import Answer, Task
from tssqkp.problem.checks import whole_number
from tssqkp.problem.instance import Instance
from tssqkp.signals import awaited


def checked_workers(workers: int | None) -> int | None:
    return None if workers is None else whole_number("executor.workers", workers, 1)


class LocalExecutor:
    """Runs tasks in this process, on `workers` threads (by default, one a core)."""

    name = "local"

    def __init__(self, workers: int | None = None) -> None:
        self.workers = checked_workers(workers) or available_cores()
        # By process id, since a fork inherits a pool without its threads.
        self._pools: dict[int, ThreadPoolExecutor] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_pools": {}}

    def start(self, warm_up: Callable[[], None] | None = None) -> None:
        """Nothing to do: threads start when they are first needed."""

    def map(
        self,
        function: Callable[[Instance, Task, Budget], Answer],
        instance: Instance,
        tasks: Sequence[Task],
        budget: Budget,
        *,
        thread_safe: bool = True,
    ) -> list[Answer | None]:
        answers: list[Answer | None] = [None] * len(tasks)
        pending = enumerate(tasks)

        def drain() -> None:
            try:
                for index, task in pending:
                    if budget.expired:
                        return
                    answers[index] = function(instance, task, budget)
            finally:
                for _ in pending:  # after a failure, leave the other threads nothing to begin
                    pass

        others = min(self.workers, len(tasks)) - 1 if thread_safe else 0
        futures: list[Future[None]] = []
        try:
            with suppress(RuntimeError):  # no thread can be had, as once the main thread has ended
                futures.extend(self._pool().submit(drain) for _ in range(others))
            drain()
        finally:
            # One that has not begun is waiting behind another caller's work, and has nothing left to do.
            futures = [awaited(future) for future in futures if not future.cancel()]
        for future in futures:
            future.result()
        return answers

    def _pool(self) -> ThreadPoolExecutor:
        if (process := os.getpid()) not in self._pools:
            self._pools[process] = ThreadPoolExecutor(self.workers, thread_name_prefix="tssqkp")
        return self._pools[process]
