"""The parts of a cost model for a cluster: Ray's start-up, a round, a task, a transfer and a subproblem.

All on one machine, so the transfer is a copy into shared memory and leaves out the network.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from functools import partial
from statistics import fmean, median

from experiments.benchmark.bench import Bench
from tssqkp import Budget, Instance, MipSolver, NativeSolver, RayExecutor, generate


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
    large = generate(n=20, omega=bench.choose(10_000, 200))
    megabytes = sum(array.nbytes for array in (large.Q, large.a, large.T, large.R)) / 1e6
    first, again = round_of(executor.workers, large), round_of(executor.workers, large)
    report(f"the first round on an instance of {megabytes:.0f} MB", 1000 * first, "ms")
    report("the next round on that instance", 1000 * again, "ms")
    for solver, count in ((NativeSolver(), 100), (MipSolver("highs"), bench.choose(5, 1))):
        solver.solve(generate(n=4, omega=1), Budget())
        scenarios = [small.subset([index]) for index in range(count)]
        seconds = fmean(_seconds(partial(solver.solve, scenario, Budget())) for scenario in scenarios)
        report(f"one scenario at n=20 with {solver.name}", 1000 * seconds, "ms")


def _touch(instance: Instance, task: int, budget: Budget) -> int:
    return instance.n


def _seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started
