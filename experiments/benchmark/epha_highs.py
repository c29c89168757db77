"""epha with the native solver against epha with HiGHS, at n = 20, on one core each."""

from __future__ import annotations

from experiments.benchmark.bench import Bench
from experiments.benchmark.comparing import against, median_run, peer_limit, ratio_verdict
from experiments.benchmark.grid import DENSITIES, TIME_LIMIT, grid
from experiments.benchmark.measuring import measure, warm_up
from tssqkp import EPHA, LocalExecutor, MipSolver, generate

_RATIO = 1000


def run(bench: Bench) -> None:
    one_core, highs = LocalExecutor(1), MipSolver("highs")
    warm_up(EPHA())
    warm_up(EPHA(), solver=highs)
    for cell in grid(density=DENSITIES, n=[bench.choose(20, 6)], omega=[bench.choose(10, 3)], seed=[0]):
        instance = generate(**cell)
        ours = median_run(instance, EPHA(), TIME_LIMIT, executor=one_core)
        limit = peer_limit(ours, _RATIO, floor=10, cap=bench.choose(300, 1))
        peer = measure(instance, EPHA(), limit, solver=highs, executor=one_core)
        bench.record(**cell, **against(ours, peer, limit))
    ratio_verdict(bench, "native against highs", bench.rows, _RATIO)
    bench.memory_verdict()
