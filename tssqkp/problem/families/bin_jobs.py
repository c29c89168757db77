"""Families of planners' jobs with several bins. Taking nothing is always feasible.

The order of the draws is part of each instance's identity. The first stage depends on omega too.
"""

import math
from collections.abc import Callable
from random import Random

import numpy as np

from tssqkp.problem.arrays import Floats
from tssqkp.problem.bins import Bin
from tssqkp.problem.families.shapes import matrix, stream
from tssqkp.problem.instance import Instance
from tssqkp.problem.limits import Limit
from tssqkp.problem.rules import Rule
from tssqkp.problem.sizes import check_sparse_size

Normal = Callable[[int], Floats]
"""Gives so many standard normal draws for each scenario and item: (count, omega, n)."""


def drawn(
    family: str, n: int, bins: int | None, omega: int, seed: int, fresh: tuple[int, int] | None = None
) -> Instance:
    """With `fresh`, a number of scenarios and a stream, independent ones take the place of its own."""
    job, items_per_bin = JOBS[family]
    bins = bins or max(2, n // items_per_bin)
    scenarios = fresh[0] if fresh else omega
    check_sparse_size(n, scenarios, n, 6 * scenarios * n + n * bins)
    random = Random(f"{family} {n} {bins} {omega} {seed}")

    def normal(count: int) -> Floats:
        draws = np.array([random.gauss(0, 1) for _ in range(omega * n * count)])
        if fresh:
            draws = stream(family, n, seed, fresh[1]).standard_normal(scenarios * n * count)
        return draws.reshape(scenarios, n, count).transpose(2, 0, 1)

    instance = job(random, n, bins, normal)
    instance.name = f"{family}-n{n}-bins{bins}-omega{omega}-seed{seed}"
    return instance


def _rooms(random: Random, n: int, bins: int, normal: Normal) -> Instance:
    """A week of operating lists. Each service has its own, overtime has a price, and nothing changes late."""
    services = max(1, bins // 8)
    lengths = [300 if room % 5 == 4 else 540 for room in range(bins)]
    usual = 0.9 * (1.3 * sum(lengths) / n)
    minutes, profits, deviations = np.empty((3, n))
    for case in range(n):
        minutes[case] = round(usual * _spread(random, 0.45))
        profits[case] = round(minutes[case] * random.uniform(14, 24))
        deviations[case] = random.uniform(0.15, 0.45)
    durations = np.rint(minutes * np.exp(deviations * normal(1)[0]))
    return Instance(
        items=[f"case {case + 1}" for case in range(n)],
        limits=[Limit("minutes", 540, minutes, durations, booking_limit="none", overflow_price=40)],
        Q=profits,
        remove_fee="never",
        groups=[f"service {case % services + 1}" for case in range(n)],
        bins=[
            Bin(f"room {room + 1}", length, group=f"service {room % services + 1}")
            for room, length in enumerate(lengths)
        ],
    )


def _fleet(random: Random, n: int, bins: int, normal: Normal) -> Instance:
    """Loads on hired lorries of two sizes. Once weighed, they may be moved or left behind."""
    weight, volume, profit = np.empty((3, n))
    for load in range(n):
        weight[load] = round(600 * _spread(random, 0.5))
        volume[load] = round(weight[load] / 250 * _spread(random, 0.4), 1)
        profit[load] = round(max(weight[load], 250 * volume[load]) * random.uniform(0.4, 0.8))
    sizes = [1.0 if lorry % 3 else 1.4 for lorry in range(bins)]
    payload, space = (0.8 * math.fsum(each) / math.fsum(sizes) for each in (weight, volume))
    capacities = [{"weight": round(size * payload), "volume": round(size * space, 1)} for size in sizes]
    size_draws, volume_draws = normal(2)
    growth = np.exp(0.15 * size_draws)
    volumes = np.round(volume * growth * np.exp(0.08 * volume_draws), 1)
    near = np.unique([sorted(random.sample(range(n), 2)) for _ in range(n * (n > 1))], axis=0).reshape(-1, 2)
    first, second = near.T
    bonuses = np.array([random.randint(20, 90) for _ in near])
    random.shuffle(order := list(range(n)))
    ruled = range(min(max(2, n // 10), n // 2))
    return Instance(
        items=[f"load {load + 1}" for load in range(n)],
        limits=[
            Limit("weight", capacities[-1]["weight"], weight, np.rint(weight * growth)),
            Limit("volume", capacities[-1]["volume"], volume, volumes),
        ],
        Q=matrix(profit, first, second, bonuses / 2),
        add_fee=np.where(np.arange(n) % 3, np.inf, np.rint(0.5 * profit)),
        remove_fee=np.rint(0.6 * profit),
        move_fee=40,
        rules=[Rule("same bin" if k % 2 else "different bins", order[2 * k : 2 * k + 2]) for k in ruled],
        bins=[
            Bin(f"lorry {lorry + 1}", capacities=capacities[lorry], cost=round(0.25 * size * payload))
            for lorry, size in enumerate(sizes)
        ],
    )


def _spread(random: Random, deviation: float) -> float:
    return math.exp(random.gauss(0, deviation))


JOBS = {"rooms": (_rooms, 5), "fleet": (_fleet, 8)}
"""Each job, and how many items it has for each bin by default."""
