"""epha and cluster on the three jobs, with 40 items, 100 scenarios and 60 s.

The best known value is the best of theirs and of exact's in 10 s.
"""

from __future__ import annotations

from experiments.benchmark.bench import Bench
from experiments.benchmark.measuring import measure, warm_up
from experiments.benchmark.shape_cases import JOBS, drawn, gap
from tssqkp import EPHA, Cluster, Exact


def run(bench: Bench) -> None:
    methods = {"epha": EPHA(), "cluster": Cluster(), "cluster with mixed groups": Cluster(grouping="mixed")}
    warm_up(*methods.values())
    for shape, instance in drawn(bench, 40, 100, JOBS):
        runs = {name: measure(instance, method, 60, fallback=False) for name, method in methods.items()}
        best = max(row["value"] for row in (*runs.values(), measure(instance, Exact(), 10)))
        for name, row in runs.items():
            measures = {"gap_percent": gap(row), "below_best_percent": 100 * (1 - row["value"] / best)}
            bench.record(shape=shape, instance=instance.name, method=name, **row, **measures)
    for name in runs:
        for shape in JOBS:
            rows = [row for row in bench.rows if (row["shape"], row["method"]) == (shape, name)]
            seconds, below, widest = (
                max(row[key] for row in rows) for key in ("seconds", *reversed(measures))
            )
            ended = sum(row["status"] != "time_limit" and row["seconds"] < 60 for row in rows)
            measured = (
                f"{ended} of {len(rows)} end; at worst {seconds:.1f} s, {below:.2f}% below, gap {widest:.2f}%"
            )
            target = f"{name} on {shape} ends in time, within 0.3% of the best"
            bench.verdict(target, measured, ended == len(rows) and below <= 0.3)
