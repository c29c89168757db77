"""Threads on this machine. They run in parallel because the kernels release the GIL."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait

from tssqkp.budget import Budget
from tssqkp.executors.protocol import Answer, Task
from tssqkp.problem.checks import whole_number
from tssqkp.problem.instance import Instance


def available_cores() -> int:
    """The cores that this process may use, which under a batch scheduler are fewer than the machine's."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def checked_workers(workers: int | None) -> int | None:
    return None if workers is None else whole_number("executor.workers", workers, 1)


class LocalExecutor:
    """Runs tasks in this process, on `workers` threads (by default, one a core)."""

    name = "local"

    def __init__(self, workers: int | None = None) -> None:
        self.workers = checked_workers(workers) or available_cores()
        self._pool = ThreadPoolExecutor(self.workers, thread_name_prefix="tssqkp")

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
        futures = [self._pool.submit(drain) for _ in range(others)]
        try:
            drain()
        finally:
            wait(futures)
        for future in futures:
            future.result()
        return answers
