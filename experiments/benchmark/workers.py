"""Two workers against one, on solves longer than 2 s: threads for the native solver, and Ray for HiGHS.

The instances are the first two, as n grows, that one worker needs over 2 s for and finishes in its limit.
Each time is the middle of three, with one worker and two taking turns.
"""

from __future__ import annotations

from collections.abc import Iterable
from statistics import geometric_mean

from experiments.benchmark.bench import Bench, Row, Unavailable
from experiments.benchmark.comparing import middle
from experiments.benchmark.grid import grid
from experiments.benchmark.measuring import measure, warm_up
from tssqkp import EPHA, Exact, LocalExecutor, Method, MipSolver, NativeSolver, RayExecutor, generate
from tssqkp.executors.cores import available_cores
from tssqkp.executors.protocol import Executor
from tssqkp.solvers.protocol import Solver

_RATIO = 1.7
_WANTED = 2
_GIVE_UP_AFTER = 3


def run(bench: Bench) -> None:
    if available_cores() < 2:
        raise Unavailable("it needs two cores")
    native = grid(n=range(bench.choose(24, 10), 61, 2), omega=[150], density=[50], seed=[0])
    highs = grid(n=range(bench.choose(10, 6), 31), omega=[bench.choose(20, 4)], density=[50], seed=[0])
    _compare(bench, Exact(), NativeSolver(), LocalExecutor(2), native)
    _compare(bench, EPHA(), NativeSolver(), LocalExecutor(2), native)
    _compare(bench, EPHA(), MipSolver("highs"), RayExecutor(2), highs)


def _compare(bench: Bench, method: Method, solver: Solver, two: Executor, cells: Iterable[Row]) -> None:
    one, shortest, limit = LocalExecutor(1), bench.choose(2, 0), bench.choose(20, 5)
    for executor in (one, two):
        warm_up(method, solver=solver, executor=executor)
    labels = {"method": method.name, "solver": solver.name, "executor": two.name}
    ratios, unfinished = [], 0
    for cell in cells:
        instance = generate(**cell)
        alone = measure(instance, method, limit, solver=solver, executor=one)
        if alone["status"] == "time_limit":
            unfinished += 1
        elif alone["seconds"] > shortest:
            runs = [alone]
            for executor in (two, one, two, one, two)[: bench.choose(5, 1)]:
                runs.append(measure(instance, method, limit, solver=solver, executor=executor))
            alone, pair = middle(runs[::2]), middle(runs[1::2])
            ratios.append(alone["seconds"] / pair["seconds"])
            same = all(alone[key] == pair[key] for key in ("status", "value", "bound"))
            times = {"one_seconds": alone["seconds"], "two_seconds": pair["seconds"], "ratio": ratios[-1]}
            bench.record(**labels, **cell, **times, same_result=int(same))
        if len(ratios) == _WANTED or unfinished == _GIVE_UP_AFTER:
            break
    target = f"{method.name} with {solver.name} on {two.name}, {_RATIO} times faster"
    if ratios:
        ratio = geometric_mean(ratios)
        bench.verdict(target, f"{ratio:.2f} times, by geometric mean over {len(ratios)}", ratio >= _RATIO)
    else:
        bench.verdict(target, f"no solve took between {shortest} s and {limit} s", False)
