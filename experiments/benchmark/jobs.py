"""`exact` on planners' jobs, small and very large, and where pairs compete or are many.

Where the target is a gap and no proof, a run stops once it has met it.
"""

from __future__ import annotations

from collections.abc import Sequence
from statistics import median

from experiments.benchmark.bench import Bench
from experiments.benchmark.hard_cases import GRAPHS, many_pairs, neighbours
from experiments.benchmark.measuring import measure, warm_up
from experiments.benchmark.shape_cases import FIRST_SEED, JOBS, drawn, gap
from tssqkp import Exact, Instance


def run(bench: Bench) -> None:
    warm_up(Exact())
    _target(bench, "40 by 30", drawn(bench, 40, 30, JOBS), 30, widest=0.3, proven=0.5)
    _target(bench, "200 by 100", drawn(bench, 200, 100, JOBS), 60, widest=1)
    _target(bench, "10,000 by 30", drawn(bench, 10_000, 30, ("portfolio", "cargo")), 30, widest=1)
    _target(bench, "40 by 30", _many_pairs(bench, 40), 30, widest=0.5)
    _target(bench, "80 by 30", _many_pairs(bench, 80), 60, widest=5)
    _target(bench, "200 by 1", _graphs(bench, 200, 1), 2, widest=0, proven=1)
    _target(bench, "100 by 30", _graphs(bench, 100, 30), 15, widest=0.3)
    _target(bench, "200 by 30", drawn(bench, 200, 30, ("stations", "dense")), 60, widest=5)
    bench.memory_verdict(2)


def _graphs(bench: Bench, n: int, omega: int) -> list[tuple[str, Instance]]:
    size, seeds = bench.choose((n, omega), (12, 2)), range(FIRST_SEED, FIRST_SEED + bench.seeds)
    return [(graph, neighbours(*size, seed, graph)) for graph in GRAPHS for seed in seeds]


def _many_pairs(bench: Bench, n: int) -> list[tuple[str, Instance]]:
    size, seeds = bench.choose((n, 30), (8, 2)), range(FIRST_SEED, FIRST_SEED + bench.seeds)
    return [("many pairs", many_pairs(*size, seed)) for seed in seeds]


def _target(
    bench: Bench,
    size: str,
    cases: Sequence[tuple[str, Instance]],
    limit: float,
    widest: float,
    proven: float = 0,
) -> None:
    rows = []
    for family, instance in cases:
        row = measure(instance, Exact(), limit, gap_limit=0 if proven else widest)
        rows.append(bench.record(family=family, instance=instance.name, **row, gap_percent=gap(row)))
    for family in dict(cases):
        own = [row for row in rows if row["family"] == family]
        gaps, seconds = [gap(row) for row in own], [row["seconds"] for row in own]
        ended = sum(row["status"] == "optimal" for row in own)
        measured = (
            f"{sum(each <= widest for each in gaps)} of {len(own)}, and {ended} proven; "
            f"the widest is {max(gaps):.2f}%; median {median(seconds):.2f} s, slowest {max(seconds):.2f} s"
        )
        bench.verdict(
            f"{family}, {size}, gaps of at most {widest}% in {limit} s", measured, max(gaps) <= widest
        )
    if proven:
        count = sum(row["status"] == "optimal" for row in rows)
        bench.verdict(f"{size}, {proven:.0%} proven", f"{count} of {len(rows)}", count >= proven * len(rows))
