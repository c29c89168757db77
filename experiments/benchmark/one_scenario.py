"""One scenario of the six shapes at n = 40, against HiGHS and SCIP on one core each."""

from __future__ import annotations

from statistics import geometric_mean, median

from experiments.benchmark.bench import Bench
from experiments.benchmark.comparing import against, median_run, peer_limit, ratio_verdict
from experiments.benchmark.measuring import warm_up
from experiments.benchmark.peers import PEERS, peer_runs
from experiments.benchmark.shape_cases import SHAPES, drawn
from tssqkp import Exact, LocalExecutor

_RATIO = 30


def run(bench: Bench) -> None:
    warm_up(Exact())
    cases = drawn(bench, 40, 1)
    ours = [median_run(instance, Exact(), 60, executor=LocalExecutor(1)) for _, instance in cases]
    jobs = [
        (instance, peer_limit(own, _RATIO, 1.5, 4)) for (_, instance), own in zip(cases, ours, strict=True)
    ]
    for (shape, instance), own, (_, limit), peers in zip(cases, ours, jobs, peer_runs(jobs), strict=True):
        for name, peer in peers.items():
            bench.record(shape=shape, instance=instance.name, peer=name, **against(own, peer, limit))
    proven = sum(own["status"] == "optimal" for own in ours)
    bench.verdict("all proven", f"{proven} of {len(ours)}", proven == len(ours))
    for shape in SHAPES:
        rows = [row for row in bench.rows if row["shape"] == shape]
        ratios = {name: geometric_mean(row["ratio"] for row in rows if row["peer"] == name) for name in PEERS}
        measured = f"median {1000 * median(row['seconds'] for row in rows):.1f} ms; "
        measured += " and ".join(f"{ratio:,.0f} times {name}" for name, ratio in ratios.items())
        measured += (
            f"; peers stopped in {sum(row['ratio_is_lower_bound'] for row in rows)} of {len(rows)} runs"
        )
        bench.verdict(f"{shape}, faster than both", measured, min(ratios.values()) > 1)
    for name in PEERS:
        ratio_verdict(bench, name, [row for row in bench.rows if row["peer"] == name], _RATIO)
