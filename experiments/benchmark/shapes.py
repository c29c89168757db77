"""exact on the six shapes, at 20, 40 and 100 items.

At 100 items each run stops once its own gap meets the target for the mean.
"""

from __future__ import annotations

from statistics import fmean, median

from experiments.benchmark.bench import Bench, Row
from experiments.benchmark.measuring import measure, warm_up
from experiments.benchmark.shape_cases import SHAPES, SPARSE, drawn, gap
from tssqkp import Exact


def run(bench: Bench) -> None:
    warm_up(Exact())
    rows = _solved(bench, 20, 30, 10)
    proven, middle = sum(row["status"] == "optimal" for row in rows), median(row["seconds"] for row in rows)
    measured = (
        f"{proven} of {len(rows)}; median {middle:.3f} s, slowest {max(row['seconds'] for row in rows):.2f} s"
    )
    bench.verdict(
        "n=20, all proven in 10 s, median under 0.5 s", measured, proven == len(rows) and middle < 0.5
    )
    rows = _solved(bench, 40, 30, 30)
    proven, widest = sum(row["status"] == "optimal" for row in rows), max(map(gap, rows))
    bench.verdict("n=40, half proven in 30 s", f"{proven} of {len(rows)}", 2 * proven >= len(rows))
    measured = f"{sum(gap(row) <= 0.5 for row in rows)} of {len(rows)}; the widest is {widest:.2f}%"
    bench.verdict("n=40, every gap at most 0.5% in 30 s", measured, widest <= 0.5)
    rows = _solved(bench, 100, 100, 60, stopping=True)
    for shape in SHAPES:
        own = [row for row in rows if row["shape"] == shape]
        mean, slowest = fmean(map(gap, own)), max(row["seconds"] for row in own)
        target = f"n=100, {shape}, mean gap at most {_wanted(shape)}% in 60 s"
        bench.verdict(
            target, f"{mean:.2f}% over {len(own)}, after {slowest:.1f} s at most", mean <= _wanted(shape)
        )


def _wanted(shape: str) -> float:
    return 1 if shape in SPARSE else 5


def _solved(bench: Bench, n: int, omega: int, limit: float, stopping: bool = False) -> list[Row]:
    rows = []
    for shape, instance in drawn(bench, n, omega):
        row = measure(instance, Exact(), limit, gap_limit=_wanted(shape) * stopping)
        rows.append(bench.record(shape=shape, instance=instance.name, **row, gap_percent=gap(row)))
    return rows
