"""One scenario's variables with their reduced profits, in the order of the search, and the pairs among them.

The bound is kept at eight prices, a lane each, and the least of them counts. Once a variable has a value,
its pairs are linear in their other variables, so their planes give way to the pairs themselves.
"""

from typing import NamedTuple

import numpy as np

from tssqkp.problem.arrays import Floats
from tssqkp.solvers.native.runtime.arrays import ascending
from tssqkp.solvers.native.runtime.compiling import allocating, inlined, kernel
from tssqkp.solvers.native.runtime.lanes import LANES, load, maximum, splat, store
from tssqkp.solvers.native.runtime.layouts import LANES_FIELD, Record, Records, record
from tssqkp.solvers.native.runtime.meter import Meter, spend
from tssqkp.solvers.native.runtime.scratch import integers, records, unset_records, vector
from tssqkp.solvers.native.sparse.box import Box
from tssqkp.solvers.native.sparse.model import ADDED, REMOVED, TAKEN, Iterate, Model, later_entries

# How each lane's prices differ from the relaxation's, as shares of them: where one capacity has a price, and
# for the scenario's and the first stage's where both have.
_LADDERS = (
    *(0.0, -0.08, 0.08, -0.25, 0.3, -0.55, 1.0, -1.0),
    *(0.0, -0.12, 0.12, -0.5, 0.6, 0.0, 0.0, -1.0),
    *(0.0, 0.0, 0.0, 0.0, 0.0, -0.4, 0.3, -1.0),
)
_LEAST_PRICE = 0.2  # that spaces the lanes, as a share of the usual one
_HEAVINESS = 0.1  # a heavy item is best decided early, so this share of its price counts as sureness

# Deciding a variable takes its pairs' planes away, which adds `height` + `rise` · `value` to the bound.
_VARIABLE = record(reduced=LANES_FIELD, height=float, rise=float, value=float, first_edge=int)
# An edge leads from a variable to that of an `item` that is decided later, whose reduced profit it changes by
# `pair` · the first's value + `shift`. It saves that profit and the item's z's. −1 ends a list of edges.
_EDGE = record(saved=LANES_FIELD, saved_z=LANES_FIELD, pair=float, shift=float, item=int, next=int)
_TURN = record(item=int, variable=int)


class Graph(NamedTuple):
    depth: int
    order: Records
    variables: Records  # [item, variable]
    edges: Records
    bound: Floats  # in each lane, before anything is decided, less the relaxation's


@inlined
def best_gain(model: Model, profit: Floats, first: int, copies: float) -> Floats:
    """Copies of the first stage have profits of their own too, from `first` on. For a move it is −1."""
    if first < 0:
        return maximum(profit, 0.0) * copies
    gain = splat(0.0)
    for copy in range(int(copies)):
        gain += maximum(profit + model.own[first + copy], 0.0)
    return gain


@inlined
def follow(model: Model, box: Box, graph: Graph, edge: Record, variable: int, value: float) -> Floats:
    """Make a pair exact, now that one of its variables has a value. Returns the change in the bound."""
    i, change = edge.item, splat(0.0)
    shift = splat(edge.pair * value + edge.shift)
    if variable != TAKEN:
        before = load(graph.variables[i, variable].reduced, 0)
        store(edge.saved, 0, before)
        store(graph.variables[i, variable].reduced, 0, before + shift)
        # The move earns this for each copy that may make it, and z changes how many may.
        gain = maximum(before + shift, 0.0) - maximum(before, 0.0)
        change = gain * (box.most[ADDED, i] if variable == ADDED else box.items[i].low)
        shift = gain * (-1.0 if variable == ADDED else 1.0)
    before, first = load(graph.variables[i, TAKEN].reduced, 0), model.starts[i] + int(box.items[i].low)
    store(edge.saved_z, 0, before)
    store(graph.variables[i, TAKEN].reduced, 0, before + shift)
    for copy in range(first, first + int(box.most[TAKEN, i])):
        own = before + model.own[copy]
        change += maximum(own + shift, 0.0) - maximum(own, 0.0)
    return change


@inlined
def restore(graph: Graph, item: int, variable: int) -> None:
    """Undo `follow` on each of the variable's edges."""
    place = graph.variables[item, variable].first_edge
    while place >= 0:
        edge = graph.edges[place]
        store(graph.variables[edge.item, variable].reduced, 0, load(edge.saved, 0))
        store(graph.variables[edge.item, TAKEN].reduced, 0, load(edge.saved_z, 0))
        place = edge.next


@kernel
def new_graph(model: Model, iterate: Iterate, box: Box, scenario: int, meter: Meter) -> Graph:
    n, most = model.n, box.most
    variables, edges = records(meter, (n, 3), _VARIABLE), unset_records(meter, (box.pair_count,), _EDGE)
    for place in range(box.first_pairs, box.pair_count):
        pair = model.pairs[box.pairs[place]]
        _, one, other, _ = _plane(model, iterate, box, box.pairs[place], scenario)
        variables[pair.one, pair.variable].reduced[0] += one * most[pair.variable, pair.other]
        variables[pair.other, pair.variable].reduced[0] += other * most[pair.variable, pair.one]
    bound, order = vector(meter, LANES, 0.0), unset_records(meter, (3 * n,), _TURN)
    keys = _price(model, iterate, box, scenario, variables, bound, meter)
    rank, depth = integers(meter, n), 0
    for place, i in enumerate(ascending(meter, keys, 0, n)):
        rank[i] = place
        for variable in (TAKEN, REMOVED, ADDED):
            variables[i, variable].first_edge = -1
            order[depth].item = i
            order[depth].variable = variable
            depth += most[variable, i] > 0
    for place in range(box.pair_count):
        pair, edge = model.pairs[box.pairs[place]], edges[place]
        profit, one, other, height = _plane(model, iterate, box, box.pairs[place], scenario)
        i, j, variable = pair.one, pair.other, pair.variable
        if rank[j] < rank[i]:
            i, j, one, other = j, i, other, one
        earlier = variables[i, variable]
        earlier.rise -= one * most[variable, j]
        earlier.height -= height * most[variable, i] * most[variable, j]
        if profit != 0:
            edge.pair = profit
            edge.shift = -other * most[variable, i]
            edge.item = j
            edge.next = earlier.first_edge
            earlier.first_edge = place
    spend(meter, 300 + 200 * n + 60 * box.pair_count)
    return Graph(depth, order, variables, edges, bound)


@inlined
def _plane(
    model: Model, iterate: Iterate, box: Box, place: int, scenario: int
) -> tuple[float, float, float, float]:
    """A pair's profit, and its plane's slopes and height, for ranges of 1."""
    pair = model.pairs[place]
    if pair.variable == TAKEN:
        profit, share = pair.profit, iterate.first_shares[place]
    else:
        at = place - model.first_pairs, scenario
        profit = model.later_pairs[at] * (1 if pair.variable == ADDED else -1)
        share = iterate.later_shares[at]
    if profit > 0:
        return profit, share, profit - share, 0.0
    return profit, -share, -share, share


@inlined
def _price_changes(
    model: Model, iterate: Iterate, box: Box, scenario: int, meter: Meter
) -> tuple[Floats, Floats]:
    """By how much each lane's price exceeds the relaxation's: on the scenario's limit, and on today's."""
    later = model.today > 0
    price, first_price = iterate.prices[scenario], iterate.prices[model.today]
    free = 0.0
    for i in range(model.n):
        free += box.most[TAKEN, i]
    both = later and free > 0 and first_price > _LEAST_PRICE / 2 * model.limits[model.today].usual_price
    rungs, unit = vector(meter, 2 * LANES, 0.0), max(price, _LEAST_PRICE * model.limits[scenario].usual_price)
    for lane in range(LANES):
        rungs[lane] = max(_LADDERS[LANES * both + lane] * unit, -price) * later
        rungs[LANES + lane] = _LADDERS[2 * LANES * both + lane] * first_price * (both or not later)
    return load(rungs, 0), load(rungs, LANES)


@allocating
def _price(
    model: Model, iterate: Iterate, box: Box, scenario: int, variables: Records, bounds: Floats, meter: Meter
) -> Floats:
    """Set the reduced profits and the first bound in every lane. Returns a key that puts the surest first.

    An item is the surer, the further from zero the reduced profits of its variables are.
    """
    today, price, keys = model.today, iterate.prices[scenario], vector(meter, model.n, 0.0)
    change, first_change = _price_changes(model, iterate, box, scenario, meter)
    bound = change * (model.limits[scenario].most - box.loads.at_low[scenario])
    bound += first_change * (model.limits[today].most - box.loads.at_low[today])
    for i in range(model.n):
        item, width, addable = box.items[i], box.most[TAKEN, i], box.most[ADDED, i]
        reduced, cost = item.reduced - first_change * model.w[i], iterate.prices[today] * model.w[i]
        first, sureness, wanted = model.starts[i] + int(item.low), np.inf, 0.0
        for copy in range(first, first + int(width)):
            own = item.reduced + model.own[copy]
            sureness = min(sureness, abs(own))
            wanted += own > 0
            bound -= max(own, 0.0)
        if today:
            a = model.a[i, scenario]
            cost = price * a
            for place in later_entries(model, i):
                k = model.entries[place].limit + scenario
                cost += iterate.prices[k] * model.entry_weights[place, scenario]
            removal = variables[i, REMOVED].reduced[0] + model.worth[i, REMOVED, scenario] + cost
            addition = variables[i, ADDED].reduced[0] + model.worth[i, ADDED, scenario] - cost
            removals, additions = change * a + removal, addition - change * a
            store(variables[i, REMOVED].reduced, 0, removals)
            store(variables[i, ADDED].reduced, 0, additions)
            removals = maximum(removals, 0.0) - max(removal, 0.0)
            additions = maximum(additions, 0.0) - max(addition, 0.0)
            bound += removals * item.low + additions * addable
            reduced += removals - additions - change * a
            sureness = min(sureness, abs(removal) if item.low + wanted > 0 else np.inf)
            sureness = min(sureness, abs(addition) if wanted < addable else np.inf)
        store(variables[i, TAKEN].reduced, 0, reduced)
        bound += best_gain(model, reduced, first, width)
        keys[i] = -sureness - _HEAVINESS * cost
        for place in range(model.entry_starts[2 * i], model.entry_starts[2 * i + 2]):
            # A narrow constraint's loss is known only once all its items are decided.
            if model.limits[model.entries[place].limit].is_narrow:
                keys[i] = -np.inf
    store(bounds, 0, bound)
    return keys
