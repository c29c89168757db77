"""Finishing a node without linear programs, by listing the sets of variables that go against the relaxation.

At the duals y of the node's bound, a solution earns that bound less its *loss*, whose terms are never
negative: the size of each reduced cost that it goes against, and for each row with the excess e,
price·max(0, e) − y·e. Few sets keep the loss within the node's gap (Vimont, Boussier and Vasquez, 2008).

The sets of the cheap variables and those of the dear ones are listed apart, and meet in the middle (Horowitz
and Sahni, 1974). A set is a line of numbers, with a lane for the change that it makes to each row's excess.
"""

from typing import NamedTuple

import numpy as np

from tssqkp.problem.instance import Decision, Floats
from tssqkp.solvers.native.general.kernels.program import Integers, Program, Solutions, offer
from tssqkp.solvers.native.general.kernels.simplex import Simplex
from tssqkp.solvers.native.runtime.compiling import inlined, kernel
from tssqkp.solvers.native.runtime.lanes import LANES, load, maximum, splat, store, total
from tssqkp.solvers.native.runtime.margins import TIE
from tssqkp.solvers.native.runtime.meter import Meter, spend
from tssqkp.solvers.native.runtime.scratch import integers, matrix, unset_matrix, vector

_MOST_SIZE = 52  # a double holds so many bits
# The enumeration gives up, and leaves the node to branching, if a list or the pairs of sets exceed these.
LIST_DOUBLES = 1 << 15
_MOST_MATCHES = 50_000
_SHORT_ROW = 3  # variables, which had better be in one half
_FORBIDDEN = 1e200  # in place of the price ∞, which times an excess of 0 is no number
# Two lanes are no rows: the sum of the reduced costs, at the price 1, and a bit for each member, at none.
_COST, _MEMBERS, _FIRST_ROW = range(3)


class Core(NamedTuple):
    """The free variables from the cheap to the dear, and the rows whose loss they can change."""

    variables: Integers
    changes: Floats  # [variable, lane]: by going against its reduced cost
    excess: Floats  # of the empty set. Its cost is the loss in the other rows.
    slack_price: Floats  # −y
    excess_price: Floats  # price − y
    key: int  # the lane in which the fewest sets match


class Half(NamedTuple):
    """The sets of some variables, and the range of the excess that the other variables can leave."""

    sets: Floats
    lowest: Floats
    highest: Floats


@inlined
def _is_free(lp: Simplex, j: int, gap: float) -> bool:
    return lp.low[j] < lp.high[j] and abs(lp.safe_reduced[j]) < gap


@inlined
def hardness(lp: Simplex, gap: float) -> float:
    """About as many sets are within the gap as of so many variables with no reduced cost."""
    effective_size = 0.0
    size = 0
    for j in range(len(lp.z)):
        if _is_free(lp, j, gap):
            effective_size += (1 - abs(lp.safe_reduced[j]) / gap) ** 2
            size += 1
    return effective_size if size <= _MOST_SIZE else np.inf


@kernel
def _new_core(program: Program, lp: Simplex, gap: float, z: Decision, meter: Meter) -> Core:
    """Also sets z to what the reduced costs favour."""
    pattern = program.pattern
    rows = len(lp.dual)
    size = 0
    variables = integers(meter, len(z))
    priority = vector(meter, len(z), 0.0)
    for j in range(len(z)):
        z[j] = lp.high[j] if lp.safe_reduced[j] > 0 else lp.low[j]
        variables[size] = j
        priority[j] = abs(lp.safe_reduced[j])
        size += _is_free(lp, j, gap)
    lane = integers(meter, rows)
    excess = vector(meter, _FIRST_ROW + rows, 0.0)
    slack_price = vector(meter, _FIRST_ROW + rows, 0.0)
    excess_price = vector(meter, _FIRST_ROW + rows, 0.0)
    excess_price[_COST] = 1.0
    lanes = _FIRST_ROW
    key = _COST
    steepest = 0.0
    for row in range(rows):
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
            steepness = min(-under, over) * (rise - fall)
            if steepness > steepest:
                key = lanes
                steepest = steepness
            lane[row] = lanes
            excess[lanes] = own
            slack_price[lanes] = under
            excess_price[lanes] = over
            lanes += 1
        else:
            excess[_COST] += max(under * own, over * own)
    # The dearest variable goes last, and draws those that share a short row with it. A row whose variables
    # are all in one half has a known loss before the halves meet.
    changes = matrix(meter, size, lanes, 0.0)
    for k in range(size - 1, -1, -1):
        for other in range(k):
            if priority[variables[other]] > priority[variables[k]]:
                variables[k], variables[other] = variables[other], variables[k]
        j = variables[k]
        changes[k, _COST] = abs(lp.safe_reduced[j])
        changes[k, _MEMBERS] = 1 << k
        for at in range(pattern.column_starts[j], pattern.column_starts[j + 1]):
            row = pattern.column_row[at]
            r = lane[row]
            if r >= 0:
                changes[k, r] += program.weights[pattern.column_entry[at]] * (1 - 2 * z[j])
                if pattern.starts[row + 1] - pattern.starts[row] <= _SHORT_ROW:
                    bond = min(program.price[row], gap) / 4 + 2 * min(-slack_price[r], excess_price[r], gap)
                    for entry in range(pattern.starts[row], pattern.starts[row + 1]):
                        priority[pattern.variable[entry]] += bond
    spend(meter, 400 + 6 * len(program.weights) + size * (60 + 3 * lanes))
    return Core(variables, changes, excess, slack_price, excess_price, key)


@kernel
def enumerate_core(
    program: Program,
    lp: Simplex,
    found: Solutions,
    bound: float,
    cutoff: float,
    least_gain: float,
    meter: Meter,
) -> bool:
    """Look for solutions above the cutoff that beat the last of those found by `least_gain`.

    Returns whether the search was complete.
    """
    core = _new_core(program, lp, bound - cutoff, found.candidate, meter)
    size, width = core.changes.shape
    gap = (bound - cutoff) * (1 + TIE)
    cheap = _new_half(core, meter)
    dear = _new_half(core, meter)
    cheap_count = dear_count = 1
    first = 0
    while first < size:
        if 2 * min(cheap_count, dear_count) > len(cheap.sets):
            return False
        if cheap_count < dear_count:
            cheap_count = _extend(core, cheap, cheap_count, first, gap, meter)
            first += 1
        else:
            size -= 1
            dear_count = _extend(core, dear, dear_count, size, gap, meter)

    # The cheap sets are sorted into buckets by their key, so each dear one meets only those that may suit it.
    key = core.key
    least = dear.lowest[key] - core.excess[key]
    # Any positive scale keeps the order, but rounding can put the ends of a range of no width the wrong way.
    scale = cheap_count / max(dear.highest[key] - dear.lowest[key], 1e-100)
    starts = integers(meter, cheap_count + 2)
    order = integers(meter, cheap_count)
    for bucket in range(len(starts)):
        starts[bucket] = 0
    for s in range(cheap_count):
        starts[_bucket(cheap.sets[s, key], least, scale, cheap_count)] += 1
    for bucket in range(1, len(starts)):
        starts[bucket] += starts[bucket - 1]
    for s in range(cheap_count):
        bucket = _bucket(cheap.sets[s, key], least, scale, cheap_count)
        starts[bucket] -= 1
        order[starts[bucket]] = s

    matches = 0
    excess = cheap.lowest
    for d in range(dear_count):
        for r in range(0, width, LANES):
            store(excess, r, load(core.excess, r) + load(dear.sets, (d, r)))
        room = max(gap - excess[_COST], 1e-300)
        lowest = _bucket(-room / abs(core.slack_price[key]) - excess[key], least, scale, cheap_count)
        highest = _bucket(gap / core.excess_price[key] - excess[key], least, scale, cheap_count)
        for at in range(starts[lowest], starts[highest + 1]):
            matches += 1
            if _least_loss(core, cheap.sets, order[at], excess, excess) < gap:
                members = int(excess[_MEMBERS] + cheap.sets[order[at], _MEMBERS])
                _flip(core, members, found.candidate)
                offer(program, found)
                _flip(core, members, found.candidate)
                matches += len(lp.z)
                last = found.value[len(found.value) - 1]
                gap = min(gap, (bound - last - max(least_gain, found.tie[0])) * (1 + TIE))
        if matches > _MOST_MATCHES:
            break
    spend(meter, (matches + 3 * dear_count) * (2 + width // 6))
    return matches <= _MOST_MATCHES


@inlined
def _new_half(core: Core, meter: Meter) -> Half:
    """With only the empty set."""
    size, width = core.changes.shape
    sets = unset_matrix(meter, LIST_DOUBLES // width + 1, width)
    half = Half(sets, vector(meter, width, 0.0), vector(meter, width, 0.0))
    for r in range(width):
        sets[0, r] = 0.0
        half.lowest[r] = half.highest[r] = core.excess[r]
        for k in range(size):
            half.lowest[r] += min(core.changes[k, r], 0.0)
            half.highest[r] += max(core.changes[k, r], 0.0)
    return half


@kernel
def _extend(core: Core, half: Half, count: int, k: int, gap: float, meter: Meter) -> int:
    """List each set with variable k too, and keep those whose loss may be within the gap. Counts them."""
    sets, lowest, highest = half
    width = len(lowest)
    for r in range(width):
        lowest[r] -= min(core.changes[k, r], 0.0)
        highest[r] -= max(core.changes[k, r], 0.0)
    for s in range(count):
        for r in range(0, width, LANES):
            store(sets, (count + s, r), load(sets, (s, r)) + load(core.changes, (k, r)))
    kept = 0
    for s in range(2 * count):
        is_kept = _least_loss(core, sets, s, lowest, highest) < gap
        for r in range(0, width, LANES):
            store(sets, (kept, r), load(sets, (s, r)))
        kept += is_kept
    spend(meter, 50 + count * (4 + 3 * width // 4))
    return kept


@inlined
def _least_loss(core: Core, sets: Floats, s: int, lowest: Floats, highest: Floats) -> float:
    """Of a set, if the excess without it lies in this range."""
    loss = splat(0.0)
    for r in range(0, len(lowest), LANES):
        change = load(sets, (s, r))
        slack = (change + load(highest, r)) * load(core.slack_price, r)
        passed = (change + load(lowest, r)) * load(core.excess_price, r)
        loss += maximum(maximum(slack, passed), 0.0)
    return total(loss)


@inlined
def _bucket(key: float, least: float, scale: float, last: int) -> int:
    return int(min(max((key - least) * scale, 0.0), last))


@inlined
def _flip(core: Core, members: int, z: Decision) -> None:
    for k in range(len(core.changes)):
        z[core.variables[k]] ^= members >> k & 1
