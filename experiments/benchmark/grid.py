"""The paper's grid of instances, and the targets for proving them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import product
from statistics import median

from experiments.benchmark.bench import Bench, Row

DENSITIES = (25, 50, 75, 100)
ITEMS = (10, 15, 20, 25, 30)
SCENARIOS = (50, 80, 100, 150)
TIME_LIMIT = 60


def grid(**axes: Iterable[int]) -> list[Row]:
    """Every combination, as arguments of `generate`."""
    return [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]


def paper_grid(bench: Bench, seeds: Sequence[int]) -> list[Row]:
    if bench.smoke:
        return grid(density=[25, 100], n=[10], omega=[50], seed=seeds[:2])
    return grid(density=DENSITIES, n=ITEMS, omega=SCENARIOS, seed=seeds)


def proof_verdicts(bench: Bench) -> None:
    """The targets that every draw of the paper family has to meet."""
    seconds, count = [row["seconds"] for row in bench.rows], len(bench.rows)
    proven = sum(row["status"] == "optimal" for row in bench.rows)
    measured = f"{proven} of {count}; the slowest took {max(seconds):.2f} s"
    bench.verdict(f"all optimal under time_limit={TIME_LIMIT}", measured, proven == count)
    bench.verdict("median under 0.1 s", f"{median(seconds):.4f} s", median(seconds) < 0.1)
    total = f"{sum(seconds):.1f} s for {count}"
    bench.verdict("20 minutes for 800 instances", total, sum(seconds) / count < 20 * 60 / 800)
    bench.memory_verdict()
