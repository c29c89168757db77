"""exact on instances of the paper's model, and again with three rules or a second limit that bind."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from statistics import geometric_mean

import numpy as np

from experiments.benchmark.bench import Bench, Row
from experiments.benchmark.knapsack_files import public_files
from experiments.benchmark.measuring import measure, solve_measured, warm_up
from experiments.benchmark.shape_cases import FIRST_SEED, drawn, gap
from tssqkp import Exact, InfeasibleError, Instance, Limit, Rule, generate

_FLOOR, _TIME_LIMIT = 0.1, 20  # seconds
_TIMES = {"rules": 3, "limit": 10}  # how much longer each may take
_OTHER_SEEDS = 1000
_SECOND_CAPACITY = 0.9  # of what the optimum would use


def run(bench: Bench) -> None:
    warm_up(Exact())
    limit, rows = bench.choose(_TIME_LIMIT, 1), []
    for number, (group, instance) in enumerate(_cases(bench)):
        result, plain = solve_measured(instance, Exact(), limit)
        for added, change in (("rules", with_rules), ("limit", with_limit)):
            row = _measured(partial(change, instance), np.array(result.x), FIRST_SEED + number, limit)
            ratio = max(row["seconds"], _FLOOR) / max(plain["seconds"], _FLOOR)
            names = {"group": group, "instance": instance.name, "added": added}
            rows.append(
                bench.record(
                    **names, **row, plain_seconds=plain["seconds"], ratio=ratio, gap_percent=gap(row)
                )
            )
    for group in dict.fromkeys(row["group"] for row in rows):
        for added, times in _TIMES.items():
            own = [row for row in rows if (row["group"], row["added"]) == (group, added)]
            _judge(
                bench, f"{group} with {'three rules' if added == 'rules' else 'a second limit'}", own, times
            )
    widest = max(row["gap_percent"] for row in rows if row["added"] == "limit")
    bench.verdict(f"a second limit, no gap above 1% after {limit} s", f"{widest:.2f}% at most", widest <= 1)


def _measured(draw: Callable[[np.ndarray, int], Instance], x: np.ndarray, seed: int, limit: float) -> Row:
    """Rules that leave no decision are drawn again."""
    changed = draw(x, seed)
    if x.any() and changed.fits(x):
        raise RuntimeError("the optimum keeps the rules or the limit that it should break")
    try:
        return measure(changed, Exact(), limit)
    except InfeasibleError:
        return _measured(draw, x, seed + _OTHER_SEEDS, limit)


def _judge(bench: Bench, what: str, rows: list[Row], times: float) -> None:
    ratio, proven = (
        geometric_mean(row["ratio"] for row in rows),
        sum(row["status"] == "optimal" for row in rows),
    )
    worst = max(row["ratio"] for row in rows)
    measured = f"{ratio:.2f} times, and {worst:.0f} at worst; {proven} of {len(rows)} proven"
    bench.verdict(f"{what}, at most {times} times the plain time", measured, ratio <= times)


def _cases(bench: Bench) -> Iterator[tuple[str, Instance]]:
    n, omega = bench.choose((30, 50), (8, 4))
    for density in (25, 50, 75, 100):
        for seed in range(FIRST_SEED, FIRST_SEED + bench.seeds):
            yield "the paper's family", generate(n, omega, density, seed)
    for _, instance in drawn(bench, 40, 30):
        yield "the six shapes", instance
    for _, instance in public_files("jeu_100")[: bench.choose(None, 1)]:
        yield "the files with n=100", instance


def with_rules(instance: Instance, x: np.ndarray, seed: int) -> Instance:
    """With three rules of different kinds that x breaks. No two of them share an item."""
    random = np.random.RandomState(seed)
    taken, left = (random.permutation(np.flatnonzero(x == value)).tolist() for value in (1, 0))
    # How many items a rule names that are taken and that are left, and its count.
    kinds = [
        ("at most", 2, 0, 1), ("at most", 5, 2, 3), ("needs", 1, 1, None), ("together", 1, 1, None),
        ("must", 0, 1, None), ("at least", 0, 3, 1), ("exactly", 3, 1, 2),
    ]  # fmt: skip
    rules: list[Rule] = []
    for place in random.permutation(len(kinds)):
        kind, from_taken, from_left, count = kinds[place]
        if len(rules) < 3 and from_taken <= len(taken) and from_left <= len(left):
            rules.append(Rule(kind, taken[:from_taken] + left[:from_left], count))
            taken, left = taken[from_taken:], left[from_left:]
    return _with(instance, [], rules)


def with_limit(instance: Instance, x: np.ndarray, seed: int) -> Instance:
    """With a second limit that x passes. Its loads are the first one's, shuffled among the items."""
    order = np.random.RandomState(seed).permutation(instance.n)
    w, a = instance.w[order], instance.a[:, order]
    return _with(instance, [Limit("volume", np.floor(_SECOND_CAPACITY * (w @ x)), w, a)], [])


def _with(instance: Instance, limits: list[Limit], rules: list[Rule]) -> Instance:
    first = Limit("weight", instance.capacity, instance.w, instance.a)
    terms = {name: getattr(instance, name) for name in ("Q", "T", "R", "probabilities")}
    return Instance(**terms, limits=[first, *limits], rules=rules, pairs_count="when chosen")
