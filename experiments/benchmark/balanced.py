"""exact on the harder balanced family, with 100 scenarios and seeds 0 to 4."""

from __future__ import annotations

from statistics import median

from experiments.benchmark.bench import Bench
from experiments.benchmark.grid import DENSITIES, ITEMS, TIME_LIMIT, grid
from experiments.benchmark.measuring import measure, warm_up
from tssqkp import Exact, generate


def run(bench: Bench) -> None:
    warm_up(Exact())
    sizes = bench.choose(ITEMS, (10,))
    for cell in grid(n=sizes, density=DENSITIES, omega=[100], seed=range(bench.choose(5, 1))):
        bench.record(**cell, **measure(generate(**cell, family="balanced"), Exact(), TIME_LIMIT))
    for n in sizes:
        rows, percent = [row for row in bench.rows if row["n"] == n], 100 if n <= 20 else 80
        proven = sum(row["status"] == "optimal" for row in rows)
        measured = f"{proven} of {len(rows)}; median {median(row['seconds'] for row in rows):.3f} s"
        target = f"n={n}, {percent}% optimal under time_limit={TIME_LIMIT}"
        bench.verdict(target, measured, 100 * proven >= percent * len(rows))
    bench.memory_verdict()
