"""The search, in rounds: pick nodes, bracket their recourse in every scenario, and take in the results.

The middle step is nearly all the work, and Python may spread it over workers. What a round holds never
depends on how it is spread, so neither does the result.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from tssqkp.problem.instance import Decision, Floats
from tssqkp.solvers.native.arrays import Integers
from tssqkp.solvers.native.branching import count, expand, probe, solve_node
from tssqkp.solvers.native.compiling import entry, hot, kernel
from tssqkp.solvers.native.cuts import choose_penalties, set_slopes
from tssqkp.solvers.native.first_stage import SEARCHED, FirstStage
from tssqkp.solvers.native.knapsack import FREE, IN, whole_weights
from tssqkp.solvers.native.meter import STOPPED, WORK, Meter
from tssqkp.solvers.native.recourse import solve_recourse
from tssqkp.solvers.native.second_stage import Neighbourhood, Scenarios, moves_of
from tssqkp.solvers.native.tree import (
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

LOWER, UPPER, COST = range(3)
_LONGEST_ROUND = 300_000_000


class Problem(NamedTuple):
    Q: Floats
    w: Floats
    probabilities: Floats
    scenarios: Scenarios
    gain: float  # a bound on the expected recourse of any decision
    whole: bool


REQUEST = np.dtype([("effort", "i8"), ("enough", "f8"), ("first", "f8")])


class Requests(NamedTuple):
    """Neighbourhoods whose recourse is wanted, a row each."""

    terms: Any  # `first` is a bound on the first stage with the penalties
    states: Decision
    decisions: Decision
    penalties: Floats


@entry
def bracket(
    scenarios: Scenarios, which: Integers, requests: Requests, rows: int, results: Floats, plans: Decision,
    meter: Meter,
) -> None:  # fmt: skip
    """Fill results[place, row] for each scenario, and `plans` (1 to add, −1 to remove) if it has rows.

    Once the meter has stopped, only the first request is still answered, and only if it is a decision.
    """
    for place in range(len(which)):
        for row in range(rows):
            terms, work = requests.terms[row], meter[WORK]
            lower, upper = -np.inf, np.inf
            if not meter[STOPPED] or (row == 0 and count(requests.states[row], FREE) == 0):
                around = Neighbourhood(requests.states[row], requests.decisions[row], requests.penalties[row])
                moves, items = moves_of(scenarios, which[place], around)
                plan, lower, upper = solve_recourse(moves, terms.effort, terms.enough, meter)
                for move in range(moves.knapsack.size if len(plans) else 0):
                    plans[place, items[move]] = plan[move] * (1 if move < moves.removals_from else -1)
            results[place, row, LOWER], results[place, row, UPPER] = lower, upper
            results[place, row, COST] = meter[WORK] - work


@entry
def advance(
    problem: Problem, tree: Tree, which: Integers, requests: Requests, results: Floats, shared_from: int,
    meter: Meter,
) -> float:  # fmt: skip
    """Go on searching for a while, and return the upper bound. `which` lists the scenarios that can happen.

    A round of `shared_from` work or more is left waiting in `requests`, for the caller to fill in `results`.
    A new tree has the hint in `best`, or else the nodes and the incumbent of an earlier search.
    """
    totals, pause = tree.totals[0], tree.totals[0].work + _LONGEST_ROUND
    weight, limit = whole_weights(problem.w, problem.scenarios.limit)
    spread = _spread(problem.scenarios, which)
    first_stage = FirstStage(problem.Q, weight, limit, problem.whole, not totals.keeping, spread)
    if totals.used == 0:
        _plant(first_stage, tree, problem.gain, meter)
    while True:
        _absorb(problem, tree, which, requests, results)
        stopped = meter[STOPPED] and totals.incumbent > -np.inf
        if totals.open == 0 or cramped(tree) or stopped or totals.work > pause:
            break
        if _select(first_stage, tree, len(which), requests, meter) >= shared_from:
            break
        bracket(problem.scenarios, which, requests, totals.waiting, results, tree.states[:0], meter)
    return upper_bound(tree)


@hot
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
    return math.sqrt(n / 2 * max(square - mean * mean, 0.0) + (0.1 * n * mean) ** 2)


@kernel
def _plant(problem: FirstStage, tree: Tree, gain: float, meter: Meter) -> None:
    """Node 0 stays as the whole problem, and is copied for the root and for local search."""
    totals, whole, n = tree.totals[0], tree.nodes[0], len(tree.best)
    totals.used = 1 + totals.recalled
    whole.bound, whole.upper, whole.value = np.inf, gain, 0.0
    whole.fewest, whole.most, whole.effort, whole.cost = 0, n, 0, 0
    whole.solved, whole.fresh, whole.probe, whole.probed = False, False, False, False
    for i in range(n):
        tree.states[0, i], tree.decisions[0, i], tree.slopes[0, i] = FREE, tree.best[i], 0.0
        for j in range(n):
            whole.value += problem.Q[i, j] * tree.best[i] * tree.best[j]
    for size in range(n + 1):
        tree.probed[size] = -np.inf
    if totals.recalled:
        totals.cushion, totals.top_size = totals.cushion * problem.spread, count(tree.best, IN)
        for index in range(1, totals.used):
            node = tree.nodes[index]
            node.closed, node.solved, node.fresh, node.probed, node.effort = False, False, False, False, 0
            push(tree, index)
        return
    totals.incumbent, totals.incumbent_first = -np.inf, -np.inf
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
    totals, expected, work = tree.totals[0], 0, meter[WORK]
    if len(tree.best) > SEARCHED and totals.first_work > 6 * totals.explored + 10_000_000:
        _explore_again(problem, tree, meter)
    for _ in range(STEPS - 1):
        if totals.open == 0 or cramped(tree) or expected > min(totals.work // 32, _LONGEST_ROUND):
            break
        index = pop(tree)
        if expand(problem, tree, index, omega, meter):
            _request(problem, tree, index, omega, requests, meter)
            expected += max(tree.nodes[index].cost, omega * 30 * len(tree.best) ** 2)
    totals.work += meter[WORK] - work
    totals.first_work += meter[WORK] - work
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
    surplus = size - node.fewest if count(state, FREE) else 0
    for i in range(len(x)):
        requests.states[row, i], reference[i], penalties[i] = state[i], x[i], 0.0
        if surplus > 0 and state[i] == FREE and x[i]:  # without penalties, any of the least size will do
            reference[i], surplus = 0, surplus - 1
    terms.effort, terms.first = node.effort, node.first
    if count(state, FREE) and size == node.fewest:
        terms.first = choose_penalties(problem, state, x, node.most, node.value, penalties, meter)
    if count(state, FREE) == 0:
        terms.first = node.value
    # With one scenario, it is known how low its recourse must be to beat the node.
    terms.enough = totals.incumbent - totals.cushion - terms.first if omega == 1 else -np.inf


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


@hot
def _absorb(problem: Problem, tree: Tree, which: Integers, requests: Requests, results: Floats) -> None:
    totals = tree.totals[0]
    for row in range(totals.waiting):
        index, terms = tree.waiting[row], requests.terms[row]
        node, lower, upper, cost = tree.nodes[index], 0.0, 0.0, 0.0
        for place in range(len(which)):
            probability = problem.probabilities[which[place]] if len(which) > 1 else 1.0
            lower += probability * results[place, row, LOWER]
            upper += probability * results[place, row, UPPER]
            cost += results[place, row, COST]
        node.hope, node.loose, node.cost = terms.first + lower, upper > lower, cost
        totals.work += node.cost
        is_leaf = count(tree.states[index], FREE) == 0
        node.exact = is_leaf and upper <= lower
        if node.exact or (terms.first + upper <= node.bound and upper < np.inf):
            at_x = set_slopes(requests.penalties[row], requests.decisions[row], tree.slopes[index])
            node.bound, node.upper, node.fresh = terms.first + upper, upper - at_x, True
        if is_leaf and node.hope > totals.incumbent:
            totals.incumbent, totals.incumbent_first = node.hope, node.value
            node.probe = False  # it now answers for its decision
            for i in range(len(tree.best)):
                tree.best[i] = tree.states[index, i]
        if node.exact or upper <= terms.enough:
            close(tree, index)
        else:
            push(tree, index)
    totals.waiting = 0
