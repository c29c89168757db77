"""Whether each method ends within 10% plus 1 s of its time limit, up to the largest sizes allowed."""

from __future__ import annotations

import time

from experiments.benchmark.bench import Bench
from experiments.benchmark.measuring import measure, warm_up
from tssqkp import (
    EPHA,
    PHA,
    Cluster,
    Exact,
    FullMIP,
    InputError,
    Medoid,
    Method,
    MipSolver,
    NativeSolver,
    generate,
)
from tssqkp.problem.sizes import MAX_ARRAY_BYTES, MAX_ARRAY_ITEMS, MAX_SCENARIOS
from tssqkp.solvers.protocol import Solver


def run(bench: Bench) -> None:
    limit = bench.choose(2, 0.2)
    runs: list[tuple[Method, Solver]] = []
    runs += [(method, NativeSolver()) for method in (Exact(), EPHA(), PHA(), Medoid(), Cluster())]
    runs += [(method, MipSolver()) for method in (EPHA(), FullMIP())]
    sizes = [(40, 150), (200, 100), *((n, _most_scenarios(n)) for n in (24, MAX_ARRAY_ITEMS))]
    for method, solver in runs:
        warm_up(method, solver=solver)
    for n, omega in bench.choose(sizes, [(40, 20)]):
        instance = generate(n=n, omega=omega, family="balanced")
        for method, solver in runs:
            labels = {
                "n": n,
                "omega": omega,
                "method": method.name,
                "solver": solver.name,
                "time_limit": limit,
            }
            started = time.perf_counter()
            try:
                columns = measure(instance, method, limit, solver=solver)
            except InputError:
                columns = {"status": "too_large", "seconds": time.perf_counter() - started}
            bench.record(**labels, **columns, call_seconds=time.perf_counter() - started)
        del instance  # two of the largest need not be held at once
    allowed, worst = 1.1 * limit + 1, max(bench.rows, key=lambda row: row["seconds"])
    measured = (
        f"{sum(row['seconds'] <= allowed for row in bench.rows)} of {len(bench.rows)}; the latest was "
        f"{worst['method']} with {worst['solver']} at n={worst['n']}, omega={worst['omega']}, "
        f"after {worst['seconds']:.2f} s"
    )
    bench.verdict(
        f"ends within {allowed:g} s under time_limit={limit}", measured, worst["seconds"] <= allowed
    )


def _most_scenarios(n: int) -> int:
    """Two matrices, the weights and a probability for each scenario, beside the first stage."""
    return min(MAX_SCENARIOS, (MAX_ARRAY_BYTES // 8 - n * n - n) // (2 * n * n + n + 1))
