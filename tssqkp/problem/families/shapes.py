"""Families shaped like planners' data: weights drift around w, and T and R follow Q.

Everything is drawn as lists of items and pairs, so the work follows the nonzeros. The order of the draws is
part of each instance's identity.
"""

import math
import zlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import RandomState  # NumPy freezes its streams, and not those of Generator

from tssqkp.errors import InputError
from tssqkp.problem.arrays import Floats, Indices, blocks
from tssqkp.problem.matrices import Matrices
from tssqkp.problem.sizes import check_sparse_size

# The standard deviation of the logarithm of the factor that all weights of a scenario share.
_COMMON_SHOCK = 0.15
_ADDITION_FACTOR, _REMOVAL_FACTOR = 0.6, 1.3
_PALLET_KINDS = 6


class Shape(NamedTuple):
    first_stage: Callable[[RandomState, int], tuple[Floats, Matrices]]
    capacity_share: float
    noise: float = 0.2
    density: float = 0.0
    """About which share of all pairs it draws, if their number grows with n²."""


def first_stage(family: str, n: int, omega: int, seed: int) -> tuple[float, Floats, Matrices]:
    """The capacity, w and Q, unless they would be too large with `omega` scenarios."""
    shape = SHAPES[family]
    check_sparse_size(n, omega, int(shape.density * math.comb(n, 2)), 2 * omega * n)
    w, Q = shape.first_stage(stream(family, n, seed), n)
    return np.rint(shape.capacity_share * w.sum()), w, Q


def scenarios(
    family: str, w: Floats, Q: Matrices, omega: int, seed: int, fresh: int = 0
) -> tuple[Floats, Matrices, Matrices]:
    """a, T and R. More scenarios extend fewer, and each number in `fresh` gives independent ones."""
    positive = int(np.count_nonzero(Q.values > 0))
    check_sparse_size(len(w), omega, Q.pair_count, 2 * omega * (len(w) + positive))
    if family != "pallets":
        return _drift(family, w, Q, omega, [len(w), seed, fresh])
    kind = np.arange(len(w)) % _PALLET_KINDS
    if not np.array_equal(w, w[kind]):
        raise InputError("family=pallets has scenarios only for an instance of that family")
    weights = w[:_PALLET_KINDS]
    a, T, R = _drift(family, weights, _kinds(weights), omega, [len(w), seed, fresh])
    return a.take(kind, axis=1), _copies(T, kind), _copies(R, kind)


def stream(family: str, *key: int) -> RandomState:
    return RandomState([zlib.crc32(family.encode()), *key])


def _drift(
    family: str, w: Floats, Q: Matrices, omega: int, key: list[int]
) -> tuple[Floats, Matrices, Matrices]:
    """Each number gets its own noise. Adding late earns less, and removing costs more than was earned."""
    common = np.exp(stream(family, *key, 0).normal(0, _COMMON_SHOCK, omega))
    random, noise = stream(family, *key, 1), SHAPES[family].noise
    pairs, profits = positive_part(Q)
    n = len(w)
    centres = np.concatenate([w, _ADDITION_FACTOR * profits, _REMOVAL_FACTOR * profits])
    widths = n, n, len(pairs), n, len(pairs)
    parts = [np.empty((omega, width)) for width in widths]
    for block in blocks(omega, len(centres)):
        drawn = centres * random.uniform(1 - noise, 1 + noise, (block.stop - block.start, len(centres)))
        drawn[:, :n] = np.maximum(drawn[:, :n] * common[block, None], 1)
        for part, columns in zip(parts, np.split(drawn, np.cumsum(widths)[:-1], axis=1), strict=True):
            part[block] = np.rint(columns)
    a, gains, pair_gains, penalties, pair_penalties = parts
    return a, Matrices(gains, pairs, pair_gains), Matrices(penalties, pairs, pair_penalties)


def positive_part(Q: Matrices) -> tuple[np.ndarray, Floats]:
    """The pairs with a profit, and what the items and then those pairs earn. A loss counts as 0."""
    positive = Q.values[0] > 0
    return Q.pairs[positive], np.append(np.maximum(Q.diagonal, 0), Q.values[0, positive])


def _linear(random: RandomState, n: int) -> tuple[Floats, Matrices]:
    """No pairs at all."""
    w = integers(random, 10, 100, n)
    return w, Matrices.of_diagonal(_item_profits(random, w))


def _orders(random: RandomState, n: int) -> tuple[Floats, Matrices]:
    """Cargo in orders of two to six items, with a bonus for each pair of one order."""
    w = integers(random, 10, 100, n)
    return w, _order_profits(random, w)


def _order_profits(random: RandomState, w: Floats) -> Matrices:
    n, largest = len(w), 6
    sizes = random.randint(2, largest + 1, n // 2 + 1, np.int64)
    ends = np.minimum(np.repeat(np.cumsum(sizes), sizes)[:n], n)  # of each item's order
    i, step = np.nonzero(np.arange(n)[:, None] + np.arange(1, largest) < ends[:, None])
    return matrix(_item_profits(random, w), i, i + step + 1, integers(random, 3, 15, len(i)))


def _projects(random: RandomState, n: int) -> tuple[Floats, Matrices]:
    """A budget for projects: skewed costs, and about two synergies and one overlap each."""
    w = np.maximum(5, np.rint(50 * np.exp(random.normal(0, 0.8, n))))
    keys = pair_keys(random, n, 3 * n // 2)
    i, j = np.divmod(keys, n)
    values = np.rint(np.minimum(w[i], w[j]) * random.uniform(0.1, 0.4, len(keys)))
    values[::3] *= -1
    last = -1 - np.unique(keys[::-1], return_index=True)[1]  # a pair keeps its last draw
    return w, matrix(_item_profits(random, w), i[last], j[last], values[last])


def _pallets(random: RandomState, n: int) -> tuple[Floats, Matrices]:
    """Six kinds of item, with identical copies of each, so that very many decisions tie."""
    weights, kind = integers(random, 10, 100, min(n, _PALLET_KINDS)), np.arange(n) % _PALLET_KINDS
    return weights[kind], _copies(_kinds(weights), kind)


def _kinds(weights: Floats) -> Matrices:
    """The kinds' profits. The weights seed them, since fresh scenarios need what Q has rounded away."""
    return _order_profits(stream("kinds", *(int(weight) % 2**32 for weight in weights)), weights)


def _copies(kinds: Matrices, kind: Indices) -> Matrices:
    """Two copies of different kinds earn a quarter of what their kinds do, rounded down."""
    quarters = kinds.values // 4
    column = np.full((_PALLET_KINDS, _PALLET_KINDS), -1, dtype=np.int8)
    used = np.flatnonzero(quarters.any(axis=0))
    first, second = kinds.pairs[used].T
    column[first, second] = column[second, first] = used
    i, j = np.nonzero(np.triu(column[kind][:, kind] >= 0))
    values = quarters.take(column[kind[i], kind[j]], axis=1)
    return Matrices(kinds.diagonal[:, kind], np.column_stack([i, j]), values)


def _stations(random: RandomState, n: int) -> tuple[Floats, Matrices]:
    """Sites in a plane. Each pair earns its traffic, which grows with both sizes and falls with distance."""
    east, north = random.random_sample((2, n))
    size = 1 + random.pareto(1.5, n)
    w = np.rint(20 + 10 * np.sqrt(size) + random.uniform(0, 30, n))
    i, j = np.triu_indices(n, 1)
    distance = np.sqrt((east[i] - east[j]) ** 2 + (north[i] - north[j]) ** 2)
    return w, matrix(np.zeros(n), i, j, np.rint(3 * size[i] * size[j] / (0.1 + distance)))


def _dense(random: RandomState, n: int) -> tuple[Floats, Matrices]:
    """Gallo, Hammer and Simeone's first stage at a density of 50%."""
    w, (i, j) = integers(random, 1, 50, n), np.triu_indices(n, 1)
    profits = integers(random, 1, 100, n + len(i)) * (random.random_sample(n + len(i)) < 0.5)
    return w, matrix(profits[:n], i, j, profits[n:])


def _item_profits(random: RandomState, w: Floats) -> Floats:
    return np.maximum(1, np.rint(w * random.uniform(0.7, 1.5, len(w))))


def matrix(diagonal: Floats, i: Indices, j: Indices, values: Floats) -> Matrices:
    kept = values != 0
    return Matrices(diagonal[None], np.column_stack([i[kept], j[kept]]), values[None, kept])


def pair_keys(random: RandomState, n: int, count: int) -> Indices:
    """Random pairs i < j as i·n + j. Some may repeat, and with fewer than two items there are none."""
    count = count if n > 1 else 0
    one = random.randint(0, n, count, np.int64)
    other = (one + random.randint(1, n, count, np.int64)) % n
    return np.minimum(one, other) * n + np.maximum(one, other)


def integers(random: RandomState, low: int, high: int, count: int) -> Floats:
    return random.randint(low, high + 1, count, np.int64).astype(float)


SHAPES = {
    "linear": Shape(_linear, 0.5),
    "orders": Shape(_orders, 0.4),
    "projects": Shape(_projects, 0.35, noise=0.3),
    "pallets": Shape(_pallets, 0.45, density=0.5),
    "stations": Shape(_stations, 0.4, density=1),
    "dense": Shape(_dense, 0.4, density=1),
}
