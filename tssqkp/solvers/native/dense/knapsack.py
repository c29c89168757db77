"""The quadratic knapsack that both stages reduce to."""

from __future__ import annotations

from typing import NamedTuple

from tssqkp.problem.instance import Decision, Floats
from tssqkp.solvers.native.runtime.compiling import inlined, kernel
from tssqkp.solvers.native.runtime.margins import TIE
from tssqkp.solvers.native.runtime.meter import Meter
from tssqkp.solvers.native.runtime.scratch import matrix, vector

# What a node of the search has decided about an item.
OUT, IN, FREE = 0, 1, 2


class Knapsack(NamedTuple):
    """A set of items is worth its linear profits, and pair[i, j] once for each pair in it.

    Profits and weights have any sign. The diagonal of `pair` and all padding are zero.
    """

    size: int
    pair: Floats
    linear: Floats
    weight: Floats


class Limits(NamedTuple):
    """A set is feasible if it weighs at most `room` and has from `fewest` to `most` items."""

    room: float
    fewest: int
    most: int


class Moves(NamedTuple):
    """Additions, then removals, then reliefs. No pair joins two kinds, and no relief is in any pair."""

    knapsack: Knapsack
    removals_from: int
    reliefs_from: int
    fewest_added: int
    most_added: int
    most_removed: int
    room: float


@inlined
def count(state: Decision, value: int) -> int:
    found = 0
    for i in range(len(state)):
        found += state[i] == value
    return found


@inlined
def just_above(value: float) -> float:
    """What a bound must exceed to promise more than `value`, since rounding error can lift a tie."""
    return value + TIE * min(abs(value), 1e300)


@kernel
def blank_knapsack(meter: Meter, size: int) -> Knapsack:
    return Knapsack(size, matrix(meter, size, size, 0.0), vector(meter, size, 0.0), vector(meter, size, 0.0))


@kernel
def value_of(knapsack: Knapsack, chosen: Floats) -> float:
    """The worth of a 0/1 vector, summed afresh so that no rounding error has built up."""
    value = 0.0
    for i in range(knapsack.size):
        if chosen[i]:
            value += knapsack.linear[i]
            for j in range(i):
                value += knapsack.pair[i, j] * chosen[j]
    return value


@kernel
def every_gain(knapsack: Knapsack) -> float:
    """The bound that there is always time for."""
    gain = 0.0
    for i in range(knapsack.size):
        gain += max(knapsack.linear[i], 0.0)
        for j in range(i):
            gain += max(knapsack.pair[i, j], 0.0)
    return gain
