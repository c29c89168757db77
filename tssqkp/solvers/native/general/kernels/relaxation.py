"""The linear relaxation of all blocks together, roughly, for first multipliers and a first fractional x.

Column generation needs many rounds to come as far where items are many, and this relaxation is then close.
The steps are Chambolle and Pock's, with their diagonal step lengths (2011).
Any duals in their ranges give a bound, as in `simplex.safe_bound`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tssqkp.problem.instance import Floats
from tssqkp.solvers.native.general.kernels.master import Master
from tssqkp.solvers.native.general.kernels.pricing import Prices
from tssqkp.solvers.native.general.kernels.program import Integers, Programs
from tssqkp.solvers.native.runtime.compiling import entry, kernel
from tssqkp.solvers.native.runtime.margins import SUM_ERROR
from tssqkp.solvers.native.runtime.meter import Meter, spend


class Point(NamedTuple):
    """For each program, by variable or by row."""

    z: Floats
    extrapolated: Floats
    primal_step: Floats
    dual: Floats
    dual_step: Floats


def first_point(programs: Programs, sizes: Floats, coupling: Floats) -> Point:
    """`sizes` are those of the items' multipliers, by program, and `coupling` is what they add up to."""
    pattern, weights, (count, variables) = programs.pattern, np.abs(programs.weights), programs.profit.shape
    sizes = np.hstack(
        [sizes, np.repeat(sizes.mean(axis=1, keepdims=True), variables - sizes.shape[1], axis=1)]
    )
    lengths = np.maximum(_sums(weights, pattern.starts), 1e-9)
    duals = np.minimum(
        _sums(sizes[:, pattern.variable] * (weights > 0), pattern.starts) / lengths, programs.price
    )
    stiffness = _sums(duals[:, pattern.column_row] * weights[:, pattern.column_entry], pattern.column_starts)
    stiffness[:, : coupling.shape[1]] += coupling
    z, extrapolated = np.full((2, count, variables), 0.5)
    return Point(
        z, extrapolated, 1 / np.maximum(stiffness, sizes / 100), np.zeros(duals.shape), duals / lengths
    )


def _sums(entries: Floats, starts: Integers) -> Floats:
    running = np.hstack([np.zeros((len(entries), 1)), entries.cumsum(axis=1)])
    return np.ascontiguousarray(np.maximum(running[:, starts[1:]] - running[:, starts[:-1]], 0))


@entry("general/kernels")
def relax(
    programs: tuple[Programs, Programs], points: tuple[Point, Point], master: Master, prices: Prices,
    sizes: Floats, free: Integers, steps: int, meter: Meter,
) -> float:  # fmt: skip
    """Leave in `master.x` and `master.pull` the means of x and of the multipliers over the later steps.

    Returns the least bound on the way.
    """
    today, later, shift = points[0], points[1], prices.shift
    least = np.inf
    for step in range(steps):
        bound = _step(programs[0], today, prices, 0) + _step(programs[1], later, prices, 1)
        least = min(least, bound) if step else least  # the first multipliers need not sum to 0
        weight = 4 / (step + 4)
        for i in free:
            shift[0, i] = 0.0
            master.x[i] += weight * (today.z[0, i] - master.x[i])
        for block in range(1, len(shift)):
            for i in free:
                apart = later.extrapolated[block - 1, i] - today.extrapolated[0, i]
                moved = shift[block, i] - sizes[block - 1, i] / 2 * apart
                shift[block, i] = min(max(moved, master.least[block, i]), master.greatest[block, i])
                shift[0, i] -= shift[block, i]
                master.pull[block, i] += weight * (shift[block, i] - master.pull[block, i])
        if spend(meter, 4 * (programs[1].weights.size + later.z.size)):
            break
    return least


@kernel
def _step(programs: Programs, point: Point, prices: Prices, first_block: int) -> float:
    """Returns these programs' part of the bound at the duals from which it started."""
    pattern, n, bound, magnitude = programs.pattern, len(prices.origin), 0.0, 0.0
    for own in range(len(point.z)):
        block, slopes = first_block + own, point.extrapolated[own]
        for j in range(len(slopes)):
            slopes[j] = programs.profit[own, j] + (prices.shift[block, j] if j < n else 0.0)
            bound -= prices.shift[block, j] * prices.origin[j] if j < n else 0.0
            magnitude += 2 * abs(programs.profit[own, j]) + abs(slopes[j])
        for row in range(point.dual.shape[1]):
            first, dual = pattern.starts[row], point.dual[own, row]
            bound += dual * programs.most[own, row]
            magnitude += dual * (abs(programs.most[own, row]) + pattern.starts[row + 1] - first)
            if row < pattern.bonuses:
                bound += programs.price[own, row] * (programs.weights[own, first] < 0)
                magnitude += programs.price[own, row]
                slopes[pattern.variable[first]] += programs.weights[own, first] * programs.price[own, row]
            for at in range(first, pattern.starts[row + 1] if dual else first):
                slopes[pattern.variable[at]] -= dual * programs.weights[own, at]
        for j in range(len(slopes)):
            low, high = (prices.low[block, j], prices.high[block, j]) if j < n else (0, 1)
            bound += slopes[j] * (high if slopes[j] > 0 else low)
            moved = min(max(point.z[own, j] + point.primal_step[own, j] * slopes[j], low), high)
            point.extrapolated[own, j], point.z[own, j] = 2 * moved - point.z[own, j], moved
        for row in range(point.dual.shape[1]):
            excess = -programs.most[own, row]
            for at in range(pattern.starts[row], pattern.starts[row + 1]):
                excess += programs.weights[own, at] * point.extrapolated[own, pattern.variable[at]]
            dual = point.dual[own, row] + point.dual_step[own, row] * excess
            point.dual[own, row] = min(max(dual, 0.0), programs.price[own, row])
    return bound + SUM_ERROR * (point.z.size + point.dual.size) * magnitude
