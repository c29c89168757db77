"""One scenario's variables with their reduced profits, in the order of the search, and the pairs among them.

The bound is kept at eight prices, a lane each, and the least of them counts. Once a variable has a value,
its pairs are linear in their other variables, so their planes give way to the pairs themselves.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tssqkp.problem.arrays import Floats
from tssqkp.solvers.native.runtime.arrays import ascending
from tssqkp.solvers.native.runtime.compiling import allocating, inlined, kernel
from tssqkp.solvers.native.runtime.lanes import LANES, load, maximum, splat, store
from tssqkp.solvers.native.runtime.meter import Meter, spend
from tssqkp.solvers.native.runtime.scratch import Integers, integers, matrix, unset_matrix, vector
from tssqkp.solvers.native.sparse.box import LOW, LOW_LOAD, REDUCED, WIDTH, Box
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

# How each lane's prices differ from the relaxation's, as shares of them: where one capacity has a price, and
# for the scenario's and the first stage's where both have.
_LADDERS = (
    *(0.0, -0.08, 0.08, -0.25, 0.3, -0.55, 1.0, -1.0),
    *(0.0, -0.12, 0.12, -0.5, 0.6, 0.0, 0.0, -1.0),
    *(0.0, 0.0, 0.0, 0.0, 0.0, -0.4, 0.3, -1.0),
)
_LEAST_PRICE = 0.2  # that spaces the lanes, as a share of the usual one
_HEAVINESS = 0.1  # a heavy item is best decided early, so this share of its price counts as sureness

# A variable is 3 item + TAKEN, REMOVED or ADDED. The columns of `Graph.variables` begin with its reduced
# profit in each lane. Deciding it takes its pairs' planes away, which adds HEIGHT + RISE · it to the bound.
_PROFIT, HEIGHT, RISE, VALUE = range(LANES, LANES + 4)
# An edge leads from a variable to one that is decided later, whose reduced profit it changes by
# PAIR · the first + SHIFT. Its lanes keep what to restore, for that variable and for its item.
_PAIR, _SHIFT = 2 * LANES, 2 * LANES + 1


class Graph(NamedTuple):
    depth: int
    order: Integers  # 4 item + TAKEN, REMOVED or ADDED
    variables: Floats
    edges: Floats
    links: Integers  # each variable's first edge, then each edge's item and next edge; −1 ends a list
    bound: Floats  # in each lane, before anything is decided, less the relaxation's


@inlined
def best_gain(model: Model, profit: Floats, first: int, copies: float) -> Floats:
    if first < 0:
        return maximum(profit, 0.0) * copies
    gain = splat(0.0)
    for copy in range(int(copies)):
        gain += maximum(profit + model.numbers[first + copy], 0.0)
    return gain


@inlined
def follow(model: Model, box: Box, graph: Graph, edge: int, move: int, value: float) -> Floats:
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
        own = before + model.numbers[copy]
        change += maximum(own + shift, 0.0) - maximum(own, 0.0)
    return change


@inlined
def restore(graph: Graph, variable: int, move: int) -> None:
    edge, count = graph.links[variable], len(graph.variables)
    while edge >= 0:
        target = 3 * graph.links[count + 2 * edge]
        store(graph.variables, (target + move, 0), load(graph.edges, (edge, 0)))
        store(graph.variables, (target, 0), load(graph.edges, (edge, LANES)))
        edge = graph.links[count + 2 * edge + 1]


@kernel
def new_graph(model: Model, iterate: Iterate, box: Box, scenario: int, meter: Meter) -> Graph:
    n, items = model.n, box.items
    variables = matrix(meter, 3 * n, 2 * LANES, 0.0)
    edges = unset_matrix(meter, box.pair_count, 2 * LANES + 2)
    links, order = integers(meter, 3 * n + 2 * box.pair_count), integers(meter, 3 * n)
    for place in range(box.first_pairs, box.pair_count):
        move, _, one, other, _ = _plane(model, iterate, box, box.pairs[place], scenario)
        i, j = model.ends[box.pairs[place], 0], model.ends[box.pairs[place], 1]
        variables[3 * i + move, _PROFIT] += one * items[j, move]
        variables[3 * j + move, _PROFIT] += other * items[i, move]
    bound = vector(meter, LANES, 0.0)
    doubts = _price(model, iterate, box, scenario, variables, bound, meter)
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
        variables[3 * i + move, RISE] -= one * items[j, move]
        variables[3 * i + move, HEIGHT] -= height * items[i, move] * items[j, move]
        if pair != 0:
            edges[edge, _PAIR], edges[edge, _SHIFT] = pair, -other * items[i, move]
            links[3 * n + 2 * edge], links[3 * n + 2 * edge + 1] = j, links[3 * i + move]
            links[3 * i + move] = edge
    spend(meter, 300 + 200 * n + 60 * box.pair_count)
    return Graph(depth, order, variables, edges, links, bound)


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
    model: Model, iterate: Iterate, box: Box, scenario: int, variables: Floats, bounds: Floats, meter: Meter
) -> Floats:
    """Set the reduced profits and the first bound in every lane. Returns a key that puts the surest first."""
    items, lanes, keys = box.items, model.moves.shape[1], vector(meter, model.n, 0.0)
    price = iterate.prices[PRICE, scenario] * (lanes > 0)
    first_price = iterate.prices[PRICE, lanes]
    free = 0.0
    for i in range(model.n):
        free += items[i, WIDTH]
    both = lanes > 0 and free > 0 and first_price > _LEAST_PRICE / 2 * model.scenarios[USUAL_PRICE, lanes]
    rungs = vector(meter, 2 * LANES, 0.0)
    for lane in range(LANES):
        unit = max(price, _LEAST_PRICE * model.scenarios[USUAL_PRICE, scenario])
        rungs[lane] = max(_LADDERS[LANES * both + lane] * unit, -price) * (lanes > 0)
        rungs[LANES + lane] = _LADDERS[2 * LANES * both + lane] * first_price * (both or lanes == 0)
    dearer, first_dearer = load(rungs, 0), load(rungs, LANES)
    bound = dearer * (model.scenarios[LIMIT, scenario] - box.loads[LOW_LOAD, scenario])
    bound += first_dearer * (model.scenarios[LIMIT, lanes] - box.loads[LOW_LOAD, lanes])
    for i in range(model.n):
        reduced = items[i, REDUCED] - first_dearer * model.numbers[i]
        sureness = np.inf
        cost = first_price * model.numbers[i]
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
            removals = maximum(removals, 0.0) - max(removal, 0.0)
            additions = maximum(additions, 0.0) - max(addition, 0.0)
            bound += removals * low + additions * items[i, ADDED]
            reduced += removals - additions - dearer * a
            sureness = min(sureness, abs(removal) if low + wanted > 0 else np.inf)
            sureness, cost = min(sureness, abs(addition) if wanted < items[i, ADDED] else np.inf), price * a
        store(variables, (3 * i, 0), reduced)
        bound += best_gain(model, reduced, first, width)
        keys[i] = -sureness - _HEAVINESS * cost
    store(bounds, 0, bound)
    return keys
