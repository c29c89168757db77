"""exact on 100 scenarios sampled from the public files with 100 items, for 60 s or until a gap of 2%."""

from __future__ import annotations

from statistics import fmean

from experiments.benchmark.bench import Bench
from experiments.benchmark.knapsack_files import public_files
from experiments.benchmark.measuring import measure, warm_up
from experiments.benchmark.shape_cases import gap
from tssqkp import Exact, sample


def run(bench: Bench) -> None:
    """`--seeds` is how many files of each density are taken."""
    warm_up(Exact())
    for density in bench.choose((25, 50, 75, 100), (100,)):
        for entry, instance in public_files(f"jeu_100_{density}_")[: bench.seeds]:
            row = measure(
                sample(instance, omega=bench.choose(100, 2)), Exact(), bench.choose(60, 1), gap_limit=2
            )
            bench.record(file=entry["file"], **row, gap_percent=gap(row))
    gaps = [row["gap_percent"] for row in bench.rows]
    measured = f"{fmean(gaps):.2f}% over {len(gaps)} files; the widest is {max(gaps):.2f}%"
    bench.verdict("mean gap at most 3%", measured, fmean(gaps) <= 3)
