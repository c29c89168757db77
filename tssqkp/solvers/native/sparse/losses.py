"""What one scenario must lose against the relaxation, because its items are whole.

A decision and its plans earn the relaxation's bound less the mean of the scenarios' losses. A scenario's loss
is a sum of terms that are never negative: reduced profits forgone, pairs that fall short of their planes, and
the price of capacity left unused. The least loss therefore gives the best plan of a node that is one
decision, and the best decision and plan of any node if there is only one scenario.

The search is depth first and decides the surest items first, so that nearly all its steps are among the few
doubtful ones.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tssqkp.problem.arrays import Floats
from tssqkp.solvers.native.runtime.compiling import inlined, kernel
from tssqkp.solvers.native.runtime.lanes import LANES, load, smallest, store
from tssqkp.solvers.native.runtime.meter import WORK, Meter, spend
from tssqkp.solvers.native.runtime.scratch import unset_matrix
from tssqkp.solvers.native.sparse.box import LOW, LOW_LOAD, Box
from tssqkp.solvers.native.sparse.graph import (
    HEIGHT,
    RISE,
    VALUE,
    best_gain,
    follow,
    new_graph,
    restore,
)
from tssqkp.solvers.native.sparse.model import (
    LIMIT,
    PRICE,
    REMOVED,
    TAKEN,
    WEIGHT,
    Iterate,
    Model,
)

# A level of the search decides one variable. Its row begins with the bound before that. Values are counted
# in steps from the lightest, and tried outwards from the best: the next are BELOW and ABOVE.
_TOP, _MOST, _BELOW, _ABOVE, _BELOW_BOUND, _ABOVE_BOUND, _ROOM, _FIRST_ROOM = range(LANES, 2 * LANES)
_BEST_GAIN = 2 * LANES
_BETWEEN_POLLS = 20_000
_FIRST_DIVE = 300  # work for each level, beside the effort


class Loss(NamedTuple):
    """Minus the loss: that of the plan found, or −∞, and a bound. They are equal if the plan is the best."""

    found: float
    bound: float


@kernel
def least_loss(
    model: Model, iterate: Iterate, box: Box, scenario: int, cutoff: float, step: float, effort: int,
    plan: Floats, meter: Meter,
) -> Loss:  # fmt: skip
    """Look for plans above the cutoff, each better than the last by more than `step`. The best is in `plan`.

    Without a cutoff, one is found however small the effort.
    """
    graph, lanes = new_graph(model, iterate, box, scenario, meter), model.moves.shape[1]
    variables, levels = graph.variables, unset_matrix(meter, graph.depth + 1, 3 * LANES)
    levels[0, _ROOM] = model.scenarios[LIMIT, scenario]
    levels[0, _FIRST_ROOM] = model.scenarios[LIMIT, lanes] - box.loads[LOW_LOAD, lanes]
    bound, until = load(graph.bound, 0), meter[WORK] + effort + _FIRST_DIVE * graph.depth
    first_bound, found, depth, entering, work = smallest(bound), -np.inf, 0, True, 0
    while depth >= 0:
        if depth == graph.depth:
            store(levels, (depth, 0), bound)
            value = levels[depth, 0] - iterate.prices[PRICE, lanes] * levels[depth, _FIRST_ROOM]
            value -= iterate.prices[PRICE, scenario] * levels[depth, _ROOM] if lanes else 0.0
            if value > cutoff:
                found, cutoff, work = value, value + step, work + 6 * model.n
                for variable in range(3 * model.n):
                    plan[variable] = variables[variable, VALUE]
            depth, entering = depth - 1, False
            continue
        if work > _BETWEEN_POLLS and cutoff > -np.inf:
            if spend(meter, work) or meter[WORK] > until:
                return Loss(found, first_bound)
            work = 0
        i, move, work = graph.order[depth] >> 2, graph.order[depth] & 3, work + 60
        weight = model.numbers[i] if move == TAKEN else model.moves[3 * i + WEIGHT, scenario]
        first = model.starts[i] + int(box.items[i, LOW]) if move == TAKEN else -1
        rate, variable = load(variables, (3 * i + move, 0)) * (-1.0 if move == REMOVED else 1.0), 3 * i + move
        if entering:
            top = box.items[i, move]
            if move != TAKEN:
                z = variables[3 * i, VALUE]
                top = box.items[i, LOW] + z if move == REMOVED else top - z
            store(levels, (depth, 0), bound)
            store(levels, (depth, _BEST_GAIN), best_gain(model, rate, first, top))
            _enter(model, levels, depth, rate, first, top, weight)
        else:
            restore(graph, variable, move)
        steps = _next_steps(model, levels, depth, rate, first, cutoff)
        if steps < 0:
            depth, entering = depth - 1, False
            continue
        value = variables[variable, VALUE] = levels[depth, _TOP] - steps if move == REMOVED else steps
        bound = _bound_after(model, levels, depth, rate, first, steps)
        bound += variables[variable, HEIGHT] + variables[variable, RISE] * value
        edge = graph.links[variable]
        while edge >= 0:
            bound += follow(model, box, graph, edge, move, value)
            edge, work = graph.links[3 * model.n + 2 * edge + 1], work + 40
        entering = smallest(bound) > cutoff
        if entering:
            levels[depth + 1, _ROOM] = levels[depth, _ROOM] - (move != TAKEN) * weight * steps
            levels[depth + 1, _FIRST_ROOM] = levels[depth, _FIRST_ROOM] - (move == TAKEN) * weight * steps
            depth += 1
    spend(meter, work)
    return Loss(found, found if found > -np.inf else min(cutoff, first_bound))


@inlined
def _enter(
    model: Model, levels: Floats, depth: int, rate: Floats, first: int, top: float, weight: float
) -> None:
    """Climb to the best number of steps that fits. The bound is concave in them."""
    room = levels[depth, _ROOM if first < 0 else _FIRST_ROOM]
    most = top if weight * top <= room else np.floor(room / weight)
    steps, here, above = 0.0, smallest(load(levels, (depth, 0)) - load(levels, (depth, _BEST_GAIN))), -np.inf
    while steps < most:
        above = smallest(_bound_after(model, levels, depth, rate, first, steps + 1))
        if above <= here:
            break
        steps, here = steps + 1, above
    levels[depth, _TOP], levels[depth, _MOST] = top, most
    levels[depth, _BELOW], levels[depth, _BELOW_BOUND] = steps, here
    levels[depth, _ABOVE], levels[depth, _ABOVE_BOUND] = steps + 1, above if steps < most else -np.inf


@inlined
def _next_steps(model: Model, levels: Floats, depth: int, rate: Floats, first: int, cutoff: float) -> float:
    """The best number of steps that is still untried, or −1 if none can beat the cutoff."""
    upwards = levels[depth, _ABOVE_BOUND] > levels[depth, _BELOW_BOUND]
    if levels[depth, _BELOW_BOUND + upwards] <= cutoff:
        return -1.0
    steps, bound = levels[depth, _BELOW + upwards], -np.inf
    further = levels[depth, _BELOW + upwards] = steps + (2 * upwards - 1)
    if 0 <= further <= levels[depth, _MOST]:
        bound = smallest(_bound_after(model, levels, depth, rate, first, further))
    levels[depth, _BELOW_BOUND + upwards] = bound
    return steps


@inlined
def _bound_after(model: Model, levels: Floats, depth: int, rate: Floats, first: int, steps: float) -> Floats:
    """Copies of the first stage have profits of their own too, from `first` on.

    The two gains meet before the bound does, which a prohibitive penalty would drown.
    """
    own = 0.0
    for copy in range(int(steps) if first >= 0 else 0):
        own += model.numbers[first + copy]
    return load(levels, (depth, 0)) + (rate * steps + own - load(levels, (depth, _BEST_GAIN)))
