"""exact on the paper's 800 instances. Also writes their optima."""

from __future__ import annotations

from experiments.benchmark.bench import Bench, write_rows
from experiments.benchmark.grid import TIME_LIMIT, paper_grid, proof_verdicts
from experiments.benchmark.measuring import solve_measured, warm_up
from tssqkp import Exact, generate


def run(bench: Bench) -> None:
    warm_up(Exact())
    optima = []
    for cell in paper_grid(bench, range(10)):
        result, columns = solve_measured(generate(**cell), Exact(), TIME_LIMIT)
        bench.record(**cell, **columns)
        if result.status == "optimal":
            x = "".join(map(str, result.x))
            optima.append(
                {**cell, "instance_hash": result.instance_hash, "value": result.lower_bound, "x": x}
            )
            write_rows(bench.folder / "optima.csv", optima)
    proof_verdicts(bench)
