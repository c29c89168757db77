"""Finishing a node without linear programs, by listing the sets of variables that go against the relaxation.

At the duals y of the node's bound, a solution earns that bound less terms that are never negative: the size
of each reduced cost that it goes against, and for each row with the excess e, price·max(0, e) − y·e. Few sets
keep the first sum within the node's gap, and each takes a few vector instructions (Vimont, Boussier and
Vasquez, 2008).
"""

from __future__ import annotations

from typing import NamedTuple

from tssqkp.problem.instance import Decision, Floats
from tssqkp.solvers.native.general.kernels.program import Integers, Program, evaluate
from tssqkp.solvers.native.general.kernels.simplex import Simplex
from tssqkp.solvers.native.runtime.arrays import ascending
from tssqkp.solvers.native.runtime.compiling import inlined, kernel
from tssqkp.solvers.native.runtime.lanes import LANES, load, maximum, minimum, splat, store, total
from tssqkp.solvers.native.runtime.layouts import record
from tssqkp.solvers.native.runtime.margins import TIE
from tssqkp.solvers.native.runtime.meter import Meter, spend
from tssqkp.solvers.native.runtime.scratch import integers, matrix, unset_records, vector

# A core is enumerated if it is as hard as so many variables with no reduced cost, and is not too large.
_MOST_EFFECTIVE_SIZE = 14
MOST_CORE_SIZE = 60
_FORBIDDEN = 1e200  # in place of the price ∞, which times an excess of 0 is no number
_BETWEEN_POLLS = 2000
# A set's last variable, what its reduced costs add up to, and the range of those that may still join it.
_SET = record(last=int, spent=float, next=int, end=int)


class Core(NamedTuple):
    """The free variables by rising cost, and the rows whose loss they can change, a lane each."""

    size: int
    variables: Integers
    costs: Floats
    changes: Floats  # [variable, row]: in the excess, by going against its reduced cost
    falls: Floats  # [k, row]: the most that the first k variables can take off the excess
    rises: Floats
    excess: Floats  # [size of a set, row]
    slack_price: Floats  # −y
    excess_price: Floats  # price − y
    settled: float  # the loss in the other rows


@inlined
def _is_free(lp: Simplex, j: int, gap: float) -> bool:
    return lp.low[j] < lp.high[j] and abs(lp.safe_reduced[j]) < gap


@inlined
def is_small(lp: Simplex, gap: float) -> bool:
    """Whether few enough sets of variables can go against their reduced costs within the gap."""
    effective_size = 0.0
    size = 0
    for j in range(len(lp.z)):
        if _is_free(lp, j, gap):
            effective_size += (1 - abs(lp.safe_reduced[j]) / gap) ** 2
            size += 1
    return effective_size <= _MOST_EFFECTIVE_SIZE and size <= MOST_CORE_SIZE


@kernel
def new_core(program: Program, lp: Simplex, gap: float, z: Decision, meter: Meter) -> Core:
    """Also sets z to what the reduced costs favour."""
    pattern = program.pattern
    count = len(z)
    size = 0
    free = integers(meter, count)
    costs = vector(meter, count, 0.0)
    for j in range(count):
        z[j] = lp.high[j] if lp.safe_reduced[j] > 0 else lp.low[j]
        free[size] = j
        costs[size] = abs(lp.safe_reduced[j])
        size += _is_free(lp, j, gap)
    lane = integers(meter, len(lp.dual))
    excess = vector(meter, len(lp.dual), 0.0)
    lanes = 0
    settled = 0.0
    below = vector(meter, len(lp.dual), 0.0)
    above = vector(meter, len(lp.dual), 0.0)
    for row in range(len(lp.dual)):
        own = -program.rhs[row]
        fall = 0.0
        rise = 0.0
        for entry in range(pattern.starts[row], pattern.starts[row + 1]):
            j = pattern.variable[entry]
            change = program.weights[entry] * (1 - 2 * z[j]) * _is_free(lp, j, gap)
            own += program.weights[entry] * z[j]
            fall += min(change, 0.0)
            rise += max(change, 0.0)
        under = -lp.dual[row]
        over = min(program.price[row] - lp.dual[row], _FORBIDDEN)
        lane[row] = -1
        if fall < rise and ((under and own + fall < 0) or (over and own + rise > 0)):
            lane[row] = lanes
            excess[lanes] = own
            below[lanes] = under
            above[lanes] = over
            lanes += 1
        else:
            settled += max(under * own, over * own)
    order = ascending(meter, costs, 0, size)
    sets = matrix(meter, size + 1, lanes, 0.0)
    changes = matrix(meter, size, lanes, 0.0)
    falls = matrix(meter, size + 1, lanes, 0.0)
    rises = matrix(meter, size + 1, lanes, 0.0)
    for k in range(size):
        j = free[order[k]]
        order[k] = j
        costs[k] = abs(lp.safe_reduced[j])
        for at in range(pattern.column_starts[j], pattern.column_starts[j + 1]):
            r = lane[pattern.column_row[at]]
            if r >= 0:
                changes[k, r] += program.weights[pattern.column_entry[at]] * (1 - 2 * z[j])
        for r in range(0, lanes, LANES):
            store(falls, (k + 1, r), load(falls, (k, r)) + minimum(load(changes, (k, r)), 0.0))
            store(rises, (k + 1, r), load(rises, (k, r)) + maximum(load(changes, (k, r)), 0.0))
    for r in range(0, lanes, LANES):
        store(sets, (0, r), load(excess, r))
    spend(meter, 200 + 3 * len(program.weights) + size * (20 + lanes))
    return Core(size, order, costs, changes, falls, rises, sets, below, above, settled)


@kernel
def enumerate_core(
    program: Program, core: Core, z: Decision, incumbent: Decision, bound: float, value: float, cutoff: float,
    least_gain: float, until: int, meter: Meter,
) -> tuple[float, bool]:  # fmt: skip
    """Look for solutions above the cutoff, each better than the last by `least_gain`. Cheap sets go first.

    Returns the incumbent's value, and whether the search was complete.
    """
    sets = unset_records(meter, (core.size + 1,), _SET)
    width = core.excess.shape[1]
    sets[0].last = core.size
    sets[0].spent = core.settled
    depth = 0
    work = 0
    gap = (bound - cutoff) * (1 + TIE)
    while True:
        own = sets[depth]
        if own.spent + _least_loss(core, depth, 0) < gap:
            for member in range(1, depth + 1):
                z[core.variables[sets[member].last]] ^= 1
            found, magnitude = evaluate(program, z)
            work += len(program.weights)
            if found > value:
                value = found
                gap = min(gap, (bound - found - max(least_gain, TIE * magnitude)) * (1 + TIE))
                for j in range(len(z)):
                    incumbent[j] = z[j]
            for member in range(1, depth + 1):
                z[core.variables[sets[member].last]] ^= 1
        # A set grows by a cheaper variable than its last, and then by cheaper ones still.
        own.end = 0
        while own.end < own.last and own.spent + core.costs[own.end] < gap:
            own.end += 1
        own.next = own.end
        while own.next > 0 and own.spent + _least_loss(core, depth, own.next) < gap:
            own.next -= 1
        work += (own.end - own.next + 2) * (6 + width // 2)
        while sets[depth].next == sets[depth].end:
            depth -= 1
            if depth < 0:
                spend(meter, work)
                return value, True
        if work > _BETWEEN_POLLS:
            if spend(meter, work) or meter.work > until:
                return value, False
            work = 0
        k = sets[depth].next
        sets[depth].next = k + 1
        depth += 1
        sets[depth].last = k
        sets[depth].spent = sets[depth - 1].spent + core.costs[k]
        for r in range(0, width, LANES):
            store(core.excess, (depth, r), load(core.excess, (depth - 1, r)) + load(core.changes, (k, r)))


@inlined
def _least_loss(core: Core, depth: int, free: int) -> float:
    """In the rows, whatever the first `free` variables do."""
    loss = splat(0.0)
    for r in range(0, core.excess.shape[1], LANES):
        excess = load(core.excess, (depth, r))
        slack = (excess + load(core.rises, (free, r))) * load(core.slack_price, r)
        passed = (excess + load(core.falls, (free, r))) * load(core.excess_price, r)
        loss += maximum(maximum(slack, passed), 0.0)
    return total(loss)
