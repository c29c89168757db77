"""The search, in rounds: pick nodes, bracket their recourse in every scenario, and take in the results.

The middle step is nearly all the work, and Python may spread it over workers. What a round holds never
depends on how it is spread, so neither does the result.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from tssqkp.problem.instance import Floats
from tssqkp.solvers.native.dense.batches import Batch, Requests, bracket
from tssqkp.solvers.native.dense.branching import expand, probe, solve_node
from tssqkp.solvers.native.dense.cuts import choose_penalties, set_slopes
from tssqkp.solvers.native.dense.first_stage import SEARCHED, FirstStage
from tssqkp.solvers.native.dense.knapsack import FREE, IN, count
from tssqkp.solvers.native.dense.memory import Memory, first_stage_value, recall
from tssqkp.solvers.native.dense.nodes import (
    STEPS,
    Tree,
    clone,
    close,
    cramped,
    pop,
    push,
    release,
    upper_bound,
)
from tssqkp.solvers.native.dense.second_stage import Scenarios
from tssqkp.solvers.native.runtime.compiling import entry, kernel
from tssqkp.solvers.native.runtime.meter import Meter
from tssqkp.solvers.native.runtime.scratch import Integers, give_back, mark

LONGEST_ROUND = 300_000_000
_WORTH_SHARING = 600_000  # less work than this is done before another thread has woken
_LEAST_SPREAD = 0.1  # of an item's mean worth

# What Python asks for: only to answer a batch; or to search, and then either to leave long rounds waiting
# for the workers, to do them all, or also to keep the pruned nodes.
ANSWER, SHARE, SEARCH, KEEP = range(4)


class Problem(NamedTuple):
    Q: Floats
    w: Floats  # whole numbers
    limit: float
    probabilities: Floats
    scenarios: Scenarios


# The two bounds, how many of the batch's requests the caller must answer, whether the tree is cramped, the
# work so far, and whether the search has ended with its pruned nodes kept.
Progress = tuple[float, float, int, bool, int, bool]


@entry("dense")
def advance(
    job: int, pause: int, problem: Problem, tree: Tree, memory: Memory, batch: Batch, meter: Meter
) -> Progress:
    """Do a job, or search until the work passes `pause`. One entry serves all, to compile once.

    A search's batch lists the scenarios that can happen. A new tree has node 0's state, and a hint in `best`.
    """
    totals = tree.totals[0]
    if job == ANSWER:
        bracket(problem.scenarios, batch, len(batch.requests.states), meter)
        return -np.inf, np.inf, 0, False, 0, False
    if totals.used == 0:
        totals.keeping = job == KEEP
    spread = _spread(problem.scenarios, batch.which)
    first_stage = FirstStage(problem.Q, problem.w, problem.limit, _is_whole(problem.Q), spread)
    if totals.used == 0:
        _plant(first_stage, tree, memory, _every_addition(problem), meter)
    while True:
        _absorb(problem, tree, batch)
        stopped = meter.stopped and totals.incumbent > -np.inf
        if (
            totals.open == 0
            or cramped(tree)
            or stopped
            or (totals.work > pause and totals.incumbent > -np.inf)
        ):
            break
        expected = _select(first_stage, tree, len(batch.which), batch.requests, meter)
        if job == SHARE and expected >= _WORTH_SHARING:
            break
        bracket(problem.scenarios, batch, totals.waiting, meter)
    upper = upper_bound(tree)
    kept = totals.keeping != 0 and upper <= totals.incumbent and meter.stopped == 0
    return totals.incumbent, upper, totals.waiting, cramped(tree), totals.work, kept


@kernel
def _is_whole(Q: Floats) -> bool:
    """Whether every xᵀQx is an integer, and small enough to be summed exactly."""
    magnitude = 0.0
    for i in range(len(Q)):
        for j in range(i + 1):
            profit = Q[i, j] if i == j else 2 * Q[i, j]
            magnitude += abs(profit) if profit == np.floor(profit) else np.inf
    return magnitude < 2.0**39


@kernel
def _every_addition(problem: Problem) -> float:
    """A bound on the expected recourse of any decision, since no removal gains."""
    gain, T = 0.0, problem.scenarios.T
    for scenario in range(len(T)):
        own = 0.0
        for i in range(T.shape[1]):
            row = T[scenario, i, i]
            for j in range(i):
                row += 2 * T[scenario, i, j]
            own += row
        gain += problem.probabilities[scenario] * own
    return gain


@kernel
def _spread(scenarios: Scenarios, which: Integers) -> float:
    """From the first scenarios: how much items differ in worth beside half the others."""
    n, sample, mean, square = scenarios.a.shape[1], min(len(which), 3), 0.0, 0.0
    for place in range(sample):
        T, R = scenarios.T[which[place]], scenarios.R[which[place]]
        for i in range(n):
            for j in range(n):
                mean += T[i, j] + R[i, j]
                square += 2 * (T[i, j] * T[i, j] + R[i, j] * R[i, j])
    mean, square = mean / (sample * n * n), square / (sample * n * n)
    return math.sqrt(n / 2 * max(square - mean * mean, 0.0) + (_LEAST_SPREAD * n * mean) ** 2)


@kernel
def _plant(problem: FirstStage, tree: Tree, memory: Memory, gain: float, meter: Meter) -> None:
    """Node 0 stays as the whole problem, and is copied for the root and for local search."""
    totals, whole, n = tree.totals[0], tree.nodes[0], len(tree.best)
    whole.bound, whole.upper, whole.most = np.inf, gain, n
    whole.value = first_stage_value(problem.Q, tree.best)
    for i in range(n):
        tree.decisions[0, i], tree.slopes[0, i] = tree.best[i], 0.0
    for size in range(n + 1):
        tree.probed[size] = -np.inf
    totals.incumbent, totals.incumbent_first = -np.inf, -np.inf
    recall(memory, problem.Q, tree, meter)
    totals.used = 1 + totals.recalled
    if totals.incumbent > -np.inf:
        totals.top_size = count(tree.best, IN)
        for index in range(1, totals.used):
            push(tree, index)
        return
    if count(tree.best, IN) > 0:
        probe(tree, clone(tree, 0))
    root = clone(tree, 0)
    solve_node(problem, tree, root, 0 if n <= SEARCHED else 200 * n * n, meter)
    totals.top_size = count(tree.decisions[root], IN)
    push(tree, root)


@kernel
def _select(problem: FirstStage, tree: Tree, omega: int, requests: Requests, meter: Meter) -> int:
    """Work on the best nodes until enough of them wait, and return the work that they are expected to take.

    Rounds grow with the work done: a long search keeps its workers busy, and a short one wastes little on
    nodes that a better incumbent would have removed.
    """
    totals, expected, work, taken = tree.totals[0], 0, meter.work, mark(meter)
    if len(tree.best) > SEARCHED and totals.first_work > 6 * totals.explored + 10_000_000:
        _explore_again(problem, tree, meter)
    for _ in range(STEPS - 1):
        give_back(meter, taken)
        full = expected > min(totals.work // 32, LONGEST_ROUND) or meter.work - work > LONGEST_ROUND
        if totals.open == 0 or cramped(tree) or full:
            break
        index = pop(tree)
        if expand(problem, tree, index, omega, meter):
            _request(problem, tree, index, omega, requests, meter)
            expected += max(tree.nodes[index].cost, omega * 30 * len(tree.best) ** 2)
    give_back(meter, taken)
    totals.work += meter.work - work
    totals.first_work += meter.work - work
    return expected


@kernel
def _request(
    problem: FirstStage, tree: Tree, index: int, omega: int, requests: Requests, meter: Meter
) -> None:
    """Ask for a cut around the node's decision, and bound the first stage under it."""
    totals, node, state, x = tree.totals[0], tree.nodes[index], tree.states[index], tree.decisions[index]
    row, size = totals.waiting, count(x, IN)
    tree.waiting[row], totals.waiting = index, row + 1
    terms, reference, penalties = requests.terms[row], requests.decisions[row], requests.penalties[row]
    for i in range(len(x)):
        requests.states[row, i], reference[i], penalties[i] = state[i], x[i], 0.0
    terms.effort, terms.first, terms.shortfall = node.effort, node.value, 0
    if count(state, FREE):
        sizes, terms.shortfall = (node.fewest, node.most), size - node.fewest
        terms.first = choose_penalties(problem, state, x, sizes, node.value, penalties, meter)
    # With one scenario, it is known how low its recourse must be to beat the node.
    terms.enough = totals.incumbent - terms.first if omega == 1 else -np.inf


@kernel
def _explore_again(problem: FirstStage, tree: Tree, meter: Meter) -> None:
    """Give local search its share of the work on the first stage."""
    totals, index = tree.totals[0], clone(tree, 0)
    effort = totals.first_work // 6
    totals.explored += effort
    solve_node(problem, tree, index, effort, meter)
    if tree.nodes[index].value > totals.incumbent_first:
        probe(tree, index)
    else:
        release(tree, index)


@kernel
def _absorb(problem: Problem, tree: Tree, batch: Batch) -> None:
    totals, (which, requests, results, _) = tree.totals[0], batch
    for row in range(totals.waiting):
        index, terms = tree.waiting[row], requests.terms[row]
        node, lower, upper, cost = tree.nodes[index], 0.0, 0.0, 0.0
        for place in range(len(which)):
            probability = problem.probabilities[which[place]] if len(which) > 1 else 1.0
            lower += probability * results[place, row].lower
            upper += probability * results[place, row].upper
            cost += results[place, row].cost
        node.attainable, node.loose, node.cost = terms.first + lower, upper > lower, cost
        totals.work += node.cost
        is_leaf = count(tree.states[index], FREE) == 0
        node.exact = is_leaf and upper <= lower
        if node.exact or (terms.first + upper <= node.bound and upper < np.inf):
            at_x = set_slopes(requests.penalties[row], requests.decisions[row], tree.slopes[index])
            node.bound, node.upper, node.fresh = terms.first + upper, upper - at_x, True
        if is_leaf and node.attainable > totals.incumbent:
            totals.incumbent, totals.incumbent_first = node.attainable, node.value
            node.probe = False  # it now answers for its decision
            for i in range(len(tree.best)):
                tree.best[i] = tree.states[index, i]
        if node.exact or upper <= terms.enough:
            close(tree, index)
        else:
            push(tree, index)
    totals.waiting = 0
