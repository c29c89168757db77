"""One step of the branch and bound on its most promising node: bound it more tightly, or split it.

A node is first solved, which gives it a decision and a bound under the cut that it inherited. After that,
each visit deals with the first of these that holds:

1. Its decision is promising. A copy of it is evaluated.
2. Its bound is weak in the first stage. It branches on an item.
3. It holds sizes far from its decision's. Those are split off.
4. Its cut is old, or was made with too little effort. It waits for a new one.
5. Its cut is as good as it gets. It fixes what the cut rules out, and branches.
"""

import numpy as np

from tssqkp.problem.instance import Decision, Floats
from tssqkp.solvers.native.dense.cuts import margins
from tssqkp.solvers.native.dense.first_stage import SEARCHED, Best, FirstStage, solve_first_stage
from tssqkp.solvers.native.dense.forms import LARGE
from tssqkp.solvers.native.dense.knapsack import FREE, IN, OUT, count
from tssqkp.solvers.native.dense.nodes import (
    BRANCHES,
    Pool,
    clone,
    close,
    is_pruned,
    push,
    release,
    threshold,
)
from tssqkp.solvers.native.runtime.arrays import FEATHER, copy_into
from tssqkp.solvers.native.runtime.compiling import allocating, kernel
from tssqkp.solvers.native.runtime.meter import Meter
from tssqkp.solvers.native.runtime.scratch import vector

FIRST_EFFORT = 2_000_000
_WEAK = 0.4  # a first stage is branched on if its own gap is this share of the node's
_DOMINANT = 1.6  # times the mean of the free items' pairs
_BRANCH_GAIN = 0.3  # what fixing an item is expected to take off a bound, as a share of the spread


@kernel
def visit(problem: FirstStage, pool: Pool, index: int, omega: int, meter: Meter) -> bool:
    """Take one step. True if the node now waits for a cut. Otherwise it is open again, or gone."""
    node = pool.nodes[index]
    if is_pruned(pool, node):
        close(pool, index)
        return False
    if not node.is_solved:
        solve_node(problem, pool, index, exploring_effort(len(pool.best)) if problem.spread else 0, meter)
    elif _is_evaluated_elsewhere(pool, index):
        release(pool, index)
        return False
    elif count(pool.states[index], FREE) == 0 or not _refine(problem, pool, index, omega, meter):
        node.effort = _next_effort(pool, index, omega)
        return True
    push(pool, index)
    return False


@kernel
def _refine(problem: FirstStage, pool: Pool, index: int, omega: int, meter: Meter) -> bool:
    """Probe or split a solved node that has free items. False if a cut would serve it better."""
    node = pool.nodes[index]
    size = count(pool.decisions[index], IN)
    if _is_worth_probing(pool, index, size):
        probe(pool, clone(pool, index))
        return True
    if len(pool.best) > LARGE and node.cost == 0 and node.fewest == 0 and node.value > -np.inf:
        # The root's own cut is weak but holds everywhere, which spares most ranges of sizes a cut of theirs.
        return False
    if _branch_on_first_stage(problem, pool, index, size) or _split_off_far_sizes(pool, index, size):
        return True
    if node.effort == 0 or (size == node.fewest and _is_worth_more_effort(pool, index, omega)):
        return False
    if size > node.fewest:
        _split_sizes(pool, index, (node.fewest + size + 1) // 2)
    else:
        margin = margins(problem, pool.states[index], pool.decisions[index], meter)
        _fix_sure_items(problem, pool, index, margin, meter)
        _branch_on_unsure_items(problem, pool, index, margin, meter)
    return True


# Bounding


@kernel
def exploring_effort(n: int) -> int:
    """A cut is only as good as the decision that it is built around, and on many items no search finds it."""
    return 100 * n * n if n > SEARCHED else 0


@kernel
def solve_node(problem: FirstStage, pool: Pool, index: int, effort: int, meter: Meter) -> None:
    """Bound the node under its cut. If it survives, find the decision that is best without the cut."""
    node, state, x = pool.nodes[index], pool.states[index], pool.decisions[index]
    best = _bound_under_cut(problem, pool, index, effort, meter)
    node.first_stage_gap = best.bound - best.value
    node.heaviest = best.heaviest
    node.is_solved = True
    has_slopes = False
    for i in range(len(x)):
        has_slopes |= pool.slopes[index, i] != 0
    if has_slopes and not is_pruned(pool, node):
        sizes = (node.fewest, node.most)
        best = solve_first_stage(problem, vector(meter, len(x), 0.0), state, sizes, -np.inf, effort, x, meter)
    node.value = best.value


@kernel
def _bound_under_cut(problem: FirstStage, pool: Pool, index: int, effort: int, meter: Meter) -> Best:
    node, state, x = pool.nodes[index], pool.states[index], pool.decisions[index]
    cutoff = threshold(pool) - node.intercept
    best = solve_first_stage(
        problem, pool.slopes[index], state, (node.fewest, node.most), cutoff, effort, x, meter
    )
    # Adding the intercept back to the cutoff could round it to above the threshold.
    node.bound = min(node.bound, threshold(pool) if best.bound == cutoff else best.bound + node.intercept)
    return best


@kernel
def _next_effort(pool: Pool, index: int, omega: int) -> int:
    """On many items the planes take long anyway, and a little more for the search tightens a cut much."""
    node = pool.nodes[index]
    if node.effort == 0:
        return max(FIRST_EFFORT, 200 * len(pool.best) ** 2)
    return min(4 * max(node.effort, node.cost // omega), 1 << 50)


@kernel
def _is_worth_more_effort(pool: Pool, index: int, omega: int) -> bool:
    """Whether unfinished scenarios are most of the node's gap, and the search has done far more work."""
    totals, node = pool.totals, pool.nodes[index]
    is_most = node.bound - node.attainable > 3 * (node.attainable - totals.incumbent)
    return (
        node.is_unfinished != 0 and is_most and _next_effort(pool, index, omega) <= totals.work // (4 * omega)
    )


# Evaluating decisions


@kernel
def _is_worth_probing(pool: Pool, index: int, size: int) -> bool:
    """The expected recourse depends on little but the size, so only a size's best first stage is."""
    totals, node = pool.totals, pool.nodes[index]
    is_promising = node.effort > 0 and size == node.fewest and node.attainable > totals.incumbent
    return node.value > pool.probed[size] and (is_promising or node.value > totals.incumbent_first_stage)


@kernel
def probe(pool: Pool, index: int) -> None:
    """Turn a spare node into the leaf of its decision. A good incumbent early lets items be fixed."""
    node, size = pool.nodes[index], count(pool.decisions[index], IN)
    copy_into(pool.states[index], pool.decisions[index])
    node.effort = 0
    node.is_probe = True
    pool.probed[size] = max(pool.probed[size], node.value)
    push(pool, index)


@kernel
def _is_evaluated_elsewhere(pool: Pool, index: int) -> bool:
    """Whether it is a new leaf of the best decision. The node that found that one answers for it."""
    is_same = pool.nodes[index].effort == 0 and pool.totals.incumbent_first_stage > -np.inf
    for i in range(len(pool.best)):
        is_same &= pool.states[index, i] == pool.best[i]
    return is_same


# Splitting a range of sizes


@kernel
def _split_off_far_sizes(pool: Pool, index: int, size: int) -> bool:
    """Leave the node no sizes far below its decision's. Ranges may widen away from the root's size."""
    node = pool.nodes[index]
    width = max(pool.totals.root_size - size, 0)
    least = size if node.fewest < size < node.most else size - width
    is_split = least > node.fewest
    if is_split:
        _split_sizes(pool, index, least)
    return is_split


@kernel
def _split_sizes(pool: Pool, index: int, size: int) -> None:
    """Part the decisions of this size or more, whose recourse is worse, from the smaller."""
    smaller = _sibling(pool, index)
    pool.nodes[smaller].most = size - 1
    push(pool, smaller)
    pool.nodes[index].fewest = size
    pool.nodes[index].effort = 0


# Branching on items


@kernel
def _branch_on_first_stage(problem: FirstStage, pool: Pool, index: int, size: int) -> bool:
    """Branch if no decision is known, or the first stage's own bound is weak, or one item weakens the cut."""
    node, state = pool.nodes[index], pool.states[index]
    gap = node.bound - pool.totals.incumbent
    is_weak = node.value == -np.inf or node.first_stage_gap > _WEAK * gap * (1 if size == node.fewest else 2)
    if is_weak and state[node.heaviest] == FREE:
        _branch(pool, index, node.heaviest)
        node.is_solved = False
        return True
    item = _dominant_item(problem, state) if node.effort > 0 and node.is_unfinished else -1
    if item >= 0:
        _branch(pool, index, item)
    return item >= 0


@kernel
def _dominant_item(problem: FirstStage, state: Decision) -> int:
    """A free item whose pairs dwarf the others', or −1. While it is free, concave forms bound poorly."""
    found, greatest, total = -1, 0.0, 0.0
    for i in range(len(state)):
        pairs = 0.0
        for j in range(len(state) if state[i] == FREE else 0):
            pairs += max(problem.Q[i, j], 0.0) * (i != j)
        total += pairs
        if pairs > greatest:
            found, greatest = i, pairs
    return found if greatest * count(state, FREE) > _DOMINANT * total else -1


@kernel
def _fix_sure_items(problem: FirstStage, pool: Pool, index: int, margin: Floats, meter: Meter) -> None:
    """Fix the items of the greatest margins, for as long as a new cut rules out their other value."""
    node, state = pool.nodes[index], pool.states[index]
    while node.has_new_cut and count(state, FREE) > 0 and not meter.stopped:
        item = _greatest_free(state, margin)
        other = _flipped(pool, index, item)
        _bound_under_cut(problem, pool, other, 0, meter)
        if is_pruned(pool, pool.nodes[other]):
            close(pool, other)
            state[item] = pool.decisions[index, item]
        else:
            release(pool, other)
            node.has_new_cut = False


@kernel
def _branch_on_unsure_items(
    problem: FirstStage, pool: Pool, index: int, margin: Floats, meter: Meter
) -> None:
    """A node that is far from pruned gets several branches, since a new cut after each would not pay."""
    node, state = pool.nodes[index], pool.states[index]
    node.effort = 0
    excess = node.attainable - pool.totals.incumbent
    scores = _branching_scores(problem, state, margin, meter)
    for _ in range(min(count(state, FREE), BRANCHES)):
        item = _greatest_free(state, scores)
        _branch(pool, index, item)
        excess -= _BRANCH_GAIN * problem.spread
        if excess <= _BRANCH_GAIN * max(margin[item], 0.0):
            break


@allocating
def _branching_scores(problem: FirstStage, state: Decision, margin: Floats, meter: Meter) -> Floats:
    """A free item weakens a cut the more, the less its margin and the greater its share of a constraint."""
    n, free = len(state), count(state, FREE)
    scores = vector(meter, n, 0.0)
    for row in range(len(problem.weights)):
        total = FEATHER
        for i in range(n):
            total += abs(problem.weights[row, i]) * (state[i] == FREE)
        for i in range(n):
            scores[i] += problem.spread * abs(problem.weights[row, i]) * free / total
    for i in range(n):
        scores[i] -= margin[i]
    return scores


@kernel
def _greatest_free(state: Decision, scores: Floats) -> int:
    found = -1
    for i in range(len(state)):
        if state[i] == FREE and (found < 0 or scores[i] > scores[found]):
            found = i
    return found


@kernel
def _branch(pool: Pool, index: int, item: int) -> None:
    """The node keeps the half that holds its decision."""
    push(pool, _flipped(pool, index, item))
    pool.states[index, item] = pool.decisions[index, item]
    pool.nodes[index].effort = 0


@kernel
def _flipped(pool: Pool, index: int, item: int) -> int:
    """A new node for the decisions that differ from this node's own in one item."""
    other = _sibling(pool, index)
    pool.states[other, item] = OUT if pool.decisions[index, item] else IN
    return other


@kernel
def _sibling(pool: Pool, index: int) -> int:
    other = clone(pool, index)
    pool.nodes[other].is_solved = False
    pool.nodes[other].has_new_cut = False
    pool.nodes[other].effort = 0
    return other
