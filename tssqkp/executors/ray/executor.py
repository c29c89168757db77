"""Worker processes through Ray, on this machine or on a cluster."""

from collections.abc import Callable, Sequence
from functools import lru_cache

from tssqkp.budget import Budget
from tssqkp.errors import TssqkpError
from tssqkp.executors.cores import available_cores
from tssqkp.executors.local import checked_workers
from tssqkp.executors.protocol import Answer, Task
from tssqkp.executors.ray import nodes, session, worker
from tssqkp.executors.ray.dispatch import Dispatch, Setting, fetch, remote
from tssqkp.problem.instance import Instance

_WARM_UP_SECONDS = 120
_RECOUNT_SECONDS = 1.0


class RayExecutor:
    """Runs tasks in Ray worker processes, at most `workers` at once (by default, one a core).

    It joins the cluster whose head is at `address` (`host:port`, by default `RAY_ADDRESS`), or starts a Ray
    that listens on loopback only. Either lasts until the process ends, and serves every `RayExecutor` in it.
    """

    name = "ray"

    def __init__(self, workers: int | None = None, address: str | None = None) -> None:
        self._requested = checked_workers(workers)
        if address is not None:
            nodes.split_address(address)
        self.address = address
        self.workers = self._requested or available_cores()
        self._started = False
        self._warmed: set[bytes] = set()

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        """A copy starts for itself, since it may be in another process."""
        return type(self), (self._requested, self.address)

    def start(self, warm_up: Callable[[], None] | None = None) -> None:
        was_connected = session.is_connected()
        session.connect(self.address or nodes.default_address(), max(available_cores(), self._requested or 1))
        import ray

        if not self._count_workers():
            raise TssqkpError("the Ray cluster has no node with a CPU: start one with `ray start --address`")
        if not self._started or not was_connected:
            # Each node fetches an instance from Ray's object store once.
            self._share = lru_cache(worker.KEPT_INSTANCES)(ray.put)
        self._warm_up = None if warm_up is None else ray.cloudpickle.dumps(warm_up)
        self._started = True
        if self._warm_up and self._warm_up not in self._warmed:
            # A head start only: a worker that this misses warms up before its first block.
            pending = [remote(worker.warm).remote(self._warm_up) for _ in range(self.workers)]
            done, late = ray.wait(pending, num_returns=len(pending), timeout=_WARM_UP_SECONDS)
            for reference in late:
                ray.cancel(reference)
            for reference in done:
                fetch(reference)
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
            self.start()
        setting = Setting(self._share(instance), self._warm_up)
        return Dispatch(function, tasks, setting, self._current_workers).run(budget)

    def _current_workers(self) -> int:
        if self._counted.expired:
            self._count_workers()
        return self.workers

    def _count_workers(self) -> bool:
        """False if the cluster has none just now."""
        import ray

        self._counted = Budget(_RECOUNT_SECONDS)
        if cores := int(ray.cluster_resources().get("CPU", 0)):
            self.workers = min(self._requested or cores, cores)
        return cores > 0
