"""What the local search keeps, and how it changes when one item flips.

A *stage* is today or one scenario. In a scenario an item's *state* has a bit for y and a bit for x. Today has
only the first, as if it added its items to an empty load. A *literal* is 2·item + 1 for "the item is in", and
2·item for "it is out". Lists by item hold today's lists first, and then those that the scenarios share.
"""

from __future__ import annotations

from typing import Any, NamedTuple

from tssqkp.problem.arrays import Floats
from tssqkp.problem.instance import Decision
from tssqkp.solvers.native.runtime.compiling import inlined
from tssqkp.solvers.native.runtime.lanes import LANES, load, maximum, splat, total
from tssqkp.solvers.native.runtime.layouts import Record, Records, record
from tssqkp.solvers.native.runtime.scratch import Integers

TODAY = 0
Y, X = 1, 2  # the bits of a state
ADDED, REMOVED, LOADED = range(3)  # the sets of items that earn
RULE, LIMIT, OVERFLOW = range(3)  # the kinds of row

ROW = record(kind=int, width=int, smoothing=float, wall=float)
FLIP = record(stage=int, item=int, bits=int, gain=float, value=float)
TALLY = record(
    work=int,
    seed=int,
    step=int,
    move=int,
    flips=int,
    head=int,
    tail=int,
    pending=int,
    loosened=int,
    conflicts=int,
    broken=int,
    recorded=int,
    gain=float,
    value=float,
    best=float,
    paired=float,
    scale=float,
    temperature=float,
    strictness=float,
    band=float,
    uphill=float,
    ups=float,
)


class Lists(NamedTuple):
    """List k is `entries[starts[k]:starts[k + 1]]`."""

    starts: Integers
    entries: Integers


class Search(NamedTuple):
    probabilities: Floats
    locked: Decision
    order: Integers
    partners: Lists
    pair_profits: Floats
    rivals: Lists
    rows: Records
    today_rows: int
    members: Lists
    uses: Lists
    weights: Floats
    states: Decision
    worth: Floats
    against: Any
    excess: Floats
    prices: Floats
    best: Decision
    stamps: Integers
    regrets: Floats
    trail: Records
    queue: Integers
    pending: Integers
    tally: Record
    tune: Floats


@inlined
def below(search: Search, count: int) -> int:
    """A random number from 0 to `count` − 1, by Knuth's linear congruential generator."""
    search.tally.seed = search.tally.seed * 6364136223846793005 + 1442695040888963407
    return (search.tally.seed >> 32 & 0xFFFFFFFF) * count >> 32


@inlined
def _step_in(kind: int, state: int, bits: int) -> int:
    """1 if the flip brings the item into this set, −1 if it takes it out, and otherwise 0."""
    holding = 0b1010_0100_0010 >> 4 * kind  # a bit for each state
    return (holding >> (state ^ bits) & 1) - (holding >> state & 1)


@inlined
def _penalty(priced_excess: float, band: float) -> float:
    """max(0, `priced_excess`), with its corner rounded within ±`band`."""
    return max(priced_excess, 0.0) + max(band - abs(priced_excess), 0.0) ** 2 / (4 * band + 1e-300)


@inlined
def effect(search: Search, stage: int, item: int, bits: int) -> tuple[float, float]:
    """What a flip would add to the stage's profit, and to the penalties of its hard rows."""
    state, tally, column = search.states[stage, item], search.tally, max(stage - 1, 0)
    profit = penalty = 0.0
    for kind in range(3):
        profit += _step_in(kind, state, bits) * search.worth[stage, kind, item]
    sign, own = _step_in(LOADED, state, bits), min(stage, 1) * len(search.order) + item
    for entry in range(search.uses.starts[own], search.uses.starts[own + 1]):
        index = search.uses.entries[entry]
        row = search.rows[index]
        if row.width == 1:
            excess, price = search.excess[index, column], search.prices[index, column]
            band = row.smoothing * tally.band
            after = excess + sign * search.weights[entry, column]
            charge = _penalty(price * after, band) - _penalty(price * excess, band)
            charge += search.tune[25] * tally.scale * (max(after - row.wall, 0.0) - max(excess - row.wall, 0.0))
        else:
            charges = splat(0.0)
            for block in range(0, row.width, LANES):
                before = load(search.excess, (index, block))
                rise = maximum(before + load(search.weights, (entry, block)) * sign, 0.0) - maximum(
                    before, 0.0
                )
                charges += rise * load(search.prices, (index, block))
            charge = total(charges)
        profit -= charge if row.kind == OVERFLOW else 0.0
        penalty += 0.0 if row.kind == OVERFLOW else charge
        tally.work += 8 + row.width // 4
    tally.work += 10
    return profit, penalty * tally.strictness


@inlined
def toggle(search: Search, stage: int, item: int, bits: int) -> None:
    """Flip these bits. Items that the rules now force or release join the queue, and passed rows are pending."""
    state, tally, n = search.states[stage, item], search.tally, len(search.order)
    side, column = min(stage, 1), max(stage - 1, 0)
    search.states[stage, item] = state ^ bits
    for kind in range(3):
        step, own = _step_in(kind, state, bits), (3 * side + kind) * n + item
        start, stop = search.partners.starts[own], search.partners.starts[own + 1]
        if step:
            source = min(column, len(search.pair_profits) - 1)
            for entry in range(start, stop):
                search.worth[stage, kind, search.partners.entries[entry]] += (
                    step * search.pair_profits[source, entry]
                )
            tally.work += stop - start
    sign = _step_in(LOADED, state, bits)
    if not sign:
        return
    if stage == TODAY:
        tally.paired += sign * search.worth[TODAY, LOADED, item]
    old = 2 * item + (state & Y)
    tally.conflicts += search.against[stage, old ^ 1] - search.against[stage, old]
    tail = tally.tail
    for is_new in range(2):
        own = 2 * side * n + (old ^ is_new)
        start, stop = search.rivals.starts[own], search.rivals.starts[own + 1]
        for entry in range(start, stop):
            rival = search.rivals.entries[entry]
            count = search.against[stage, rival] + 2 * is_new - 1
            search.against[stage, rival] = count
            if count == is_new and (search.states[stage, rival >> 1] ^ rival) & Y != is_new:
                search.queue[tail] = rival >> 1
                tail += 1
        tally.work += 2 * (stop - start)
    tally.tail = tail
    for entry in range(search.uses.starts[side * n + item], search.uses.starts[side * n + item + 1]):
        index = search.uses.entries[entry]
        row, passed, before = search.rows[index], 0, 0
        if row.width == 1:
            before = int(search.excess[index, column] > 0)
            search.excess[index, column] += sign * search.weights[entry, column]
            passed = int(search.excess[index, column] > 0)
        else:
            for each in range(row.width):
                before += search.excess[index, each] > 0
                search.excess[index, each] += sign * search.weights[entry, each]
                passed += search.excess[index, each] > 0
        tally.broken += (passed - before) * (row.kind != OVERFLOW)
        if row.kind != RULE and sign < 0:
            tally.loosened = index
        elif passed:
            search.pending[tally.pending] = index
            tally.pending += 1
        tally.work += 8 + row.width // 4
    tally.work += 25


@inlined
def flip(search: Search, stage: int, item: int, bits: int) -> None:
    """Toggle, count the gain, and leave a trail to undo it by."""
    tally = search.tally
    last = search.trail[tally.flips]
    last.stage = stage
    last.item = item
    last.bits = bits
    last.gain = tally.gain
    last.value = tally.value
    tally.flips += 1
    profit, penalty = effect(search, stage, item, bits)
    tally.value += search.probabilities[stage] * profit
    tally.gain += search.probabilities[stage] * (profit - penalty)
    toggle(search, stage, item, bits)


@inlined
def undo(search: Search, kept: int) -> None:
    """Take back all but the move's first `kept` flips, and forget what was left to do."""
    tally = search.tally
    while True:
        tally.head = tally.tail = tally.pending = 0
        if tally.flips == kept:
            return
        tally.flips -= 1
        last = search.trail[tally.flips]
        toggle(search, last.stage, last.item, last.bits)
        tally.gain = last.gain
        tally.value = last.value
