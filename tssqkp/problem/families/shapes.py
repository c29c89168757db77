"""Families shaped like planners' data: weights drift around w, and T and R follow Q.

Everything is drawn as lists of items and pairs, so the work follows the nonzeros. The order of the draws is
part of each instance's identity.
"""

from __future__ import annotations

import zlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import RandomState  # NumPy freezes its streams, and not those of Generator

from tssqkp.errors import InputError
from tssqkp.problem.arrays import Floats, blocks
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
    check_sparse_size(n, omega, int(shape.density * (n * (n - 1) // 2)), 2 * omega * n)
    w, Q = shape.first_stage(stream(family, n, seed), n)
    return float(np.rint(shape.capacity_share * w.sum())), w, Q


def scenarios(
    family: str, w: Floats, Q: Matrices, omega: int, seed: int, *, fresh: int = 0
) -> tuple[Floats, Matrices, Matrices]:
    """a, T and R. More scenarios extend fewer, and each number in `fresh` gives independent ones."""
    positive = int(np.count_nonzero(Q.values > 0))
    check_sparse_size(len(w), omega, Q.pair_count, 2 * omega * (len(w) + positive))
    shocks, noises = (stream(family, len(w), seed, fresh, part) for part in range(2))
    common = np.exp(shocks.normal(0, _COMMON_SHOCK, omega))
    if family != "pallets":
        return _drift(noises, common, w, Q, SHAPES[family].noise)
    kind = np.arange(len(w)) % _PALLET_KINDS
    if not np.array_equal(w, w[kind]):
        raise InputError("family=pallets has scenarios only for an instance of that family")
    weights = w[:_PALLET_KINDS]
    a, T, R = _drift(noises, common, weights, _kinds(weights), SHAPES[family].noise)
    return a.take(kind, axis=1), _copies(T, kind), _copies(R, kind)


def stream(family: str, *key: int) -> RandomState:
    return RandomState([zlib.crc32(family.encode()), *key])


def _drift(
    random: RandomState, common: Floats, w: Floats, Q: Matrices, noise: float
) -> tuple[Floats, Matrices, Matrices]:
    """Each number gets its own noise. Adding late earns less, and removing costs more than was earned."""
    n, omega, positive = len(w), len(common), Q.values[0] > 0
    profits = np.concatenate([np.maximum(Q.diagonal[0], 0), Q.values[0, positive]])
    centres = np.concatenate([w, _ADDITION_FACTOR * profits, _REMOVAL_FACTOR * profits])
    widths = [n, n, len(profits) - n, n, len(profits) - n]
    parts = [np.empty((omega, width)) for width in widths]
    for block in blocks(omega, len(centres)):
        drawn = centres * random.uniform(1 - noise, 1 + noise, (block.stop - block.start, len(centres)))
        drawn[:, :n] = np.maximum(drawn[:, :n] * common[block, None], 1)
        for part, columns in zip(parts, np.split(drawn, np.cumsum(widths)[:-1], axis=1), strict=True):
            part[block] = np.rint(columns)
    a, gains, pair_gains, penalties, pair_penalties = parts
    pairs = Q.pairs[positive]
    return a, Matrices(gains, pairs, pair_gains), Matrices(penalties, pairs, pair_penalties)


def _linear(random: RandomState, n: int) -> tuple[Floats, Matrices]:
    """No pairs at all."""
    w, nothing = integers(random, 10, 100, n), np.empty(0)
    return w, _matrix(_item_profits(random, w), nothing, nothing, nothing)


def _orders(random: RandomState, n: int) -> tuple[Floats, Matrices]:
    """Cargo in orders of two to six items, with a bonus for each pair of one order."""
    w = integers(random, 10, 100, n)
    return w, _order_profits(random, w)


def _order_profits(random: RandomState, w: Floats) -> Matrices:
    n, largest = len(w), 6
    sizes = random.randint(2, largest + 1, size=n // 2 + 1, dtype=np.int64)
    ends = np.minimum(np.repeat(np.cumsum(sizes), sizes)[:n], n)  # of each item's order
    i, step = np.nonzero(np.arange(n)[:, None] + np.arange(1, largest) < ends[:, None])
    return _matrix(_item_profits(random, w), i, i + step + 1, integers(random, 3, 15, len(i)))


def _projects(random: RandomState, n: int) -> tuple[Floats, Matrices]:
    """A budget for projects: skewed costs, and about two synergies and one overlap each."""
    w = np.maximum(5, np.rint(50 * np.exp(random.normal(0, 0.8, n))))
    count = 3 * n // 2 if n > 1 else 0
    one = random.randint(0, n, size=count, dtype=np.int64)
    other = (one + random.randint(1, max(n, 2), size=count, dtype=np.int64)) % n
    values = np.rint(np.minimum(w[one], w[other]) * random.uniform(0.1, 0.4, count))
    values[::3] *= -1
    i, j = np.minimum(one, other), np.maximum(one, other)
    last = count - 1 - np.unique((i * n + j)[::-1], return_index=True)[1]  # a pair keeps its last draw
    return w, _matrix(_item_profits(random, w), i[last], j[last], values[last])


def _pallets(random: RandomState, n: int) -> tuple[Floats, Matrices]:
    """Six kinds of item, with identical copies of each, so that very many decisions tie."""
    weights, kind = integers(random, 10, 100, min(n, _PALLET_KINDS)), np.arange(n) % _PALLET_KINDS
    return weights[kind], _copies(_kinds(weights), kind)


def _kinds(weights: Floats) -> Matrices:
    """The kinds' profits. The weights seed them, since fresh scenarios need what Q has rounded away."""
    return _order_profits(stream("kinds", *(int(weight) % 2**32 for weight in weights)), weights)


def _copies(kinds: Matrices, kind: np.ndarray) -> Matrices:
    """Two copies of different kinds earn a quarter of what their kinds do, rounded down."""
    quarters = kinds.values // 4
    column = np.full((_PALLET_KINDS, _PALLET_KINDS), -1, dtype=np.int8)
    used = np.flatnonzero(quarters.any(axis=0))
    first, second = kinds.pairs[used].T
    column[first, second] = column[second, first] = used
    i, j = np.nonzero(np.triu(column[kind][:, kind] >= 0))
    pairs = np.column_stack([i, j]).astype(np.int32)
    return Matrices(kinds.diagonal[:, kind], pairs, quarters.take(column[kind[i], kind[j]], axis=1))


def _stations(random: RandomState, n: int) -> tuple[Floats, Matrices]:
    """Sites in a plane. Each pair earns its traffic, which grows with both sizes and falls with distance."""
    east, north = random.random_sample((2, n))
    size = 1 + random.pareto(1.5, n)
    w = np.rint(20 + 10 * np.sqrt(size) + random.uniform(0, 30, n))
    i, j = np.triu_indices(n, 1)
    distance = np.sqrt((east[i] - east[j]) ** 2 + (north[i] - north[j]) ** 2)
    return w, _matrix(np.zeros(n), i, j, np.rint(3 * size[i] * size[j] / (0.1 + distance)))


def _dense(random: RandomState, n: int) -> tuple[Floats, Matrices]:
    """Gallo, Hammer and Simeone's first stage at a density of 50%."""
    w, (i, j) = integers(random, 1, 50, n), np.triu_indices(n, 1)
    profits = integers(random, 1, 100, n + len(i)) * (random.random_sample(n + len(i)) < 0.5)
    return w, _matrix(profits[:n], i, j, profits[n:])


def _item_profits(random: RandomState, w: Floats) -> Floats:
    return np.maximum(1, np.rint(w * random.uniform(0.7, 1.5, len(w))))


def _matrix(diagonal: Floats, i: np.ndarray, j: np.ndarray, values: Floats) -> Matrices:
    kept = values != 0
    return Matrices(diagonal[None], np.column_stack([i[kept], j[kept]]).astype(np.int32), values[None, kept])


def integers(random: RandomState, low: int, high: int, count: int) -> Floats:
    return random.randint(low, high + 1, size=count, dtype=np.int64).astype(np.float64)


SHAPES = {
    "linear": Shape(_linear, 0.5),
    "orders": Shape(_orders, 0.4),
    "projects": Shape(_projects, 0.35, noise=0.3),
    "pallets": Shape(_pallets, 0.45, density=0.5),
    "stations": Shape(_stations, 0.4, density=1),
    "dense": Shape(_dense, 0.4, density=1),
}
