"""Steps towards the linear relaxation of all blocks together.

They are Chambolle and Pock's, with their diagonal step lengths (2011). Any duals in their ranges give a
bound, as in `simplex.safe_bound`.
"""

from typing import NamedTuple

import numpy as np

from tssqkp.problem.instance import Floats
from tssqkp.solvers.native.general.kernels.pricing import Prices
from tssqkp.solvers.native.general.kernels.program import Integers, Programs
from tssqkp.solvers.native.runtime.compiling import entry, kernel
from tssqkp.solvers.native.runtime.margins import SUM_ERROR
from tssqkp.solvers.native.runtime.meter import Meter, spend


class Iterate(NamedTuple):
    """Programs, and for each its point and step lengths, by variable or by row."""

    programs: Programs
    z: Floats
    extrapolated: Floats
    primal_step: Floats
    dual: Floats
    dual_step: Floats


class Coupling(NamedTuple):
    """What ties the scenarios to today's choice, by scenario and item. The multipliers are `Prices.shift`."""

    least: Floats
    greatest: Floats
    """The range of the multipliers."""
    step: Floats
    mean_multipliers: Floats
    mean_x: Floats
    """Means over the later steps."""


@entry("general/kernels")
def relax(
    today: Iterate, later: Iterate, coupling: Coupling, prices: Prices, free: Integers, first: int, stop: int,
    meter: Meter,
) -> float:  # fmt: skip
    """Take the steps from `first` to `stop`. Returns the least bound on the way."""
    shift = prices.shift
    least = np.inf
    for step in range(first, stop):
        least = min(least, _step(today, prices, 0) + _step(later, prices, 1))
        weight = 4 / (step + 4)
        for i in free:
            shift[0, i] = 0.0
            coupling.mean_x[i] += weight * (today.z[0, i] - coupling.mean_x[i])
        for s in range(len(later.z)):
            for i in free:
                apart = later.extrapolated[s, i] - today.extrapolated[0, i]
                multiplier = shift[s + 1, i] - coupling.step[s, i] / 2 * apart
                multiplier = min(max(multiplier, coupling.least[s, i]), coupling.greatest[s, i])
                shift[s + 1, i] = multiplier
                shift[0, i] -= multiplier
                coupling.mean_multipliers[s, i] += weight * (multiplier - coupling.mean_multipliers[s, i])
        if spend(meter, 4 * (today.programs.weights.size + later.programs.weights.size + later.z.size)):
            break
    return least


@kernel
def _step(iterate: Iterate, prices: Prices, first_block: int) -> float:
    """Returns these programs' part of the bound at the duals from which it started."""
    (pattern, profit, weights, rhs, price), z, extrapolated, primal_step, duals, dual_step = iterate
    n = len(prices.origin)
    bound = 0.0
    magnitude = 0.0
    for k in range(len(z)):
        block = first_block + k
        reduced = extrapolated[k]  # the reduced costs borrow its space
        for j in range(len(reduced)):
            reduced[j] = profit[k, j]
            if j < n:
                reduced[j] += prices.shift[block, j]
                bound -= prices.shift[block, j] * prices.origin[j]
            magnitude += 2 * abs(profit[k, j]) + abs(reduced[j])
        for row in range(duals.shape[1]):
            first = pattern.starts[row]
            dual = duals[k, row]
            bound += dual * rhs[k, row]
            magnitude += dual * (abs(rhs[k, row]) + pattern.starts[row + 1] - first)
            if row < pattern.bonuses:
                bound += price[k, row] * (weights[k, first] < 0)
                magnitude += price[k, row]
                reduced[pattern.variable[first]] += weights[k, first] * price[k, row]
            if dual:
                for at in range(first, pattern.starts[row + 1]):
                    reduced[pattern.variable[at]] -= dual * weights[k, at]
        for j in range(len(reduced)):
            low, high = (prices.low[block, j], prices.high[block, j]) if j < n else (0, 1)
            bound += reduced[j] * (high if reduced[j] > 0 else low)
            moved = min(max(z[k, j] + primal_step[k, j] * reduced[j], low), high)
            extrapolated[k, j] = 2 * moved - z[k, j]
            z[k, j] = moved
        for row in range(duals.shape[1]):
            excess = -rhs[k, row]
            for at in range(pattern.starts[row], pattern.starts[row + 1]):
                excess += weights[k, at] * extrapolated[k, pattern.variable[at]]
            duals[k, row] = min(max(duals[k, row] + dual_step[k, row] * excess, 0.0), price[k, row])
    return bound + SUM_ERROR * (z.size + duals.size) * magnitude
