"""exact beside the MIP solvers on models with bins: one draw of each size, and the public files."""

from __future__ import annotations

from experiments.benchmark import bins
from experiments.benchmark.bench import Bench
from experiments.benchmark.peers import Group, compare
from tssqkp.problem.instance import placed


def run(bench: Bench) -> None:
    bins.load_kernels()
    groups = {
        "rooms and fleet": [instances[0] for _, instances, *_ in bins.jobs(bench)],
        "five lorries and the files": [bins.five_lorries(), *(instance for *_, instance in bins.files())],
    }
    compare(bench, (Group(name, 2, [*map(placed, each)], len(each)) for name, each in groups.items()))
