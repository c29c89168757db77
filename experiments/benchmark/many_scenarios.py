"""Every native method at n = 20, from 1,000 to 10,000 scenarios."""

from __future__ import annotations

from experiments.benchmark.bench import Bench, Row
from experiments.benchmark.measuring import in_fresh_process, measure, peak_megabytes, warm_up
from tssqkp import EPHA, PHA, Cluster, Exact, Medoid, Method, generate
from tssqkp.problem.families.generator import fresh_scenarios

_GROWTH = 12
_TIME_LIMIT = 120


def run(bench: Bench) -> None:
    n, counts = bench.choose((20, (1_000, 10_000)), (6, (200, 400)))
    for method in (Exact(), EPHA(), PHA(), Medoid(), Cluster()):
        few, many = (
            bench.record(method=method.name, n=n, omega=omega, **in_fresh_process(_solve, method, n, omega))
            for omega in counts
        )
        time, memory = many["seconds"] / few["seconds"], many["peak_mb"] / few["peak_mb"]
        measured = (
            f"time {time:.1f}-fold to {many['seconds']:.2f} s ({many['status']}); memory {memory:.1f}-fold"
            f" to {many['peak_mb']} MB, of which {many['idle_mb']} MB is there before the instance"
        )
        met = many["status"] != "time_limit" and max(time, memory) <= _GROWTH
        bench.verdict(f"{method.name}, time and memory grow at most {_GROWTH}-fold", measured, met)
    bench.memory_verdict(2)


def _solve(method: Method, n: int, omega: int) -> Row:
    warm_up(method)
    idle = peak_megabytes()
    # One first stage for both counts: another capacity would change the time more than the count does.
    instance = fresh_scenarios(generate(n=n), omega, density=50, seed=0)
    return {**measure(instance, method, _TIME_LIMIT), "idle_mb": idle}
