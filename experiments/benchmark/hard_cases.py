"""Instances on which general MIP solvers are strong: competing neighbours, and knapsacks with no pairs."""

from __future__ import annotations

import csv
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from experiments.benchmark.bench import CHECKOUT, Unavailable
from tssqkp import Instance, Limit, read

DATA = CHECKOUT.parent / "shared" / "data"
GRAPHS = ("ring", "grid", "random")


def neighbours(n: int, omega: int, seed: int, graph: str = "ring") -> Instance:
    """In the ring, an item has a bonus with the next and a loss with the next but one.

    The grid and the random graph have as many pairs, each a bonus or a loss by chance.
    """
    random, items = np.random.RandomState(seed), np.arange(n)
    steps = {"ring": (1, 2), "grid": (1, round(n**0.5)), "random": random.randint(1, n, (2, n))}[graph]
    signs = np.repeat([1, -1], n) if graph == "ring" else random.choice([1, -1], 2 * n)
    ends = np.tile(items, 2), np.concatenate([(items + step) % n for step in steps])
    pairs = sparse.coo_array((signs * random.randint(20, 41, 2 * n), ends), (n, n))
    w, profits = random.randint(10, 51, n), random.randint(10, 61, n)
    return Instance(
        name=f"{graph}-n{n}-omega{omega}-seed{seed}",
        capacity=int(w.sum() // 2),
        w=w,
        Q=pairs + pairs.T + sparse.diags_array(profits * 1.0),
        a=np.rint(w * random.uniform(0.7, 1.3, (omega, n))),
        T=profits // 2,
        R=profits + 60,
    )


def one_limit() -> Iterator[tuple[Instance, float]]:
    """The public knapsacks, and two whose profits equal their weights, each with its optimum."""
    for name, _, optimum in _published():
        numbers = _numbers(name)
        n = int(numbers[0])
        if name.startswith("knapPI"):
            (p, w), capacity = numbers[2 : 2 + 2 * n].reshape(n, 2).T, numbers[1]
        elif name.startswith("n_"):
            (_, p, w), capacity = numbers[1:-1].reshape(n, 3).T, numbers[-1]
        else:
            continue
        yield Instance(name=name, capacity=capacity, w=w, Q=p, a=[w]), optimum
    yield read(DATA / "faults" / "tens.csv", 50005), 50000
    yield read(DATA / "faults" / "cents40.csv", 10000), 10000


def several_limits(name: str) -> Iterator[tuple[Instance, float]]:
    """The problems of one of the OR-Library's files, each with its optimum."""
    published = {problem: optimum for file, problem, optimum in _published() if file == name}
    count, numbers = int(_numbers(name)[0]), _numbers(name)[1:]
    for problem in range(count):
        n, m = int(numbers[0]), int(numbers[1])
        head, p, w, capacities, numbers = np.split(numbers, np.cumsum([3, n, n * m, m]))
        rows = enumerate(zip(capacities, w.reshape(m, n), strict=True))
        limits = [Limit(f"limit {k}", capacity, row, [row]) for k, (capacity, row) in rows]
        yield Instance(name=f"{name}-{problem}", limits=limits, Q=p), published.get(problem, head[2])


def _published() -> list[tuple[str, int, float]]:
    if not (DATA / "linear").is_dir():
        raise Unavailable("the public knapsack files are not in ../shared/data/linear")
    with (DATA / "linear" / "values.csv").open() as file:
        return [(row["file"], int(row["problem"]), float(row["optimum"])) for row in csv.DictReader(file)]


def _numbers(name: str) -> np.ndarray:
    return np.array((DATA / "linear" / name).read_text().split(), float)
