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
from tssqkp.solvers.native.runtime.lanes import load, smallest, store
from tssqkp.solvers.native.runtime.layouts import LANES_FIELD, Record, record
from tssqkp.solvers.native.runtime.meter import Meter, spend
from tssqkp.solvers.native.runtime.scratch import unset_records
from tssqkp.solvers.native.sparse.box import Box
from tssqkp.solvers.native.sparse.graph import best_gain, follow, new_graph, restore
from tssqkp.solvers.native.sparse.model import REMOVED, TAKEN, Iterate, Model

# A level of the search decides one variable. Its values are counted in steps from the lightest, and tried
# outwards from the best.
_LEVEL = record(
    bound=LANES_FIELD,  # before it is decided
    best_gain=LANES_FIELD,  # its part of that bound
    top=float,  # its greatest number of steps
    most=float,  # the greatest that fits
    below=float,  # the next to try on each side, and their bounds
    above=float,
    below_bound=float,
    above_bound=float,
    room=float,  # in the scenario
    first_room=float,
)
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
    graph, today = new_graph(model, iterate, box, scenario, meter), model.today
    variables, levels = graph.variables, unset_records(meter, (graph.depth + 1,), _LEVEL)
    levels[0].room = model.limits[scenario].most
    levels[0].first_room = model.limits[today].most - box.loads.at_low[today]
    bound, until = load(graph.bound, 0), meter.work + effort + _FIRST_DIVE * graph.depth
    first_bound, found, depth, entering, work = smallest(bound), -np.inf, 0, True, 0
    while depth >= 0:
        level = levels[depth]
        if depth == graph.depth:
            store(level.bound, 0, bound)
            value = level.bound[0] - iterate.prices[today] * level.first_room
            value -= iterate.prices[scenario] * level.room if today else 0.0
            if value > cutoff:
                found, cutoff, work = value, value + step, work + 6 * model.n
                for i in range(model.n):
                    for variable in range(3):
                        plan[variable, i] = variables[i, variable].value
            depth, entering = depth - 1, False
            continue
        if work > _BETWEEN_POLLS and cutoff > -np.inf:
            if spend(meter, work) or meter.work > until:
                return Loss(found, first_bound)
            work = 0
        i, variable, work = graph.order[depth].item, graph.order[depth].variable, work + 60
        weight, own = model.w[i] if variable == TAKEN else model.a[i, scenario], variables[i, variable]
        first = model.starts[i] + int(box.items[i].low) if variable == TAKEN else -1
        rate = load(own.reduced, 0) * (-1.0 if variable == REMOVED else 1.0)
        if entering:
            level.top = box.most[variable, i]
            if variable != TAKEN:
                z = variables[i, TAKEN].value
                level.top = box.items[i].low + z if variable == REMOVED else level.top - z
            store(level.bound, 0, bound)
            store(level.best_gain, 0, best_gain(model, rate, first, level.top))
            _enter(model, level, rate, first, weight)
        else:
            restore(graph, i, variable)
        steps = _next_steps(model, level, rate, first, cutoff)
        if steps < 0:
            depth, entering = depth - 1, False
            continue
        value = own.value = level.top - steps if variable == REMOVED else steps
        bound = _bound_after(model, level, rate, first, steps) + (own.height + own.rise * value)
        edge = own.first_edge
        while edge >= 0:
            bound += follow(model, box, graph, graph.edges[edge], variable, value)
            edge, work = graph.edges[edge].next, work + 40
        entering = smallest(bound) > cutoff
        if entering:
            depth += 1
            levels[depth].room = level.room - (variable != TAKEN) * weight * steps
            levels[depth].first_room = level.first_room - (variable == TAKEN) * weight * steps
    spend(meter, work)
    return Loss(found, found if found > -np.inf else min(cutoff, first_bound))


@inlined
def _enter(model: Model, level: Record, rate: Floats, first: int, weight: float) -> None:
    """Climb to the best number of steps that fits. The bound is concave in them."""
    room = level.room if first < 0 else level.first_room
    level.most = level.top if weight * level.top <= room else np.floor(room / weight)
    steps, here, above = 0.0, smallest(load(level.bound, 0) - load(level.best_gain, 0)), -np.inf
    while steps < level.most:
        above = smallest(_bound_after(model, level, rate, first, steps + 1))
        if above <= here:
            break
        steps, here = steps + 1, above
    level.below, level.below_bound = steps, here
    level.above, level.above_bound = steps + 1, above if steps < level.most else -np.inf


@inlined
def _next_steps(model: Model, level: Record, rate: Floats, first: int, cutoff: float) -> float:
    """The best number of steps that is still untried, or −1 if none can beat the cutoff."""
    if max(level.above_bound, level.below_bound) <= cutoff:
        return -1.0
    upwards, bound = level.above_bound > level.below_bound, -np.inf
    steps, further = (level.above, level.above + 1) if upwards else (level.below, level.below - 1)
    if 0 <= further <= level.most:
        bound = smallest(_bound_after(model, level, rate, first, further))
    if upwards:
        level.above, level.above_bound = further, bound
    else:
        level.below, level.below_bound = further, bound
    return steps


@inlined
def _bound_after(model: Model, level: Record, rate: Floats, first: int, steps: float) -> Floats:
    """The two gains meet before the bound does, which a prohibitive penalty would drown."""
    own = 0.0
    for copy in range(int(steps) if first >= 0 else 0):
        own += model.own[first + copy]
    return load(level.bound, 0) + (rate * steps + own - load(level.best_gain, 0))
