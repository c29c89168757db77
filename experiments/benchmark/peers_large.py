"""exact beside the open solvers, on models that are too large for the free Gurobi and CPLEX."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import cycle

from experiments.benchmark import hard_cases
from experiments.benchmark.bench import Bench
from experiments.benchmark.knapsack_files import public_files, shuffled
from experiments.benchmark.peers import Group, compare
from experiments.benchmark.shape_cases import FIRST_SEED, JOBS, SHAPES, SPARSE, TWISTS, twisted
from tssqkp import Instance, generate


def run(bench: Bench) -> None:
    compare(bench, (Group(name, 2, instances, len(instances)) for name, instances in _groups(bench)))


def _groups(bench: Bench) -> Iterator[tuple[str, list[Instance]]]:
    def sized(families: Sequence[str], *sizes: tuple[int, int]) -> list[Instance]:
        seeded = enumerate(bench.choose(sizes, [(6, 4)]), FIRST_SEED)
        return [generate(*size, seed=seed, family=family) for seed, size in seeded for family in families]

    yield "jobs, 40 by 30 and 200 by 100", sized(JOBS, (40, 30), (200, 100))
    size = bench.choose((40, 30), (8, 2))
    yield (
        "other jobs, 40 by 30",
        [hard_cases.other_job(job, *size, FIRST_SEED) for job in hard_cases.OTHER_JOBS],
    )
    yield (
        "neighbours, 100 by 30",
        [hard_cases.neighbours(100, 30, FIRST_SEED, each) for each in hard_cases.GRAPHS],
    )
    yield "shapes, 30 scenarios", sized(tuple(SHAPES), (20, 30), (40, 30), (200, 30))
    plain = cycle(sized((*SPARSE, "pallets"), (40, 30)))
    yield "twists", [twisted(next(plain), twist) for twist in TWISTS]
    files = public_files("IMDB", "DBLP", "qkp_new")[::3]
    yield "quadratic knapsack files", [shuffled(entry, instance) for entry, instance in files]
