"""One move: flip an item, carry the rules along, and repair the limits by an ejection chain (Glover, 1996)."""

from __future__ import annotations

import math

from tssqkp.solvers.native.local.state import RULE, TODAY, Search, X, Y, below, effect, flip, undo
from tssqkp.solvers.native.runtime.compiling import inlined

_MOST_REPAIRS = 40  # of rules, in one chain
_REACH = 256  # how many members of a limit are looked at
_CONFLICT = 1e200


@inlined
def is_free(search: Search, stage: int, item: int) -> bool:
    """Whether the item may change in this stage, and has not yet in this move."""
    is_locked = search.locked[stage, item] >> search.states[stage, item] & 1
    return not is_locked and search.stamps[stage, item] != search.tally.move


@inlined
def _carried(search: Search, stage: int) -> int:
    """The next item that a rule of two forces to flip, or has released and that gains by it, or −1."""
    tally = search.tally
    while tally.head < tally.tail:
        item = search.queue[tally.head]
        tally.head += 1
        literal = 2 * item + (search.states[stage, item] & Y)
        if is_free(search, stage, item):
            if search.against[stage, literal]:
                return item
            if not search.against[stage, literal ^ 1]:
                profit, penalty = effect(search, stage, item, Y)
                if profit >= penalty:
                    return item
    return -1


@inlined
def _best_member(search: Search, stage: int, row: int, is_using: int, sample: int, least: float) -> int:
    """Of a sample of the items that use the row, or that do not, the one that gains most by a flip, or −1."""
    start, stop = search.members.starts[row], search.members.starts[row + 1]
    best, place = -1, start + below(search, stop - start)
    for _ in range(stop - start if search.rows[row].kind == RULE else min(stop - start, _REACH)):
        place = place + 1 if place + 1 < stop else start
        literal = search.members.entries[place]
        item, state = literal >> 1, search.states[stage, literal >> 1]
        search.tally.work += 2
        if (state ^ literal) & Y != is_using and is_free(search, stage, item):
            profit, penalty = effect(search, stage, item, Y)
            gain = profit - penalty - search.tally.scale * search.against[stage, literal ^ is_using]
            if gain > least:
                best, least = item, gain
            sample -= 1
            if not sample:
                break
    return best


@inlined
def _passed_row(search: Search, stage: int) -> int:
    """The last pending row that is still passed, or −1."""
    tally = search.tally
    while tally.pending:
        row = search.pending[tally.pending - 1]
        for column in range(search.rows[row].width):
            if search.excess[row, column + max(stage - 1, 0)] > 0:
                return row
        tally.pending -= 1
    return -1


@inlined
def _chain(search: Search, stage: int, item: int, depth: int) -> None:
    tally = search.tally
    best, kept, repairs, conflicts = -math.inf, tally.flips, 0, tally.conflicts
    tally.loosened = -1
    while True:
        if item >= 0:
            search.stamps[stage, item] = tally.move
            flip(search, stage, item, Y)
        item = _carried(search, stage)
        if item >= 0:
            continue
        gain = tally.gain + _CONFLICT * (conflicts - tally.conflicts)
        if gain > best:
            best, kept = gain, tally.flips
        row, is_using, least = _passed_row(search, stage), 1, -math.inf
        if row < 0:
            row, is_using, least = tally.loosened, 0, 0.0
        if row < 0:
            break
        is_rule = search.rows[row].kind == RULE
        repairs += is_rule
        depth -= not is_rule
        if depth < 0 or repairs > _MOST_REPAIRS:
            break
        sample = 1 + below(search, int(search.tune[1] if is_rule else search.tune[0]))
        item = _best_member(search, stage, row, is_using, sample, least)
        if item < 0:
            if not is_using or is_rule:
                break
            tally.pending -= 1
    undo(search, kept)


@inlined
def _follow(search: Search, threshold: float) -> None:
    """Have each scenario make today's changes too, and repair its plan. Give up if they cannot pay."""
    tally, omega = search.tally, len(search.states) - 1
    changes, first, unseen, best_rate, conflicts = (
        tally.flips,
        below(search, omega),
        1.0,
        -math.inf,
        tally.conflicts,
    )
    for count in range(omega):
        stage, before = 1 + (first + count) % omega, tally.gain
        for change in range(changes):
            item = search.trail[change].item
            flip(search, stage, item, search.states[stage, item] ^ (X + Y) * search.states[TODAY, item])
            search.queue[tally.tail] = item
            tally.tail += 1
        _chain(search, stage, -1, int(search.tune[3]))
        best_rate = max(best_rate, (tally.gain - before) / search.probabilities[stage])
        unseen -= search.probabilities[stage]
        if (
            count + 1 >= search.tune[4]
            and tally.gain + best_rate * unseen < threshold
            and tally.conflicts >= conflicts
        ):
            tally.gain += best_rate * unseen
            return


@inlined
def drawn(search: Search, stage: int) -> int:
    n, enough = len(search.order), search.tune[22] * search.tally.temperature * search.probabilities[stage]
    item = below(search, n)
    for _ in range(below(search, int(search.tune[21]))):
        if search.regrets[stage, item] <= enough:
            break
        other = below(search, n)
        item = other if search.regrets[stage, other] < search.regrets[stage, item] else item
        search.tally.work += 4
    return item


@inlined
def move(search: Search, stage: int, item: int) -> None:
    """Try a chain from this item, and keep it by Metropolis's rule."""
    tally = search.tally
    tally.move += 1
    tally.flips = 0
    tally.gain = tally.paired = 0.0
    conflicts, is_followed = tally.conflicts, stage == TODAY and len(search.states) > 1
    threshold = (
        tally.temperature * search.probabilities[stage] * math.log((1 + below(search, 1 << 30)) / (1 << 30))
    )
    seed = item
    for _ in range(1 + (is_followed and tally.strictness == 1 and below(search, 100) < search.tune[5])):
        if is_free(search, stage, item):
            _chain(search, stage, item, below(search, int(search.tune[2])) * (tally.strictness == 1))
        item = below(search, len(search.order))
    if is_followed and tally.flips and tally.conflicts <= conflicts:
        tally.gain -= tally.paired
        tally.value -= tally.paired
        _follow(search, threshold)
    if tally.gain + _CONFLICT * (conflicts - tally.conflicts) < threshold:
        old = search.regrets[stage, seed]
        search.regrets[stage, seed] = min(-tally.gain, old + search.tune[27] * (-tally.gain - old))
        undo(search, 0)
    elif not tally.flips:
        search.regrets[stage, seed] = math.inf
    for kept in range(tally.flips):
        search.regrets[search.trail[kept].stage, search.trail[kept].item] = 0.0
    if tally.flips and stage == TODAY and tally.gain < 0 and tally.temperature:
        tally.uphill -= tally.gain / tally.temperature
        tally.ups += 1
    tally.work += 30
