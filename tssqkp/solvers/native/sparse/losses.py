"""What one scenario must lose against the relaxation, because its items are whole.

A decision and its plans earn the relaxation's bound less the mean of the scenarios' losses. A scenario's loss
is a sum of terms that are never negative: reduced profits forgone, pairs that fall short of their planes, and
the price of capacity left unused. The least loss therefore gives the best plan of a node that is one
decision, and the best decision and plan of any node if there is only one scenario.

The search is depth first and decides the surest items first, so that nearly all its steps are among the few
doubtful ones. It keeps its bound at eight prices, a lane each, and the least of them counts.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tssqkp.problem.arrays import Floats
from tssqkp.solvers.native.runtime.arrays import ascending
from tssqkp.solvers.native.runtime.compiling import allocating, inlined, kernel
from tssqkp.solvers.native.runtime.lanes import LANES, load, maximum, smallest, splat, store
from tssqkp.solvers.native.runtime.meter import WORK, Meter, spend, tune
from tssqkp.solvers.native.runtime.scratch import Integers, integers, matrix, unset_matrix, vector
from tssqkp.solvers.native.sparse.model import (
    ADDED,
    LIMIT,
    PRICE,
    REMOVED,
    TAKEN,
    USUAL_PRICE,
    WEIGHT,
    Iterate,
    Model,
)
from tssqkp.solvers.native.sparse.relaxation import LOW, LOW_LOAD, REDUCED, WIDTH, Box

# How each lane's prices differ from the relaxation's, as shares of them: where one capacity has a price, and
# for the scenario's and the first stage's where both have.
_LADDERS = (
    *(0.0, -0.08, 0.08, -0.25, 0.3, -0.55, 1.0, -1.0),
    *(0.0, -0.12, 0.12, -0.5, 0.6, 0.0, 0.0, -1.0),
    *(0.0, 0.0, 0.0, 0.0, 0.0, -0.4, 0.3, -1.0),
)

# A variable is 3 item + TAKEN, REMOVED or ADDED. The columns of `_Graph.variables` begin with its reduced
# profit in each lane. Deciding it takes away its pairs' planes, which changes the bound by HEIGHT + RISE · it.
_PROFIT, _HEIGHT, _RISE, _VALUE = range(LANES, LANES + 4)
# An edge leads from a variable to one that is decided later, whose reduced profit it changes by
# PAIR · the first + SHIFT. Its lanes keep what to restore, for that variable and for its item.
_PAIR, _SHIFT = 2 * LANES, 2 * LANES + 1
# A level's lanes hold its bound without its own variable. Values are tried outwards from the best, and are
# counted in steps from the lightest.
_TOP, _MOST, _BELOW, _ABOVE, _BELOW_BOUND, _ABOVE_BOUND, _LOAD, _FIRST_LOAD = range(LANES, 2 * LANES)


class _Graph(NamedTuple):
    depth: int
    order: Integers
    variables: Floats
    edges: Floats
    links: Integers  # each variable's first edge, and then each edge's target and next edge; −1 ends a list
    levels: Floats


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
    graph, items, lanes = _new_graph(model, iterate, box, scenario, meter), box.items, model.moves.shape[1]
    variables, levels, until = graph.variables, graph.levels, meter[WORK] + effort
    limit, room = model.scenarios[LIMIT, scenario], model.scenarios[LIMIT, lanes] - box.loads[LOW_LOAD, lanes]
    bound = load(levels, (0, 0))
    ceiling, found, depth, entering, work = smallest(bound), -np.inf, 0, True, 0
    while depth >= 0:
        if depth == graph.depth:
            store(levels, (depth, 0), bound)
            value = levels[depth, 0] - iterate.prices[PRICE, lanes] * (room - levels[depth, _FIRST_LOAD])
            value -= iterate.prices[PRICE, scenario] * (limit - levels[depth, _LOAD]) if lanes else 0.0
            if value > cutoff:
                found, cutoff, work = value, value + step, work + 6 * model.n
                for variable in range(3 * model.n):
                    plan[variable] = variables[variable, _VALUE]
            depth, entering = depth - 1, False
            continue
        if work > 20_000 and cutoff > -np.inf:
            if spend(meter, work) or meter[WORK] > until:
                return Loss(found, ceiling)
            work = 0
        variable = graph.order[depth]
        i, move = variable >> 2, variable & 3
        variable = 3 * i + move
        weight = model.numbers[i] if move == TAKEN else model.moves[3 * i + WEIGHT, scenario]
        first = model.starts[i] + int(items[i, LOW]) if move == TAKEN else -1
        profit = load(variables, (variable, 0))
        work += 60
        if entering:
            z = variables[3 * i, _VALUE]
            top = (
                items[i, WIDTH]
                if move == TAKEN
                else items[i, LOW] + z
                if move == REMOVED
                else items[i, ADDED] - z
            )
            left = room - levels[depth, _FIRST_LOAD] if move == TAKEN else limit - levels[depth, _LOAD]
            most = top if weight * top <= left else np.floor(left / weight)
            bound -= _best_gain(model, profit, first, top)
            if move == REMOVED:
                bound += profit * top
            store(levels, (depth, 0), bound)
            rate = 0.0 - profit if move == REMOVED else profit
            steps, here, above = 0.0, smallest(bound), -np.inf
            while steps < most:
                above = smallest(bound + _gain(model, rate, first, steps + 1))
                if above <= here:
                    break
                steps, here, above = steps + 1, above, here
            levels[depth, _TOP], levels[depth, _MOST] = top, most
            levels[depth, _BELOW], levels[depth, _BELOW_BOUND] = steps, here
            levels[depth, _ABOVE], levels[depth, _ABOVE_BOUND] = steps + 1, above if steps < most else -np.inf
        else:
            _restore(graph, variable, move)
            bound, rate = load(levels, (depth, 0)), 0.0 - profit if move == REMOVED else profit
        # The bound is concave in the steps, so it only falls from here on in either direction.
        side = _BELOW if levels[depth, _BELOW_BOUND] >= levels[depth, _ABOVE_BOUND] else _ABOVE
        if levels[depth, side + 2] <= cutoff:
            depth, entering = depth - 1, False
            continue
        steps = levels[depth, side]
        further = levels[depth, side] = steps + (2 * (side - _BELOW) - 1)
        levels[depth, side + 2] = -np.inf
        if 0 <= further <= levels[depth, _MOST]:
            levels[depth, side + 2] = smallest(bound + _gain(model, rate, first, further))
        value = variables[variable, _VALUE] = levels[depth, _TOP] - steps if move == REMOVED else steps
        bound += _gain(model, rate, first, steps) + (
            variables[variable, _HEIGHT] + variables[variable, _RISE] * value
        )
        edge = graph.links[variable]
        while edge >= 0:
            bound += _follow(model, box, graph, edge, move, value)
            edge, work = graph.links[3 * model.n + 2 * edge + 1], work + 40
        entering = smallest(bound) > cutoff
        if entering:
            levels[depth + 1, _LOAD] = levels[depth, _LOAD] + (move != TAKEN) * weight * steps
            levels[depth + 1, _FIRST_LOAD] = levels[depth, _FIRST_LOAD] + (move == TAKEN) * weight * steps
            depth += 1
    spend(meter, work)
    return Loss(found, found if found > -np.inf else min(cutoff, ceiling))


@inlined
def _gain(model: Model, profit: Floats, first: int, copies: float) -> Floats:
    """What so many copies earn. Those of the first stage have profits of their own too, from `first` on."""
    own = 0.0
    for copy in range(int(copies) if first >= 0 else 0):
        own += model.numbers[first + copy]
    return profit * copies + own


@inlined
def _best_gain(model: Model, profit: Floats, first: int, copies: float) -> Floats:
    if first < 0:
        return maximum(profit, 0.0) * copies
    gain = splat(0.0)
    for copy in range(int(copies)):
        gain += maximum(profit + model.numbers[first + copy], 0.0)
    return gain


@inlined
def _follow(model: Model, box: Box, graph: _Graph, edge: int, move: int, value: float) -> Floats:
    """Make a pair exact, now that one of its variables has a value. Returns the change in the bound."""
    variables, edges, items, i = graph.variables, graph.edges, box.items, graph.links[3 * model.n + 2 * edge]
    shift, change = splat(edges[edge, _PAIR] * value + edges[edge, _SHIFT]), splat(0.0)
    if move != TAKEN:
        before = load(variables, (3 * i + move, 0))
        store(edges, (edge, 0), before)
        store(variables, (3 * i + move, 0), before + shift)
        shift = maximum(before + shift, 0.0) - maximum(before, 0.0)
        change = shift * items[i, ADDED if move == ADDED else LOW]
        shift = shift * (-1.0 if move == ADDED else 1.0)
    before, first = load(variables, (3 * i, 0)), model.starts[i] + int(items[i, LOW])
    store(edges, (edge, LANES), before)
    store(variables, (3 * i, 0), before + shift)
    for copy in range(first, first + int(items[i, WIDTH])):
        change += maximum(before + shift + model.numbers[copy], 0.0) - maximum(
            before + model.numbers[copy], 0.0
        )
    return change


@inlined
def _restore(graph: _Graph, variable: int, move: int) -> None:
    edge, count = graph.links[variable], len(graph.variables)
    while edge >= 0:
        target = 3 * graph.links[count + 2 * edge]
        store(graph.variables, (target + move, 0), load(graph.edges, (edge, 0)))
        store(graph.variables, (target, 0), load(graph.edges, (edge, LANES)))
        edge = graph.links[count + 2 * edge + 1]


@kernel
def _new_graph(model: Model, iterate: Iterate, box: Box, scenario: int, meter: Meter) -> _Graph:
    n, items = model.n, box.items
    variables, edges = (
        matrix(meter, 3 * n, 2 * LANES, 0.0),
        unset_matrix(meter, box.pair_count, 2 * LANES + 2),
    )
    links, order = integers(meter, 3 * n + 2 * box.pair_count), integers(meter, 3 * n)
    levels = unset_matrix(meter, 3 * n + 1, 2 * LANES)
    for place in range(box.first_pairs, box.pair_count):
        move, _, one, other, _ = _plane(model, iterate, box, box.pairs[place], scenario)
        i, j = model.ends[box.pairs[place], 0], model.ends[box.pairs[place], 1]
        variables[3 * i + move, _PROFIT] += one * items[j, move]
        variables[3 * j + move, _PROFIT] += other * items[i, move]
    doubts = _price(model, iterate, box, scenario, variables, levels, meter)
    by_doubt, rank, depth = ascending(meter, doubts, 0, n), integers(meter, n), 0
    for place in range(n):
        i = by_doubt[place]
        rank[i] = place
        for move in range(3):
            links[3 * i + move], order[depth] = -1, 4 * i + move
            depth += items[i, move] > 0
    for edge in range(box.pair_count):
        move, pair, one, other, height = _plane(model, iterate, box, box.pairs[edge], scenario)
        i, j = model.ends[box.pairs[edge], 0], model.ends[box.pairs[edge], 1]
        if rank[j] < rank[i]:
            i, j, one, other = j, i, other, one
        variables[3 * i + move, _RISE] -= one * items[j, move]
        variables[3 * i + move, _HEIGHT] -= height * items[i, move] * items[j, move]
        if pair != 0:
            edges[edge, _PAIR], edges[edge, _SHIFT] = pair, -other * items[i, move]
            links[3 * n + 2 * edge], links[3 * n + 2 * edge + 1] = j, links[3 * i + move]
            links[3 * i + move] = edge
    spend(meter, 300 + 200 * n + 60 * box.pair_count)
    return _Graph(depth, order, variables, edges, links, levels)


@inlined
def _plane(
    model: Model, iterate: Iterate, box: Box, pair: int, scenario: int
) -> tuple[int, float, float, float, float]:
    """A pair's kind of variable and its profit, and its plane's slopes and height, for ranges of 1."""
    charge = 0.0
    if pair < model.first_pairs:
        move, profit, share = TAKEN, model.numbers[model.n + pair], iterate.first[model.n + pair]
        if profit > 0:
            charge = box.charges[pair]
            share *= profit - charge
    else:
        row, move = pair - model.first_pairs, REMOVED if pair < model.additions_from else ADDED
        profit, share = model.later_pairs[row, scenario] * (2 * move - 3), iterate.shares[row, scenario]
    if profit > 0:
        return move, profit, share + charge, profit - share, -charge
    return move, profit, -share, -share, share


@allocating
def _price(
    model: Model, iterate: Iterate, box: Box, scenario: int, variables: Floats, levels: Floats, meter: Meter
) -> Floats:
    """Set the reduced profits and the first bound in every lane. Returns a key that puts the surest first."""
    items, lanes, keys = box.items, model.moves.shape[1], vector(meter, model.n, 0.0)
    price, first_price, free = (
        iterate.prices[PRICE, scenario] * (lanes > 0),
        iterate.prices[PRICE, lanes],
        0.0,
    )
    for i in range(model.n):
        free += items[i, WIDTH]
    both = lanes > 0 and free > 0 and first_price > 0.1 * model.scenarios[USUAL_PRICE, lanes]
    rungs = vector(meter, 2 * LANES, 0.0)
    for lane in range(LANES):
        unit = max(price, 0.2 * model.scenarios[USUAL_PRICE, scenario])
        rungs[lane] = max(_LADDERS[LANES * both + lane] * unit, -price) * (lanes > 0)
        rungs[LANES + lane] = _LADDERS[2 * LANES * both + lane] * first_price * (both or lanes == 0)
    dearer, first_dearer = load(rungs, 0), load(rungs, LANES)
    bound = dearer * (model.scenarios[LIMIT, scenario] - box.loads[LOW_LOAD, scenario])
    bound += first_dearer * (model.scenarios[LIMIT, lanes] - box.loads[LOW_LOAD, lanes])
    for i in range(model.n):
        reduced, sureness, cost = (
            items[i, REDUCED] - first_dearer * model.numbers[i],
            np.inf,
            first_price * model.numbers[i],
        )
        low, width, first = items[i, LOW], items[i, WIDTH], model.starts[i] + int(items[i, LOW])
        wanted = 0.0
        for copy in range(first, first + int(width)):
            own = items[i, REDUCED] + model.numbers[copy]
            sureness, wanted, bound = min(sureness, abs(own)), wanted + (own > 0), bound - max(own, 0.0)
        if lanes:
            a = model.moves[3 * i + WEIGHT, scenario]
            removal = variables[3 * i + REMOVED, _PROFIT] + model.moves[3 * i + REMOVED, scenario] + price * a
            addition = variables[3 * i + ADDED, _PROFIT] + model.moves[3 * i + ADDED, scenario] - price * a
            removals, additions = dearer * a + removal, addition - dearer * a
            store(variables, (3 * i + REMOVED, 0), removals)
            store(variables, (3 * i + ADDED, 0), additions)
            removals, additions = (
                maximum(removals, 0.0) - max(removal, 0.0),
                maximum(additions, 0.0) - max(addition, 0.0),
            )
            bound += removals * low + additions * items[i, ADDED]
            reduced += removals - additions - dearer * a
            sureness = min(sureness, abs(removal) if low + wanted > 0 else np.inf)
            sureness, cost = min(sureness, abs(addition) if wanted < items[i, ADDED] else np.inf), price * a
        store(variables, (3 * i, 0), reduced)
        bound += _best_gain(model, reduced, first, width)
        keys[i] = (
            -sureness - tune(meter, 15) * cost
        )  # a heavy item is best decided early, whatever its profit
    store(levels, (0, 0), bound)
    levels[0, _LOAD] = levels[0, _FIRST_LOAD] = 0.0
    return keys
