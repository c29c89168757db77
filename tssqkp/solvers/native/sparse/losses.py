"""What one scenario must lose against the relaxation, because its items are whole.

A decision and its plans earn the relaxation's bound less the mean of the scenarios' losses. A scenario's loss
is a sum of terms that are never negative: reduced profits forgone, pairs that fall short of their planes, and
the price of capacity left unused. The least loss therefore gives the best plan of a node that is one
decision, and the best decision and plan of any node if there is only one scenario.

The search is depth first and decides the surest items first, so that nearly all its steps are among the few
whose reduced profits are near zero.
"""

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
from tssqkp.solvers.native.sparse.model import REMOVED, TAKEN, Iterate, Model, later_entries, today_entries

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
    steps=float,  # that are being tried
)
_BETWEEN_POLLS = 20_000
_FIRST_DIVE = 100  # work for each level, pair and entry, which the search has beside its effort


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

    The first dive is finished however small the effort, and however late it is.
    """
    graph, today = new_graph(model, iterate, box, scenario, meter), model.today
    variables, levels = graph.variables, unset_records(meter, (graph.depth + 1,), _LEVEL)
    levels[0].room = model.limits[scenario].most
    levels[0].first_room = model.limits[today].most - box.loads.at_low[today]
    bound = load(graph.bound, 0) + _certain_losses(model, iterate, box, scenario)
    dived = meter.work + _FIRST_DIVE * (3 * graph.depth + box.pair_count + len(model.entries))
    first_bound, found = smallest(bound), -np.inf
    depth = work = 0
    entering = True  # or else the search is coming back to this level
    if first_bound == -np.inf:
        return Loss(found, first_bound)
    while depth >= 0:
        level = levels[depth]
        if depth == graph.depth:  # a whole plan, which also loses the price of the room that it leaves
            store(level.bound, 0, bound)
            value = level.bound[0] - iterate.prices[today] * level.first_room
            value -= iterate.prices[scenario] * level.room if today else 0.0
            if value > cutoff:
                found = value
                cutoff = value + step
                work += 6 * model.n
                for i in range(model.n):
                    for variable in range(3):
                        plan[variable, i] = variables[i, variable].value
            depth -= 1
            entering = False
            continue
        if work > _BETWEEN_POLLS and meter.work + work > dived:
            if spend(meter, work) or meter.work > dived + effort:
                return Loss(found, first_bound)
            work = 0
        work += 60
        i, variable = graph.order[depth].item, graph.order[depth].variable
        own = variables[i, variable]
        weight = model.w[i] if variable == TAKEN else model.a[i, scenario]
        first = model.starts[i] + int(box.items[i].low) if variable == TAKEN else -1
        reduced = load(own.reduced, 0) * (-1.0 if variable == REMOVED else 1.0)
        if entering:
            level.top = box.most[variable, i]
            if variable != TAKEN:
                z = variables[i, TAKEN].value
                level.top = box.items[i].low + z if variable == REMOVED else level.top - z
            store(level.bound, 0, bound)
            store(level.best_gain, 0, best_gain(model, reduced, first, level.top))
            _enter(model, level, reduced, first, weight)
        else:
            restore(graph, i, variable)
            if len(model.entries):
                _use_side_constraints(model, iterate, box, scenario, i, variable, level.steps, -1.0)

        # Give the variable its next value, and go down if the bound allows.
        steps = level.steps = _next_steps(model, level, reduced, first, cutoff)
        if steps < 0:
            depth -= 1
            entering = False
            continue
        value = own.value = level.top - steps if variable == REMOVED else steps
        bound = _bound_after(model, level, reduced, first, steps) + (own.height + own.rise * value)
        if len(model.entries):
            bound += _use_side_constraints(model, iterate, box, scenario, i, variable, steps, 1.0)
            work += 10 * (model.entry_starts[2 * i + 2] - model.entry_starts[2 * i])
        edge = own.first_edge
        while edge >= 0:
            bound += follow(model, box, graph, graph.edges[edge], variable, value)
            edge = graph.edges[edge].next
            work += 40
        entering = smallest(bound) > cutoff
        if entering:
            depth += 1
            levels[depth].room = level.room - (variable != TAKEN) * weight * steps
            levels[depth].first_room = level.first_room - (variable == TAKEN) * weight * steps
    spend(meter, work)
    return Loss(found, found if found > -np.inf else min(cutoff, first_bound))


@inlined
def _certain_loss(model: Model, iterate: Iterate, box: Box, k: int) -> float:
    """The price of what a side constraint must leave unused, or ∞ if it must be passed."""
    slack = model.limits[k].most - box.loads.least[k]
    return iterate.prices[k] * max(slack - box.loads.swing[k], 0.0) if slack >= 0 else np.inf


@inlined
def _certain_losses(model: Model, iterate: Iterate, box: Box, scenario: int) -> float:
    """Minus those of all side constraints, before anything is decided."""
    change = 0.0
    for first in range(model.today + 1, len(model.limits), model.today + 1):
        change -= _certain_loss(model, iterate, box, first + model.today)
        if model.omega:
            change -= _certain_loss(model, iterate, box, first + scenario)
    return change


@inlined
def _use_side_constraints(
    model: Model,
    iterate: Iterate,
    box: Box,
    scenario: int,
    item: int,
    variable: int,
    steps: float,
    sign: float,
) -> float:
    """Decide a variable in the box's loads, or with the sign −1 undo that. Returns the bound's change."""
    change, width, is_today = 0.0, box.most[variable, item], variable == TAKEN
    for place in today_entries(model, item) if is_today else later_entries(model, item):
        entry = model.entries[place]
        k = entry.limit if is_today else entry.limit + scenario
        weight = entry.weight if is_today else model.entry_weights[place, scenario]
        change += _certain_loss(model, iterate, box, k)
        box.loads.least[k] += sign * (weight * steps - min(weight, 0.0) * width)
        box.loads.swing[k] -= sign * abs(weight) * width
        change -= _certain_loss(model, iterate, box, k)
    return change


@inlined
def _enter(model: Model, level: Record, reduced: Floats, first: int, weight: float) -> None:
    """Climb to the best number of steps that fits. The bound is concave in them."""
    room = level.room if first < 0 else level.first_room
    level.most = level.top if weight * level.top <= room else np.floor(room / weight)
    here = smallest(load(level.bound, 0) - load(level.best_gain, 0))
    steps, above = 0.0, -np.inf
    while steps < level.most:
        above = smallest(_bound_after(model, level, reduced, first, steps + 1))
        if above <= here:
            break
        steps += 1
        here = above
    level.below, level.below_bound = steps, here
    level.above, level.above_bound = steps + 1, above if steps < level.most else -np.inf


@inlined
def _next_steps(model: Model, level: Record, reduced: Floats, first: int, cutoff: float) -> float:
    """The best number of steps that is still untried, or −1 if none can beat the cutoff."""
    if max(level.above_bound, level.below_bound) <= cutoff:
        return -1.0
    upwards, bound = level.above_bound > level.below_bound, -np.inf
    steps, further = (level.above, level.above + 1) if upwards else (level.below, level.below - 1)
    if 0 <= further <= level.most:
        bound = smallest(_bound_after(model, level, reduced, first, further))
    if upwards:
        level.above, level.above_bound = further, bound
    else:
        level.below, level.below_bound = further, bound
    return steps


@inlined
def _bound_after(model: Model, level: Record, reduced: Floats, first: int, steps: float) -> Floats:
    """The two gains meet before the bound does, which a prohibitive penalty would drown."""
    own = 0.0
    for copy in range(int(steps) if first >= 0 else 0):
        own += model.own[first + copy]
    return load(level.bound, 0) + (reduced * steps + own - load(level.best_gain, 0))
