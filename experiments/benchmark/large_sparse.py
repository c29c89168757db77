"""orders and projects at 10,000 items by 200 scenarios, until a gap of 1%.

Ten times the items show how far past its time limit a run goes near the largest size.
"""

from __future__ import annotations

from experiments.benchmark.bench import Bench, Row
from experiments.benchmark.measuring import in_fresh_process, measure, warm_up
from experiments.benchmark.shape_cases import FIRST_SEED, gap
from tssqkp import EPHA, Cluster, Exact, Medoid, Method, generate


def run(bench: Bench) -> None:
    n, omega, limit = bench.choose((10_000, 200, 60), (300, 20, 2))
    for shape in ("orders", "projects"):

        def solved(method: Method, n: int, omega: int, limit: float, shape: str = shape) -> Row:
            row = in_fresh_process(_measured, shape, n, omega, method, limit)
            labels = {"shape": shape, "n": n, "omega": omega, "method": method.name, "time_limit": limit}
            return bench.record(**labels, **row, gap_percent=gap(row))

        row = solved(Exact(), n, omega, limit)
        measured = f"{gap(row):.2f}% after {row['seconds']:.1f} s, in {row['peak_mb']} MB"
        met = gap(row) <= 1 and row["peak_mb"] < 2000 and row["seconds"] <= 1.1 * limit + 2
        bench.verdict(f"exact on {shape}, a gap of 1% in {limit} s and 2 GB", measured, met)
    short = bench.choose(2, 0.2)
    rows = [
        solved(method, 10 * n, omega, short, "orders") for method in (Exact(), EPHA(), Medoid(), Cluster())
    ]
    seconds = max(row["seconds"] for row in rows)
    target = f"orders with {10 * n:,} items, ends within 2 s of time_limit={short}"
    bench.verdict(target, f"{seconds:.1f} s", seconds <= short + 2)
    row = solved(EPHA(), 10 * n, omega, limit, "orders")
    target = f"epha on orders with {10 * n:,} items, a gap under 5% in {limit} s"
    measured = f"{gap(row):.2f}% after {row['seconds']:.1f} s, in {row['peak_mb']} MB"
    bench.verdict(target, measured, gap(row) < 5 and row["seconds"] <= limit + 2)


def _measured(shape: str, n: int, omega: int, method: Method, limit: float) -> Row:
    warm_up(method)
    instance = generate(n, omega, seed=FIRST_SEED, family=shape)
    return measure(instance, method, limit, gap_limit=int("gap_limit" in method.honours))
