"""Worker processes through Ray, on this machine or on a cluster."""

from __future__ import annotations

import functools
import math
import pickle
from collections import Counter, deque
from collections.abc import Callable, Sequence
from typing import Any

from tssqkp.budget import Budget
from tssqkp.errors import TssqkpError
from tssqkp.executors.cores import available_cores
from tssqkp.executors.local import checked_workers
from tssqkp.executors.protocol import Answer, Task
from tssqkp.executors.ray import session, worker
from tssqkp.problem.instance import Instance

# A Ray task costs some milliseconds, so quick tasks go in blocks. These shrink from the longer time to the
# shorter as the tasks run out, so that the workers end together.
_LONG_BLOCK_SECONDS, _SHORT_BLOCK_SECONDS = 0.5, 0.05
_POLL_SECONDS = 0.05
# After the deadline, blocks have this long to end by themselves before they are interrupted.
_GRACE_SECONDS = 0.8
# And this long after an interrupt to return what they have.
_FAREWELL_SECONDS = 0.7
_WARM_UP_SECONDS = 120
_ATTEMPTS = 4


class RayExecutor:
    """Runs tasks in Ray worker processes, at most `workers` at once (by default, one a core).

    It joins the cluster whose head is at `address` (`host:port`), or starts a Ray that listens on loopback
    only. Either lasts until the process ends, and serves every `RayExecutor` in it.
    """

    name = "ray"

    def __init__(self, workers: int | None = None, address: str | None = None) -> None:
        self._requested = checked_workers(workers)
        if address is not None:
            session.split_address(address)
        self.address = address
        self.workers = self._requested or available_cores()
        self._started = False
        self._warm_up: bytes | None = None
        self._warmed: set[bytes] = set()
        self._shared: dict[Instance, Any] = {}

    def start(self, warm_up: Callable[[], None] | None = None) -> None:
        session.connect(self.address, max(available_cores(), self._requested or 1))
        import ray

        cores = int(ray.cluster_resources().get("CPU", 0))
        if cores == 0:
            raise TssqkpError("the Ray cluster has no node with a CPU: start one with `ray start --address`")
        self.workers, self._started = min(self._requested or cores, cores), True
        self._warm_up = None if warm_up is None else ray.cloudpickle.dumps(warm_up)
        if self._warm_up is not None and self._warm_up not in self._warmed:
            self._warm_workers()
            self._warmed.add(self._warm_up)

    def map(
        self,
        function: Callable[[Instance, Task, Budget], Answer],
        instance: Instance,
        tasks: Sequence[Task],
        budget: Budget,
        *,
        thread_safe: bool = True,
    ) -> list[Answer | None]:
        if not tasks or budget.expired:
            return [None] * len(tasks)
        if not (self._started and session.is_connected()):  # or Ray would start itself, unguarded
            self._shared.clear()
            self.start()
        import ray

        shared, remote = self._share(instance), _remote(worker.run_block)

        def submit(block: list[int]) -> Any:
            work = ray.cloudpickle.dumps((function, [tasks[index] for index in block]))
            return remote.remote(work, shared.hex(), shared, budget, self._warm_up)

        return _Dispatch(submit, len(tasks), self.workers).run(budget)

    def _share(self, instance: Instance) -> Any:
        """A reference to the instance in Ray's object store, from which each node fetches it once."""
        import ray

        self._shared[instance] = self._shared.pop(instance, None) or ray.put(instance)
        if len(self._shared) > worker.KEPT_INSTANCES:
            del self._shared[next(iter(self._shared))]
        return self._shared[instance]

    def _warm_workers(self) -> None:
        """A head start only: a worker that this misses warms up before its first block."""
        import ray

        pending = [_remote(worker.warm).remote(self._warm_up) for _ in range(self.workers)]
        done, late = ray.wait(pending, num_returns=len(pending), timeout=_WARM_UP_SECONDS)
        for reference in late:
            ray.cancel(reference)
        for reference in done:
            _fetch(reference)


class _Dispatch:
    """One call of `map`. A block is sent only when a worker is free, so that its budget is up to date."""

    def __init__(self, submit: Callable[[list[int]], Any], count: int, workers: int) -> None:
        self._submit, self._workers = submit, workers
        self._answers: list[Any] = [None] * count
        self._waiting = deque(range(count))
        self._running: dict[Any, list[int]] = {}
        self._losses: Counter[int] = Counter()
        self._tasks_a_second = 0.0  # until a first answer tells
        self._fair_share = max(1, math.ceil(count / workers) - 1)

    def run(self, budget: Budget) -> list[Any]:
        try:
            while (self._waiting or self._running) and not budget.expired:
                while self._waiting and len(self._running) < self._workers:
                    block = [self._waiting.popleft() for _ in range(self._block_size())]
                    self._running[self._submit(block)] = block
                self._collect()
            grace = Budget(_GRACE_SECONDS)
            while self._running and not grace.expired and not budget.interrupted:
                self._collect()
            # This also reaches a block that waited on a busy cluster, and so believes it has time left.
            self._cancel(force=False)
            farewell = Budget(_FAREWELL_SECONDS)
            while self._running and not farewell.expired:
                self._collect()
        finally:
            self._cancel(force=budget.interrupted)
        return self._answers

    def _block_size(self) -> int:
        left, pace = len(self._waiting), self._tasks_a_second
        size = max(pace * _SHORT_BLOCK_SECONDS, min(pace * _LONG_BLOCK_SECONDS, left / (2 * self._workers)))
        return min(max(1, int(size)), self._fair_share, left)

    def _collect(self) -> None:
        import ray

        for reference in ray.wait(list(self._running), timeout=_POLL_SECONDS)[0]:
            block, reply = self._running.pop(reference), _fetch(reference)
            if isinstance(reply, bytes):
                values, seconds = pickle.loads(reply)
                for index, value in zip(block, values, strict=False):
                    self._answers[index] = value
                self._tasks_a_second = len(values) / max(seconds, 1e-6)
                continue
            self._losses.update(block)
            if max(self._losses.values()) >= _ATTEMPTS:
                raise TssqkpError(f"a task lost its Ray worker {_ATTEMPTS} times. Out of memory? {reply}")
            self._waiting.extendleft(reversed(block))

    def _cancel(self, *, force: bool) -> None:
        import ray

        for reference in self._running:
            ray.cancel(reference, force=force)


@functools.cache
def _remote(function: Callable[..., Any]) -> Any:
    import ray

    # Ray's own retry would reuse the budget of the first attempt.
    return ray.remote(num_cpus=1, max_retries=0)(function)


def _fetch(reference: Any) -> Any:
    """A task's value, or the error that tells how its worker was lost. The task's own errors are raised."""
    import ray
    from ray import exceptions

    losses = (
        *(exceptions.WorkerCrashedError, exceptions.NodeDiedError, exceptions.LocalRayletDiedError),
        *(exceptions.OutOfMemoryError, exceptions.ObjectLostError, exceptions.TaskCancelledError),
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
