"""What the local search keeps, and how that changes when one item flips.

A *stage* is today or one scenario. In a scenario, an item's *state* has a bit for y and a bit for x. Today
has only the first, as if it added its items to an empty load. If nothing changes late, today is the only
stage, and a final row has a column for each scenario.

A *literal* is 2·item + 1 for "the item is in", and 2·item for "it is out". A rule that only forbids two
literals to hold together is no row: they are *rivals*, and it is a *conflict* if both hold.
"""

from typing import NamedTuple

from tssqkp.problem.instance import Decision, Floats
from tssqkp.solvers.native.runtime.compiling import inlined
from tssqkp.solvers.native.runtime.lanes import LANES, load, maximum, splat, total
from tssqkp.solvers.native.runtime.layouts import Record, Records, record
from tssqkp.solvers.native.runtime.scratch import Integers

TODAY = 0
Y, X = 1, 2  # the bits of a state
ADDED, REMOVED, LOADED = range(3)  # the sets of items that earn
RULE, LIMIT, OVERFLOW = range(3)  # the kinds of row. The last has a true price, and the others are hard.

_WALL = 20  # the price of a unit beyond a limit's wall, for a scale of 1
_LEAST_EXCESS = 1e-3  # is added to any, since whole weights may pass a limit by next to nothing

ROW = record(
    kind=int,
    columns=int,
    width=int,  # how many of its columns one stage has
    wall=float,  # the excess from which the penalty is steep
)
FLIP = record(stage=int, item=int, bits=int, gain=float, value=float)  # with the tally from before it
TALLY = record(
    work=int,
    seed=int,
    step=int,  # of the cycle
    scale=float,  # what a usual item earns
    temperature=float,
    band=float,  # of penalties, within which their corner is rounded
    value=float,
    conflicts=int,
    broken=int,  # columns of hard rows
    best=float,
    recorded=int,  # the work when the best was found
    fruitful=float,  # and the temperature
    move=int,
    flips=int,  # of this move
    gain=float,  # of this move, less its penalties
    foreseen=float,  # the part of it that today expects of pairs at the end
    head=int,  # of the queue
    tail=int,
    pending=int,
    loosened=int,  # the last limit that an item left
)


class Lists(NamedTuple):
    """One list for each key. Today's keys come first, and then those that the scenarios share."""

    starts: Integers
    entries: Integers


class Search(NamedTuple):
    probabilities: Floats
    """By stage, with 1 for today."""
    locked: Decision
    """[stage, item]: a bit for each state in which the item may not flip."""
    order: Integers
    """The items by falling profit for weight."""
    partners: Lists
    """By set and item."""
    pair_profits: Floats
    """[scenario, entry of `partners`]. One row may serve all."""
    rivals: Lists
    """By literal."""
    rows: Records
    members: Lists
    """By row, the literals that use it."""
    uses: Lists
    """By item, its rows."""
    weights: Floats
    """[entry of `uses`, column]"""
    excess: Floats
    """[row, column]"""
    prices: Floats
    states: Decision
    best: Decision
    worth: Floats
    """[stage, set, item]: what the item earns in the set, with its pairs."""
    against: Integers
    """[stage, literal]: how many of its rivals hold."""
    stamps: Integers
    """[stage, item]: the last move that chose it."""
    regrets: Floats
    """[stage, item]: about what the moves that begin with it lose."""
    trail: Records
    queue: Integers
    """Items that a rival may have forced or released."""
    pending: Integers
    """Rows that may be passed."""
    tally: Record


@inlined
def span(search: Search, lists: Lists, key: int) -> range:
    """The places of one list's entries. Going through them counts as work."""
    start, stop = lists.starts[key], lists.starts[key + 1]
    search.tally.work += 2 + stop - start
    return range(start, stop)


@inlined
def _step_in(kind: int, state: int, bits: int) -> int:
    """1 if the flip brings the item into this set, −1 if it takes it out, and otherwise 0."""
    holding = 0b1010_0100_0010 >> 4 * kind  # for each set, a bit for each state that is in it
    return (holding >> (state ^ bits) & 1) - (holding >> state & 1)


@inlined
def _charge(tally: Record, row: Record, price: float, excess: float) -> float:
    """The price of the excess. A limit's has a rounded corner, so that room is worth something too.

    Its wall keeps pairs, which earn more the more items there are, from outgrowing any price.
    """
    charge = price * excess
    if row.kind != LIMIT:
        return max(charge, 0.0)
    rounding = max(tally.band - abs(charge), 0.0) ** 2 / (4 * tally.band + 1e-300)
    beyond = _WALL * tally.scale * max(excess - row.wall, 0.0)
    return (excess > 0) * (charge + _LEAST_EXCESS * price) + rounding + beyond


@inlined
def effect(search: Search, stage: int, item: int, bits: int) -> tuple[float, float]:
    """What a flip would add to the stage's profit, and that less the penalties of its hard rows."""
    state, tally, column = search.states[stage, item], search.tally, max(stage - 1, 0)
    profit = penalty = 0.0
    for kind in range(3):
        sign = _step_in(kind, state, bits)  # the last is that of the load
        profit += sign * search.worth[stage, kind, item]
    for entry in span(search, search.uses, min(stage, 1) * len(search.order) + item):
        index = search.uses.entries[entry]
        row, excess, prices = search.rows[index], search.excess[index], search.prices[index]
        if row.width == 1:
            charge = _charge(
                tally, row, prices[column], excess[column] + sign * search.weights[entry, column]
            )
            charge -= _charge(tally, row, prices[column], excess[column])
        else:
            charges = splat(0.0)
            for block in range(0, row.width, LANES):
                before = load(excess, block)
                after = before + load(search.weights, (entry, block)) * sign
                charges += (maximum(after, 0.0) - maximum(before, 0.0)) * load(prices, block)
            charge = total(charges)
        if row.kind == OVERFLOW:
            profit -= charge
        else:
            penalty += charge
        tally.work += 8 + row.width // 4
    return profit, profit - penalty


@inlined
def _toggle(search: Search, stage: int, item: int, bits: int) -> None:
    state, tally, against = search.states[stage, item], search.tally, search.against[stage]
    first_key, column = min(stage, 1) * len(search.order), max(stage - 1, 0)
    search.states[stage, item] ^= bits
    pair_profits = search.pair_profits[min(column, len(search.pair_profits) - 1)]
    for kind in range(3):
        sign = _step_in(kind, state, bits)  # the last is that of the load
        if sign:
            for entry in span(search, search.partners, 3 * (first_key + item) + kind):
                search.worth[stage, kind, search.partners.entries[entry]] += sign * pair_profits[entry]
    if not sign:
        return
    tally.foreseen += (stage == TODAY) * sign * search.worth[stage, LOADED, item]
    old = 2 * item + (state & Y)
    tally.conflicts += against[old ^ 1] - against[old]
    for is_new in range(2):
        for entry in span(search, search.rivals, 2 * first_key + (old ^ is_new)):
            rival = search.rivals.entries[entry]
            against[rival] += 2 * is_new - 1
            if against[rival] == is_new and holds(search, stage, rival) == is_new:
                enqueue(search, rival >> 1)
    for entry in span(search, search.uses, first_key + item):
        index = search.uses.entries[entry]
        row, excess, passed, before = search.rows[index], search.excess[index], 0, 0
        for each in range(column, column + row.width):
            before += excess[each] > 0
            excess[each] += sign * search.weights[entry, each]
            passed += excess[each] > 0
        tally.broken += (passed - before) * (row.kind != OVERFLOW)
        if row.kind != RULE and sign < 0:
            tally.loosened = index
        elif passed:
            search.pending[tally.pending] = index
            tally.pending += 1
        tally.work += 12 + row.width // 4


@inlined
def holds(search: Search, stage: int, literal: int) -> bool:
    return not (search.states[stage, literal >> 1] ^ literal) & Y


@inlined
def enqueue(search: Search, item: int) -> None:
    search.queue[search.tally.tail] = item
    search.tally.tail += 1


@inlined
def flip(search: Search, stage: int, item: int, bits: int) -> None:
    """Flip these bits of the item's state, count the gain, and leave a trail to undo it by."""
    tally = search.tally
    last = search.trail[tally.flips]
    last.stage, last.item, last.bits = stage, item, bits
    last.gain, last.value = tally.gain, tally.value
    tally.flips += 1
    profit, gain = effect(search, stage, item, bits)
    tally.value += search.probabilities[stage] * profit
    tally.gain += search.probabilities[stage] * gain
    _toggle(search, stage, item, bits)


@inlined
def undo(search: Search, kept: int) -> None:
    """Take back all but the move's first `kept` flips, and forget what they left to do."""
    tally = search.tally
    while True:
        tally.head = tally.tail = tally.pending = 0
        if tally.flips == kept:
            return
        tally.flips -= 1
        last = search.trail[tally.flips]
        _toggle(search, last.stage, last.item, last.bits)
        tally.gain, tally.value = last.gain, last.value
