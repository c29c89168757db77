"""exact beside HiGHS and SCIP with 30 scenarios and 4 s each: the six shapes at four sizes, and eight twists.

Each size has its own seed. The twists go round the four shapes with few kinds of pair, at n = 40.
"""

from __future__ import annotations

from itertools import cycle

from experiments.benchmark.bench import Bench
from experiments.benchmark.measuring import measure, warm_up
from experiments.benchmark.peers import never_behind, peer_columns, peer_runs
from experiments.benchmark.shape_cases import FIRST_SEED, SHAPES, SPARSE, TWISTS, twisted
from tssqkp import Exact, generate


def run(bench: Bench) -> None:
    warm_up(Exact())
    limit, omega = bench.choose((4, 30), (0.5, 4))
    sizes = enumerate(bench.choose((20, 40, 100, 200), (6,)), FIRST_SEED)
    plain = [generate(n, omega, seed=seed, family=shape) for seed, n in sizes for shape in SHAPES]
    shapes, n = cycle((*SPARSE, "pallets")), bench.choose(40, 6)
    twists = [twisted(generate(n, omega, seed=FIRST_SEED, family=next(shapes)), twist) for twist in TWISTS]
    for what, instances in (("the six shapes", plain), ("the twists", twists)):
        ours = [measure(instance, Exact(), limit) for instance in instances]
        runs = zip(instances, ours, peer_runs([(instance, limit) for instance in instances]), strict=True)
        rows = [
            bench.record(instance=instance.name, **own, **peer_columns(peers))
            for instance, own, peers in runs
        ]
        never_behind(bench, what, rows)
