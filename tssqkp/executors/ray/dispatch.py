"""One call of `map`: blocks of tasks go to workers, directly or through relays, and their answers return."""

import functools
import math
import pickle
import signal
from collections import Counter, deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

from tssqkp.budget import Budget
from tssqkp.errors import TssqkpError
from tssqkp.executors.ray import spreading, worker
from tssqkp.signals import awaited, listening

# A Ray task costs some milliseconds, so quick tasks go in blocks. These shrink from the longer time to the
# shorter as the tasks run out, so that the workers end together.
_LONG_BLOCK_SECONDS, _SHORT_BLOCK_SECONDS = 0.5, 0.05
_OVERRUN = 4  # a block that takes this many times too long hands its other tasks back
_BURST = 8  # so many blocks go between two looks for answers, and so many workers are never too many
_POLL_SECONDS = 0.05
# After the deadline, blocks have this long to end by themselves before they are interrupted.
_GRACE_SECONDS = 0.8
# And this long after an interrupt to return what they have.
_FAREWELL_SECONDS = 0.7
_ATTEMPTS = 4


class Setting(NamedTuple):
    """What all blocks of a call have in common."""

    instance: Any
    """Its reference in Ray's object store."""
    warm_up: bytes | None


class _Block(NamedTuple):
    tasks: list[int]
    workers: int


class Dispatch:
    """A block is sent only when a worker is free, so that its budget is up to date.

    `workers` is asked again and again, since a cluster may grow. A relay is given the `pace`, in tasks a
    second, that its sender has seen.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        tasks: Sequence[Any],
        setting: Setting,
        workers: Callable[[], int],
        pace: float = 0.0,
    ) -> None:
        self._function, self._tasks, self._setting, self._workers = function, tasks, setting, workers
        self._pace, self._is_relay = pace, pace > 0
        self._answers: list[Any] = [None] * len(tasks)
        self._waiting = deque(range(len(tasks)))
        self._running: dict[Any, _Block] = {}
        self._busy = 0
        self._losses: Counter[int] = Counter()

    def run(self, budget: Budget) -> list[Any]:
        try:
            while (self._waiting or self._running) and not budget.expired:
                self._collect(0 if self._send(budget) == _BURST else _POLL_SECONDS)
            grace = Budget(_GRACE_SECONDS)
            while self._running and not grace.expired and not budget.interrupted:
                self._collect()
            # This also reaches a block that waited on a busy cluster, and so believes it has time left.
            self._cancel(force=False)
            farewell = Budget(_FAREWELL_SECONDS / (2 if self._is_relay else 1))
            while self._running and not farewell.expired:
                self._collect()
        finally:
            self._cancel(force=budget.interrupted)
        return self._answers

    def _send(self, budget: Budget) -> int:
        """Until a first answer tells the pace, each worker gets one task. Returns how many blocks went."""
        width = self._workers()
        if self._pace and self._waiting:
            work, free = len(self._waiting) / self._pace, width - self._busy
            if not self._is_relay and free > 0 and (relays := spreading.relays(work, free)):
                self._send_to_relays(relays, free // relays, budget)
                return 0
            width = min(width, max(_BURST, spreading.width(len(self._tasks) / self._pace, width)))
        sent = 0
        while self._waiting and self._busy < width and sent < _BURST:
            tasks = [self._waiting.popleft() for _ in range(self._block_size(width))]
            patience = _OVERRUN * max(_SHORT_BLOCK_SECONDS, len(tasks) / (self._pace or math.inf))
            instance, warm_up = self._setting
            self._submit(
                _Block(tasks, 1), worker.run_block, instance.hex(), instance, budget, warm_up, patience
            )
            sent += 1
        return sent

    def _send_to_relays(self, count: int, workers: int, budget: Budget) -> None:
        """Tasks come longest first, so they are dealt like cards. A relay is one of its own `workers`."""
        waiting, self._waiting = list(self._waiting), deque()
        for first in range(min(count, len(waiting))):
            block = _Block(waiting[first::count], workers)
            self._submit(block, _relay, self._setting, budget, max(1, workers - 1), self._pace)

    def _submit(self, block: _Block, runner: Callable[..., bytes], *arguments: Any) -> None:
        from ray import cloudpickle

        work = cloudpickle.dumps((self._function, [self._tasks[index] for index in block.tasks]))
        self._running[remote(runner).remote(work, *arguments)] = block
        self._busy += block.workers

    def _block_size(self, width: int) -> int:
        left, pace = len(self._waiting), self._pace
        # No worker should be back before the sender has served all the others.
        shortest = max(_SHORT_BLOCK_SECONDS, width * spreading.BLOCK_SECONDS)
        size = max(pace * shortest, min(pace * _LONG_BLOCK_SECONDS, left / (2 * width)))
        return max(1, min(int(size), math.ceil(len(self._tasks) / width) - 1, left))

    def _collect(self, seconds: float = _POLL_SECONDS) -> None:
        import ray

        running = list(self._running)
        ready = ray.wait(running, timeout=seconds)[0]
        if ready and len(running) > _BURST:  # each look takes as long as the list is, so take all there are
            ready = ray.wait(running, num_returns=len(running), timeout=0)[0]
        for reference in ready:
            block, reply = self._running.pop(reference), fetch(reference)
            self._busy -= block.workers
            values = []
            if isinstance(reply, bytes):
                values, taken = pickle.loads(reply)
                for index, value in zip(block.tasks, values, strict=False):
                    self._answers[index] = value
                if values and taken is not None:
                    self._pace = len(values) / max(taken, 1e-6)
            else:
                self._losses.update(block.tasks)
                if max(self._losses.values()) >= _ATTEMPTS:
                    raise TssqkpError(f"a task lost its Ray worker {_ATTEMPTS} times. Out of memory? {reply}")
            self._waiting.extendleft(reversed(block.tasks[len(values) :]))

    def _cancel(self, *, force: bool) -> None:
        import ray

        for reference in self._running:
            ray.cancel(reference, force=force)


def _relay(work: bytes, setting: Setting, budget: Budget, workers: int, pace: float) -> bytes:
    """In a worker: be the sender for a share of the tasks."""
    from ray import cloudpickle

    # In a thread, since Ray's calls raise in the main thread of a task that was cancelled.
    with listening(budget, only=[signal.SIGINT]), ThreadPoolExecutor(1) as thread:
        function, tasks = pickle.loads(work)
        answers = thread.submit(Dispatch(function, tasks, setting, lambda: workers, pace).run, budget)
        return cloudpickle.dumps((awaited(answers).result(), None))


@functools.cache
def remote(function: Callable[..., Any]) -> Any:
    import ray

    # On a busy cluster, relays that each held a CPU might leave none for their workers.
    place = {"num_cpus": 0, "scheduling_strategy": "SPREAD"} if function is _relay else {"num_cpus": 1}
    # Ray's own retry would reuse the budget of the first attempt.
    return ray.remote(max_retries=0, **place)(function)


def fetch(reference: Any) -> Any:
    """A task's value, or the error that tells how its worker was lost. The task's own errors are raised."""
    import ray
    from ray import exceptions

    losses = (
        exceptions.WorkerCrashedError,
        exceptions.NodeDiedError,
        exceptions.LocalRayletDiedError,
        exceptions.OutOfMemoryError,
        exceptions.ObjectLostError,
        exceptions.TaskCancelledError,
    )
    try:
        return ray.get(reference)
    except exceptions.RayError as error:
        cause = error.cause if isinstance(error, exceptions.RayTaskError) else error
        if isinstance(cause, losses):
            return cause
        if isinstance(cause, exceptions.RayError):
            raise TssqkpError(f"a Ray task failed (is tssqkp the same on every node?): {error}") from None
        cause.add_note(f"In a Ray worker:\n{error}")
    raise cause
