"""Glover's surrogate constraint (1968): one weighted sum of a knapsack's constraints, for its bounds.

With multipliers that are not negative, every feasible set keeps the sum. Good ones are the duals of the
linear relaxation, in which each item earns what it would beside a good set.
"""

from __future__ import annotations

from tssqkp.problem.instance import Floats
from tssqkp.solvers.native.dense.knapsack import Knapsack
from tssqkp.solvers.native.dense.local_search import Packing
from tssqkp.solvers.native.runtime.arrays import FEATHER, copy_into
from tssqkp.solvers.native.runtime.compiling import allocating, inlined, kernel
from tssqkp.solvers.native.runtime.lanes import LANES, load, maximum, splat, store, total
from tssqkp.solvers.native.runtime.margins import SUM_ERROR
from tssqkp.solvers.native.runtime.meter import Meter, spend
from tssqkp.solvers.native.runtime.scratch import vector

_STEPS = 40
_PRIMAL_STEP, _DUAL_STEP = 2.0, 1.0


@kernel
def weigh_by_surrogate(knapsack: Knapsack, packing: Packing, meter: Meter) -> float:
    """Replace the weights, and the packing's load. Returns the room."""
    size = knapsack.size
    multipliers = duals(knapsack, packing, meter)
    unit = 1e-300
    for row in range(knapsack.width):
        unit += multipliers[row]
    packing.totals[0].load = 0.0
    for i in range(size):
        knapsack.weight[i] = charge(knapsack, i, multipliers) / unit
        packing.totals[0].load += knapsack.weight[i] * packing.chosen[i]
    room = charge(knapsack, size, multipliers) / unit
    # No entry of `usage` exceeds 3 in size, which bounds the rounding error of any set's weight.
    return room + SUM_ERROR * (size + knapsack.width) * (3 * size + abs(room))


@inlined
def charge(knapsack: Knapsack, item: int, multipliers: Floats) -> float:
    amount = splat(0.0)
    for row in range(0, knapsack.width, LANES):
        amount += load(knapsack.usage, (item, row)) * load(multipliers, row)
    return total(amount)


@allocating
def duals(knapsack: Knapsack, packing: Packing, meter: Meter) -> Floats:
    """About the linear relaxation's, by Pock and Chambolle's preconditioned primal-dual steps (2011)."""
    size, width, usage = knapsack.size, knapsack.width, knapsack.usage
    point, item_norms = vector(meter, size, 0.0), vector(meter, size, FEATHER)
    prices, mean = vector(meter, width, 0.0), vector(meter, width, 0.0)
    excess, row_norms = vector(meter, width, 0.0), vector(meter, width, FEATHER)
    copy_into(point, packing.chosen)
    usual_gain = 1e-300
    for i in range(size):
        usual_gain += abs(packing.gain[i]) / size
        for row in range(0, width, LANES):
            magnitude = maximum(load(usage, (i, row)), 0.0 - load(usage, (i, row)))
            store(row_norms, row, load(row_norms, row) + magnitude)
            item_norms[i] += total(magnitude)
    for step in range(_STEPS):
        for i in range(size):
            reduced = (packing.gain[i] - charge(knapsack, i, prices)) / usual_gain
            moved = min(max(point[i] + _PRIMAL_STEP * reduced / item_norms[i], 0.0), 1.0)
            for row in range(0, width, LANES):
                store(excess, row, load(excess, row) + load(usage, (i, row)) * (2 * moved - point[i]))
            point[i] = moved
        for row in range(0, width, LANES):
            rise = (load(excess, row) - load(usage, (size, row))) / load(row_norms, row)
            price = maximum(load(prices, row) + rise * (_DUAL_STEP * usual_gain), 0.0)
            store(prices, row, price)
            store(mean, row, load(mean, row) + (price - load(mean, row)) * (4 / (step + 4)))
            store(excess, row, splat(0.0))
    spend(meter, _STEPS * size * (12 + width // 2))
    return mean
