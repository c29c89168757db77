"""The one kind of problem that this engine's kernels solve. For z in {0, 1}ᴺ:

    maximise  profit·z + Σ bonuses − Σ price_r · max(0, weights_r·z − rhs_r)

A price of ∞ makes a row a constraint. A pair of literals l and m, each a variable or its complement, is one
row: a loss q·l·m is q·max(0, l + m − 1), and a bonus q·l·m is q·l − q·max(0, l − m). Over fractional z these
are McCormick's planes, with no variable for the product.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tssqkp.problem.instance import Decision, Floats
from tssqkp.solvers.native.runtime.arrays import copy_into
from tssqkp.solvers.native.runtime.compiling import kernel
from tssqkp.solvers.native.runtime.margins import TIE

Integers = NDArray[np.int64]


class Pattern(NamedTuple):
    """Where the nonzeros are, by row and by column."""

    bonuses: int
    """The first so many rows are bonuses, with l as their first entry."""
    starts: Integers
    variable: Integers
    column_starts: Integers
    column_row: Integers
    column_entry: Integers


class Programs(NamedTuple):
    """Programs with one pattern. Each array has a row for each program."""

    pattern: Pattern
    profit: Floats
    weights: Floats
    rhs: Floats
    price: Floats


class Program(NamedTuple):
    """One of them, with `shift`·(z − `origin`) added to its objective.

    So a large cost that z does not incur is never added and subtracted again.
    """

    pattern: Pattern
    profit: Floats
    weights: Floats
    rhs: Floats
    price: Floats
    shift: Floats
    origin: Decision


class Solutions(NamedTuple):
    """The best few that one search of a program has found: the incumbent, and others by falling value."""

    z: Decision
    value: Floats
    """−∞ for an empty place."""
    tie: Floats
    """One number: by how much a value may exceed the incumbent's through rounding alone."""
    candidate: Decision


@kernel
def unshifted_value(program: Program, z: Decision) -> tuple[float, float]:
    """The objective without the shift, or −∞ if z is not feasible, and the sum of its terms' sizes."""
    pattern = program.pattern
    value = 0.0
    magnitude = 0.0
    for j in range(len(program.profit)):
        value += program.profit[j] * z[j]
        magnitude += abs(program.profit[j]) * z[j]
    for row in range(len(program.rhs)):
        activity = 0.0
        first = pattern.starts[row]
        price = program.price[row]
        for entry in range(first, pattern.starts[row + 1]):
            activity += program.weights[entry] * z[pattern.variable[entry]]
        is_violated = activity > program.rhs[row]
        if row < pattern.bonuses:
            if not is_violated and (program.weights[first] > 0) == (z[pattern.variable[first]] == 1):
                value += price
                magnitude += price
        elif is_violated:
            if price == np.inf:
                return -np.inf, 0.0
            value -= price * (activity - program.rhs[row])
            magnitude += price * abs(activity)
    return value, magnitude


@kernel
def offer(program: Program, found: Solutions) -> None:
    """The candidate takes its place among the solutions, by its objective with the shift."""
    z = found.candidate
    value, magnitude = unshifted_value(program, z)
    for j in range(len(z)):
        shifted = program.shift[j] * (z[j] - program.origin[j])
        value += shifted
        magnitude += abs(shifted)
    for place in range(len(found.value) - 1, -1, -1):
        if not value > found.value[place]:
            return
        if place + 1 < len(found.value):
            found.value[place + 1] = found.value[place]
            copy_into(found.z[place + 1], found.z[place])
        found.value[place] = value
        copy_into(found.z[place], z)  # type: ignore[arg-type]
    found.tie[0] = TIE * magnitude
