"""One move: flip an item, carry the rules along, and repair the rows by an ejection chain (Glover, 1996)."""

import math

from tssqkp.solvers.native.local.state import RULE, TODAY, Search, X, Y, effect, enqueue, flip, holds, undo
from tssqkp.solvers.native.runtime.compiling import inlined

_SAMPLE, _RULE_SAMPLE = 10, 50  # the most members that are compared, to repair a limit and a rule
_REACH = 400  # the most members that are looked at
_RULE_REPAIRS = 100  # the most in one chain
_FEW_SCENARIOS = 3  # follow a move before it may be given up
_PAIRING = 8  # today's chance of a second chain is the depth over this
_CONFLICT = 1e200  # its penalty


@inlined
def below(search: Search, count: int) -> int:
    """A random number from 0 to `count` − 1, by Knuth's linear congruential generator."""
    tally = search.tally
    tally.seed = tally.seed * 6364136223846793005 + 1
    return (tally.seed >> 32 & 0xFFFFFFFF) * count >> 32


@inlined
def _is_free(search: Search, stage: int, item: int) -> bool:
    """Whether the item may flip, and this move has not chosen it yet."""
    is_locked = search.locked[stage, item] >> search.states[stage, item] & 1
    return not is_locked and search.stamps[stage, item] != search.tally.move


@inlined
def _carried(search: Search, stage: int) -> int:
    """The next item that a rival forces to flip, or that is released and gains by it, or −1."""
    tally, against = search.tally, search.against[stage]
    while tally.head < tally.tail:
        item = search.queue[tally.head]
        tally.head += 1
        literal = 2 * item + (search.states[stage, item] & Y)
        if _is_free(search, stage, item) and (
            against[literal] or (not against[literal ^ 1] and effect(search, stage, item, Y)[1] >= 0)
        ):
            return item
    return -1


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
def _best_member(search: Search, stage: int, row: int, is_passed: bool, sample: int) -> int:
    """Of a random sample, the best item to leave a passed row or to gain by filling another, or −1."""
    start, stop = search.members.starts[row], search.members.starts[row + 1]
    best, greatest, place = -1, -math.inf if is_passed else 0.0, start + below(search, stop - start)
    for _ in range(min(stop - start, _REACH)):
        place = place + 1 if place + 1 < stop else start
        literal = search.members.entries[place]
        item = literal >> 1
        search.tally.work += 2
        if holds(search, stage, literal) == is_passed and _is_free(search, stage, item):
            gain = effect(search, stage, item, Y)[1]
            gain -= search.tally.scale * search.against[stage, literal ^ is_passed]
            if gain > greatest:
                best, greatest = item, gain
            sample -= 1
            if sample < 0:
                break
    return best


@inlined
def _chain(search: Search, stage: int, item: int, depth: int) -> None:
    """Flip the item, if any, go on with what each flip calls for, and keep the best start of the chain.

    An item that leaves one row may pass another, such as "in exactly one bin", whose repair gives it a new
    place. That makes swaps and longer chains. With no row passed, the room that was last freed is filled.
    """
    tally = search.tally
    best, kept, repairs, conflicts = -math.inf, tally.flips, _RULE_REPAIRS, tally.conflicts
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
        passed = _passed_row(search, stage)
        row = passed if passed >= 0 else tally.loosened
        if row < 0:
            break
        is_rule = search.rows[row].kind == RULE
        repairs -= is_rule
        depth -= not is_rule
        if min(depth, repairs) < 0:
            break
        sample = below(search, _RULE_SAMPLE if is_rule else _SAMPLE)
        item = _best_member(search, stage, row, passed >= 0, sample)
        if item < 0:
            break
    undo(search, kept)


@inlined
def _follow(search: Search, threshold: float, depth: int) -> None:
    """Have each scenario make today's changes too, and repair its plan.

    Give up if the gain would stay below `threshold` though the rest did as well as the best so far.
    """
    tally, omega = search.tally, len(search.states) - 1
    changes, first, unseen, best = tally.flips, below(search, omega), 1.0, -math.inf
    for count in range(omega):
        stage, before = 1 + (first + count) % omega, tally.gain
        for change in range(changes):
            item = search.trail[change].item
            flip(search, stage, item, search.states[stage, item] ^ (X + Y) * search.states[TODAY, item])
            enqueue(search, item)
        _chain(search, stage, -1, depth)
        best = max(best, (tally.gain - before) / search.probabilities[stage])
        unseen -= search.probabilities[stage]
        if count + 1 >= _FEW_SCENARIOS and tally.gain + best * unseen < threshold:
            tally.gain += best * unseen
            return


@inlined
def move(search: Search, stage: int, first: int, depth: int) -> None:
    """Try a chain from this item with up to `depth` repairs of limits, and keep it by Metropolis's rule.

    Today may add a chain in the other direction, since the scenarios can call for a swap where its own
    rows do not. While there is a conflict, every scenario follows.
    """
    tally, regrets = search.tally, search.regrets
    tally.move += 1
    tally.flips = tally.gain = tally.foreseen = 0
    conflicts = tally.conflicts
    is_followed = stage == TODAY and len(search.states) > 1
    chance = (1 + below(search, 1 << 30)) / (1 << 30)
    threshold = tally.temperature * search.probabilities[stage] * math.log(chance)
    item = first
    for _ in range(1 + (is_followed and below(search, _PAIRING) < depth)):
        if _is_free(search, stage, item):
            _chain(search, stage, item, below(search, depth + 1))
        item = below(search, len(search.order))
        if search.states[stage, item] != search.states[stage, first]:
            break
    tally.gain -= tally.foreseen
    tally.value -= tally.foreseen
    if is_followed and tally.flips and tally.conflicts <= conflicts:
        _follow(search, threshold - _CONFLICT * conflicts, depth)
    if not tally.flips:
        regrets[stage, first] = math.inf
    elif tally.gain + _CONFLICT * (conflicts - tally.conflicts) < threshold:
        regrets[stage, first] = min(-tally.gain, 0.8 * regrets[stage, first] - 0.2 * tally.gain)
        undo(search, 0)
    for kept in range(tally.flips):
        regrets[search.trail[kept].stage, search.trail[kept].item] = 0.0
    tally.work += 60
