"""The quadratic knapsack that both stages reduce to."""

from typing import NamedTuple

from tssqkp.problem.instance import Decision, Floats
from tssqkp.solvers.native.runtime.compiling import inlined, kernel
from tssqkp.solvers.native.runtime.margins import TIE
from tssqkp.solvers.native.runtime.meter import Meter
from tssqkp.solvers.native.runtime.scratch import matrix, padded, vector

# What a node of the search has decided about an item.
OUT, IN, FREE = 0, 1, 2


class Knapsack(NamedTuple):
    """A set of items is worth its linear profits, and pair[i, j] once for each pair in it.

    The bounds know one constraint, `weight`. Where there are several, it is one that they imply, and only
    `usage` decides whether a set is feasible. Profits and weights have any sign. The diagonal of `pair` and
    all padding are zero.
    """

    size: int
    width: int  # the columns of `usage` to check, in whole lanes. It is 0 if there is only one constraint.
    priced: int  # how many constraints, from the first on, the bounds take account of
    pair: Floats
    linear: Floats
    weight: Floats
    usage: Floats  # [item, constraint]. The row after the last item's has the capacities.


class Limits(NamedTuple):
    """A feasible set weighs at most `room`, and has from `fewest` to `most` items."""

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
def blank_knapsack(meter: Meter, size: int, constraints: int, priced: int) -> Knapsack:
    width = padded(constraints) if constraints > 1 else 0
    pair = matrix(meter, size, size, 0.0)
    usage = matrix(meter, size + 1, constraints, 0.0)
    return Knapsack(size, width, priced, pair, vector(meter, size, 0.0), vector(meter, size, 0.0), usage)


@kernel
def weigh_by_first_constraint(knapsack: Knapsack) -> float:
    """Returns the room."""
    for i in range(knapsack.size):
        knapsack.weight[i] = knapsack.usage[i, 0]
    return knapsack.usage[knapsack.size, 0]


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
def trivial_bound(knapsack: Knapsack, sign: float) -> float:
    """No set's worth, times the sign, is greater."""
    bound = 0.0
    for i in range(knapsack.size):
        bound += max(sign * knapsack.linear[i], 0.0)
        for j in range(i):
            bound += max(sign * knapsack.pair[i, j], 0.0)
    return bound
