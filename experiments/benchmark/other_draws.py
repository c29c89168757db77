"""exact on draws that played no part in tuning: seeds 100 and 101 over the paper's grid."""

from __future__ import annotations

from experiments.benchmark.bench import Bench
from experiments.benchmark.grid import TIME_LIMIT, paper_grid, proof_verdicts
from experiments.benchmark.measuring import measure, warm_up
from tssqkp import Exact, generate


def run(bench: Bench) -> None:
    warm_up(Exact())
    for cell in paper_grid(bench, [100, 101]):
        bench.record(**cell, **measure(generate(**cell), Exact(), TIME_LIMIT))
    proof_verdicts(bench)
