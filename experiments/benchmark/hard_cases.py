"""Instances on which general MIP solvers are strong: competing neighbours, and knapsacks with no pairs."""

from __future__ import annotations

import csv
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from experiments.benchmark.bench import CHECKOUT, Unavailable
from tssqkp import Instance, Limit, Rule, read

DATA = CHECKOUT.parent / "shared" / "data"
GRAPHS = ("ring", "grid", "random")
OTHER_JOBS = ("lorries", "years", "firm", "team")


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


def other_job(job: str, n: int, omega: int, seed: int) -> Instance:
    """One of `OTHER_JOBS`, which use the extensions in other ways than the built-in families do."""
    random = np.random.RandomState([seed, OTHER_JOBS.index(job)])

    def limit(name: str, w: np.ndarray, share: float, factors: np.ndarray, **terms: float) -> Limit:
        return Limit(name, round(share * w.sum()), w, np.rint(w * factors), **terms)

    def noise(spread: float, count: int = n) -> np.ndarray:
        return random.lognormal(0, spread, (omega, count)) * random.lognormal(0, spread / 3, (omega, 1))

    size, rules, pair_share = np.rint(100 * random.lognormal(0, 0.5, n)), [], 1 / n
    profit = np.rint(size * random.uniform(1.5, 3, n))
    add_fee, remove_fee = np.rint(0.5 * profit), np.rint(0.4 * profit)
    if job == "lorries":  # each load is an item for each of two lorries
        half, second = n // 2, np.arange(n) >= n // 2
        size, profit, add_fee, remove_fee = (
            np.tile(each[:half], 2) for each in (size, profit, add_fee, remove_fee)
        )
        factors, rules = (
            np.tile(noise(0.2, half), 2),
            [Rule("at most", [i, i + half], 1) for i in range(half)],
        )
        limits = [limit("small", size * ~second, 0.3, factors), limit("large", size * second, 0.4, factors)]
    elif job == "years":
        costs = np.rint(size * random.dirichlet([2, 2, 2], n).T)
        limits = [limit(f"year {k + 1}", w, 0.45, noise(0.2)) for k, w in enumerate(costs)]
        rules = [Rule("at least", range(first, n, 4), max(n // 16, 1)) for first in range(4)]
    elif job == "firm":
        remove_fee[random.rand(n) < 0.5] = np.inf
        limits = [limit("hours", size, 0.5, noise(0.25), overflow_price=5, overflow_limit=0.2 * size.sum())]
    else:
        pair_share, rules = 0.8, [Rule("at most", range(n), n // 3)]
        limits = [limit("pay", size, 0.35, noise(0.15))]
    pairs = np.triu(random.randint(-10, 31, (n, n)) * (random.rand(n, n) < pair_share), 1)
    fees = {"add_fee": add_fee, "remove_fee": remove_fee, "pairs_count": "at the end"}
    name = f"{job}-n{n}-omega{omega}-seed{seed}"
    return Instance(name=name, limits=limits, rules=rules, Q=pairs + pairs.T + np.diag(profit), **fees)


def firm_orders(n: int, omega: int, seed: int) -> Instance:
    """Orders that can be neither added nor cancelled late, with overtime at a price and a few pairs."""
    random = np.random.RandomState([seed, 9])
    size = np.rint(100 * random.lognormal(0, 0.5, n))
    profit = np.rint(size * random.uniform(1.5, 3, n))
    factors = random.lognormal(0, 0.25, (omega, n)) * random.lognormal(0, 0.25 / 3, (omega, 1))
    pairs = np.triu(random.randint(-10, 31, (n, n)) * (random.rand(n, n) < 1 / n), 1)
    return Instance(
        name=f"firm_orders-n{n}-omega{omega}-seed{seed}",
        limits=[Limit("hours", round(size.sum() / 2), size, np.rint(size * factors), overflow_price=5)],
        Q=pairs + pairs.T + np.diag(profit),
        add_fee=["never"] * n,
        remove_fee=["never"] * n,
        pairs_count="at the end",
    )


def many_pairs(n: int, omega: int, seed: int, least_pair: int = 1) -> Instance:
    """A third of all pairs count, at the end, and they earn most of the profit."""
    random = np.random.RandomState([seed, 11])
    size = random.randint(10, 51, n)
    profit = random.randint(20, 101, n)
    factors = random.lognormal(0, 0.2, (omega, n)) * random.lognormal(0, 0.07, (omega, 1))
    pairs = np.triu(random.randint(least_pair, 51, (n, n)) * (random.rand(n, n) < 1 / 3), 1)
    return Instance(
        name=f"many_pairs-n{n}-omega{omega}-seed{seed}",
        limits=[Limit("pay", round(0.4 * size.sum()), size, np.rint(size * factors))],
        Q=pairs + pairs.T + np.diag(profit),
        add_fee=np.rint(0.5 * profit),
        remove_fee=np.rint(0.4 * profit),
        pairs_count="at the end",
    )
