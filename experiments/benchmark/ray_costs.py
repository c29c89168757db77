"""The parts of a cost model for a cluster: Ray's start-up, a round, a task, a transfer and a subproblem.

All on one machine, so the transfer is a copy into shared memory and leaves out the network.
"""

from __future__ import annotations

import pickle
import time
from collections.abc import Callable
from functools import partial
from statistics import fmean, median
from typing import Any
from unittest.mock import patch

from experiments.benchmark.bench import Bench
from tssqkp import (
    EPHA,
    Budget,
    Instance,
    LocalExecutor,
    MipSolver,
    NativeSolver,
    RayExecutor,
    generate,
    solve,
)
from tssqkp.executors.ray import dispatch, spreading
from tssqkp.methods import scenarios

_BLOCKS = 300


def run(bench: Bench) -> None:
    def report(part: str, amount: float, unit: str) -> None:
        bench.record(part=part, amount=amount, unit=unit)
        bench.verdict(part, f"{amount:.3g} {unit}")

    warm_up = NativeSolver().prepare
    warm_up()
    executor, small = RayExecutor(2), generate(n=20, omega=100)
    repeats, tasks = bench.choose((20, 1000), (2, 20))

    def round_of(count: int, instance: Instance = small) -> float:
        return _seconds(lambda: executor.map(_touch, instance, range(count), Budget()))

    report("start-up, with the workers' kernels loaded", _seconds(lambda: executor.start(warm_up)), "s")
    round_of(tasks)
    empty = median(round_of(executor.workers) for _ in range(repeats))
    report("a round of one empty task a worker", 1000 * empty, "ms")
    report(
        f"an empty task, in a round of {tasks}",
        1000 * median(round_of(tasks) for _ in range(3)) / tasks,
        "ms",
    )
    with patch.object(dispatch.Dispatch, "_block_size", lambda *_: 1):
        started = time.process_time()
        round_of(_BLOCKS)
        report("the sender's CPU time for a block", 1000 * (time.process_time() - started) / _BLOCKS, "ms")
    direct = median(round_of(3) for _ in range(20))
    with patch.object(spreading, "relays", lambda *_: 1):
        round_of(3)
        report("passing through a relay", 1000 * (median(round_of(3) for _ in range(20)) - direct), "ms")
    seconds, size = _hedging_traffic(small)
    report("the sender's time for a hedging task and its answer", 1000 * seconds, "ms")
    report("a hedging task and its answer", size / 1000, "kB")
    hedge = partial(solve, small, EPHA(), executor=LocalExecutor(1))
    with patch.object(scenarios, "_MEMORY_BYTES", 0):
        forgetful = _seconds(hedge)
    report("hedging without the solver's memory, against with it", forgetful / _seconds(hedge), "times")
    large = generate(n=20, omega=bench.choose(10_000, 200))
    megabytes = sum(array.nbytes for array in (large.Q, large.a, large.T, large.R)) / 1e6
    first, again = round_of(executor.workers, large), round_of(executor.workers, large)
    report(f"the first round on an instance of {megabytes:.0f} MB", 1000 * first, "ms")
    report("the next round on that instance", 1000 * again, "ms")
    for solver, count in ((NativeSolver(), 100), (MipSolver("highs"), bench.choose(5, 1))):
        solver.solve(generate(n=4, omega=1), Budget())
        singles = [small.subset([index]) for index in range(count)]
        seconds = fmean(_seconds(partial(solver.solve, scenario, Budget())) for scenario in singles)
        report(f"one scenario at n=20 with {solver.name}", 1000 * seconds, "ms")


def _hedging_traffic(instance: Instance) -> tuple[float, float]:
    """For a task of hedging's second round: the seconds to pack it and unpack its answer, and their bytes."""
    from ray import cloudpickle

    rounds = []

    class Recording(LocalExecutor):
        def map(self, function: Any, instance: Instance, tasks: Any, *rest: Any, **options: Any) -> list[Any]:
            rounds.append((tasks, super().map(function, instance, tasks, *rest, **options)))
            return rounds[-1][1]

    solve(instance, EPHA(), executor=Recording(1))
    tasks, answers = rounds[1]
    reply = cloudpickle.dumps(answers)
    seconds = median(_seconds(lambda: (cloudpickle.dumps(tasks), pickle.loads(reply))) for _ in range(9))
    return seconds / len(tasks), (len(cloudpickle.dumps(tasks)) + len(reply)) / len(tasks)


def _touch(instance: Instance, task: int, budget: Budget) -> int:
    return instance.n


def _seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started
